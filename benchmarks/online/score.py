"""Score one source's offline policy, and each way of imputing lost demand, against the truth."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from pricelearn import PriceLearner, lost_demand
from pricelearn.files import read_json, write_json
from pricelearn.simulation.catalogue import find_source

METHODS = ("forest", "kaplan_meier", "none")


def true_profits(source, learner, rows):
    """Mean expected profit on `rows` of each way of pricing them, and the policy's lift."""

    def profit(price):
        return source.expected_profit(rows, np.asarray(price))

    grid = np.linspace(rows["min_price"], rows["max_price"], 401)
    logged = profit(rows["price"]).mean()
    policy = profit(learner.recommend(rows)["recommended_price"]).mean()
    optimum = np.max([profit(price) for price in grid], axis=0).mean()
    return {
        "online": logged,
        "undithered": profit(rows["planned_price" if "planned_price" in rows else "list_price"]).mean(),
        "offline": policy,
        "optimum": optimum,
        "lift": (policy - logged) / (optimum - logged),
    }


def imputation_errors(log):
    """Each method's total lost demand over the true total, less 1, on the rows that it imputes."""
    table = pd.read_parquet(log)
    lost = table["true_demand"] - table["sales"]
    errors = {}
    for method in METHODS:
        imputed = lost_demand(log, method=method).dropna()
        errors[f"{method}_error"] = imputed.sum() / lost[imputed.index].sum() - 1
    return {"sold_out_rows": int((lost[imputed.index] > 0).sum()), **errors}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source")
    parser.add_argument("folder", type=Path, help="holds what `simulate` and `learn` wrote; gains score.json")
    arguments = parser.parse_args()
    folder = arguments.folder
    learner, fresh = PriceLearner.load(folder / "policy"), pd.read_parquet(folder / "fresh.parquet")
    write_json(
        folder / "score.json",
        {"verdict": read_json(folder / "metrics.json")["verdict"]}
        | true_profits(find_source(arguments.source), learner, fresh)
        | imputation_errors(folder / "log.parquet"),
    )
