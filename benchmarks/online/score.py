"""Score one log's offline policy, and each way of imputing lost demand, against the truth."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from pricelearn import PriceLearner, lost_demand
from pricelearn.files import read_json, write_json
from pricelearn.logformat import read_header
from pricelearn.simulation.catalogue import find_source
from pricelearn.statistics import standard_error

METHODS = ("forest", "kaplan_meier", "none")


def ratio(name, numerator, denominator, rows):
    """A ratio of totals over `rows`, and its standard error, clustered by run and by blocks of periods."""
    value = numerator.sum() / denominator.sum()
    scores = (numerator - value * denominator) / denominator.mean()
    error, _ = standard_error(scores, rows["restart"].to_numpy(), rows["period"].to_numpy())
    return {name: value, f"{name}_se": error}


def true_profits(source, learner, rows):
    """Mean expected profit on `rows` of each way of pricing them, and the policy's lift."""

    def profit(price):
        return source.expected_profit(rows, np.asarray(price))

    grid = np.linspace(rows["min_price"], rows["max_price"], 201)
    profits = {
        "online": profit(rows["price"]),
        "undithered": profit(rows["planned_price" if "planned_price" in rows else "list_price"]),
        "offline": profit(learner.recommend(rows)["recommended_price"]),
        "optimum": np.max([profit(price) for price in grid], axis=0),
    }
    scores = ratio("lift", *(profits[name] - profits["online"] for name in ("offline", "optimum")), rows)
    for name, values in profits.items():
        scores |= ratio(name, values, np.ones(len(rows)), rows)
    return scores


def imputation_errors(log):
    """Each method's error in the total lost demand, as a share of the true total."""
    table = pd.read_parquet(log)
    lost = (table["true_demand"] - table["sales"]).to_numpy()
    scores = {"short_rows": int((lost > 0).sum())}
    for method in METHODS if lost.any() else ():
        scores |= ratio(method, lost_demand(log, method=method).to_numpy() - lost, lost, table)
    return scores


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds what `simulate` and `learn` wrote; gains score.json")
    folder = parser.parse_args().folder
    log = folder / "log.parquet"
    source = find_source(read_header(pq.read_schema(log).metadata, str(log))["source"])
    write_json(
        folder / "score.json",
        {"verdict": read_json(folder / "metrics.json")["verdict"]}
        | true_profits(
            source, PriceLearner.load(folder / "policy"), pd.read_parquet(folder / "fresh.parquet")
        )
        | imputation_errors(log),
    )
