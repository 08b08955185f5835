"""Impute 10,000 rows of fractional sales, by our forest or by a default one of scikit-survival's."""

import argparse
import json
import resource
import time

import numpy as np
from sksurv.ensemble import RandomSurvivalForest
from sksurv.util import Surv

from pricelearn import learning
from pricelearn.censoring.imputation import impute
from pricelearn.config import Config, Impute, Simulate
from pricelearn.logs.reading import read_log
from pricelearn.parallel import cores, single_threaded
from pricelearn.simulation.catalogue import find_source
from pricelearn.tables import open_table


def default_forest(rows, trees):
    """One forest, with no cross-fitting, on sales over the item's mean."""
    features = np.column_stack([rows.ratio, rows.inputs.numeric, rows.inputs.codes])
    sales = rows.sales / rows.volume
    forest = RandomSurvivalForest(trees, n_jobs=cores(), random_state=0)
    forest.fit(features, Surv.from_arrays(~rows.logged.stockout, sales))
    times, lost = forest.unique_times_, np.zeros(len(rows))
    for chunk in np.array_split(np.flatnonzero(rows.logged.stockout), 20):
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
    log = find_source("weight").generate(Simulate(rows=10_000))
    config = Config(columns=log.columns, split={"screen": False})
    clean, account = read_log(open_table(log.table, config.input), config)
    segment = learning.split(clean, 0, account, config)
    truth = (log.table["true_demand"] - log.table["sales"]).to_numpy()[segment.table["source_row"]]
    rows = segment.encoder.plain(segment.table)
    memory, start, guide_seconds = peak_megabytes(), time.perf_counter(), 0
    if given.forest == "default":
        lost = default_forest(rows, given.trees)
    else:
        with single_threaded():
            guide = learning.fit_demand(segment, config)
            guide_seconds = time.perf_counter() - start
            lost = impute(guide.rows(segment), guide.model, Impute(trees=given.trees), 0).lost
    result = {
        "seconds": time.perf_counter() - start - guide_seconds,
        "seconds for the demand model": guide_seconds,
        "added MB": peak_megabytes() - memory,
        "error in total": lost.sum() / truth.sum() - 1,
        "RMSE on sold-out rows": np.sqrt(np.mean((lost - truth)[rows.logged.stockout] ** 2)),
    }
    print(json.dumps({name: round(value, 3) for name, value in result.items()}))
