"""How often `gain_over_current` covers the true gain of next week's prices over today's."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.offline.truth import arguments
from benchmarks.tables import header, print_row
from pricelearn.config import Config
from pricelearn.files import read_json
from pricelearn.project.compute import task_map
from pricelearn.project.runner import run_through
from pricelearn.simulation.markets.grocer import COLUMNS, Grocer

GROCERS = {
    "default": {},
    "sticky": {"hold": 52},
    "moved-to-best": {"moved_to_best": 3},
    "mispriced": {"mispricing": 0.3},
    "no-deals": {"deals": 0},
    "other-laws": {"switching_law": "neighbours", "pull_forward_shape": "delayed"},
}


def run(log, folder, **roles):
    """With the limit on changes that `init` writes."""
    log.to_parquet(folder / "log.parquet")
    config = Config(
        input={"path": str(folder / "log.parquet")}, columns=COLUMNS | roles, policy={"max_change": 0.2}
    )
    run_through("recommend", config, folder)
    return read_json(folder / "reports/metrics.json")


def replicate(task):
    name, seed = task
    grocer = Grocer(16, 3, seed=seed, **GROCERS[name])
    with tempfile.TemporaryDirectory() as folder:
        metrics = run(grocer.log(), Path(folder))
        lines = pd.read_csv(f"{folder}/reports/next.csv", parse_dates=["date"])
    lines = lines.assign(true_discount=0.0).drop(columns="stock")  # the grocer orders to suit its prices
    before, after = (
        grocer.profit(lines.assign(true_regular_price=lines[price])).mean()
        for price in ("current_price", "recommended_price")
    )
    found = {name: value and value / before for name, value in metrics["gain_over_current"].items()}
    return found | {"truth": after / before - 1, "adopt": metrics["verdict"] == "adopt"}


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 12, GROCERS)
    gains = "True gain", "Mean estimate", "Mean half-width"
    print(header("Grocer", "Runs with a gain", "Covered", "`adopt`", "`adopt`, and a loss", *gains))
    for name in names:
        runs = (
            pd.DataFrame(task_map(replicate, [(name, seed) for seed in seeds], compute))
            .astype(float)
            .dropna()
        )
        counts = (
            runs["truth"].between(runs["low"], runs["high"]),
            runs["adopt"],
            runs["adopt"] * (runs["truth"] < 0),
        )
        means = runs["truth"], runs["estimate"], (runs["high"] - runs["low"]) / 2
        print_row(
            name, len(runs), *(int(each.sum()) for each in counts), *(f"{each.mean():.1%}" for each in means)
        )
