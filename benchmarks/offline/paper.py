"""Kappa, the share of optimal profit, on the thesis's markets: its figures, its settings and our defaults."""

from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.offline.truth import Trial, arguments
from benchmarks.tables import estimate, header, print_row
from pricelearn.config import load_config
from pricelearn.project.compute import task_map

SETTINGS = load_config(Path(__file__).parents[2] / "examples/thesis.yaml").model_dump(exclude_unset=True)

# Source, rows, changes to the thesis's settings, and the kappa that it reports.
CASES = {
    "unlimited": ("thesis-unlimited", 2000, {}, 97.03),
    "censored": ("thesis", 2000, {}, 96.18),
    "sales-as-demand": ("thesis", 2000, {"impute": {"method": "none"}}, 92.46),
    "3000-rows": ("thesis", 3000, {}, None),
    "bandwidth-0.005": ("thesis", 2000, {"policy": {"bandwidth": 0.005}}, None),
    "batch-20": ("thesis", 2000, {"policy": {"batch_size": 20}}, None),
    "linear-demand": ("thesis-linear", 2000, {}, 98.40),
    "quadratic-demand": ("thesis-quadratic", 2000, {}, 99.34),
}


def kappa(trial, **sections):
    return trial.score(trial.fit(**sections).recommend(trial.future)["recommended_price"])["kappa"]


@cache
def other_kappas(source, rows, seed):
    trial = Trial.draw(source, rows, seed)
    constant = max(trial.allowed_prices(), key=lambda price: trial.profit(price).mean())
    return kappa(trial), trial.score(constant)["kappa"]


def replicate(task):
    name, seed = task
    source, rows, changes, _ = CASES[name]
    sections = {key: SETTINGS[key] | changes.get(key, {}) for key in SETTINGS if key != "simulate"}
    return kappa(Trial.draw(source, rows, seed), **sections), *other_kappas(source, rows, seed)


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 20, CASES)
    print(header("Case", "Seeds", "The thesis", "Its settings, here", "Our defaults", "Best constant price"))
    for name in names:
        runs = np.array(task_map(replicate, [(name, seed) for seed in seeds], compute))
        reported = CASES[name][-1]
        print_row(
            name, len(runs), f"{reported:.2f}" if reported else "", *(estimate(100 * k, 2) for k in runs.T)
        )
