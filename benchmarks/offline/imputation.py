"""Impute 10,000 rows of fractional sales, by our forest or by a default one of scikit-survival's."""

import argparse
import json
import resource
import time

import numpy as np
from sksurv.ensemble import RandomSurvivalForest
from sksurv.util import Surv

from pricelearn.censoring.impute import impute
from pricelearn.config import Demand, Impute, Simulate, Split
from pricelearn.demand.fitting import fit_demand
from pricelearn.features.encode import Encoder
from pricelearn.features.split import HOLDOUT, assign_parts
from pricelearn.parallel import cores, single_threaded
from pricelearn.simulation.catalogue import find_source


def default_forest(rows, trees):
    """One forest, with no cross-fitting, on sales over the item's mean."""
    features = np.column_stack([rows.ratio, rows.numeric, rows.codes])
    sales = rows.sales / rows.volume
    forest = RandomSurvivalForest(trees, n_jobs=cores(), random_state=0)
    forest.fit(features, Surv.from_arrays(~rows.stockout, sales))
    times, lost = forest.unique_times_, np.zeros(len(rows))
    for chunk in np.array_split(np.flatnonzero(rows.stockout), 20):
        survival = forest.predict_survival_function(features[chunk], return_array=True)
        beyond = times[:-1] >= sales[chunk, None]
        reached = survival[np.arange(len(chunk)), np.searchsorted(times, sales[chunk])]
        lost[chunk] = (survival[:, :-1] * beyond) @ np.diff(times) / reached.clip(1e-9)
    return lost * rows.volume


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("forest", choices=["ours", "default"])
    parser.add_argument("--trees", type=int, default=10)
    given = parser.parse_args()
    log = find_source("weight").generate(Simulate(rows=10_000)).table
    log = assign_parts(log.assign(stockout=log["sales"] >= log["stock"]), Split(), "the log")
    encoder = Encoder.fit(log, ["display"], ["category"])
    rows, truth = encoder.encode(log), (log["true_demand"] - log["sales"]).to_numpy()
    memory, start, guide_seconds = peak_megabytes(), time.perf_counter(), 0
    if given.forest == "default":
        lost = default_forest(rows, given.trees)
    else:
        with single_threaded():
            guide = fit_demand(rows.take(rows.part != HOLDOUT), encoder.sizes, Demand().hidden, 4, 0)
            guide_seconds = time.perf_counter() - start
            lost = impute(rows, guide, Impute(trees=given.trees), 0).lost
    result = {
        "seconds": time.perf_counter() - start - guide_seconds,
        "seconds for the demand model": guide_seconds,
        "added MB": peak_megabytes() - memory,
        "error in total": lost.sum() / truth.sum() - 1,
        "RMSE on sold-out rows": np.sqrt(np.mean((lost - truth)[rows.stockout] ** 2)),
    }
    print(json.dumps({name: round(value, 3) for name, value in result.items()}))
