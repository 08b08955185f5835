"""Shops whose rows depend on each other: the claimed and true gains, with each tie's key and without it."""

import numpy as np
import pandas as pd

from benchmarks.offline.truth import FREE, arguments
from benchmarks.tables import estimate, header, print_row
from pricelearn import PriceLearner
from pricelearn.config import Simulate
from pricelearn.project.compute import task_map
from pricelearn.simulation.catalogue import MARKETS
from pricelearn.simulation.markets import clearance

ROWS, FUTURE_WEEKS = 15_000, 12
NO_HISTORY = {"split": {"history": False}}
# What a user who does not know of the tie would leave out or turn off.
BLIND = {
    "reacting": ((), NO_HISTORY),
    "stockpiling": ((), NO_HISTORY),
    "category": (("category",), {}),
    "clearance": (("sell_by", "salvage"), {}),
}


def weekly_gain(market, learner, future):
    """Each week is priced with the logged weeks before it as history."""
    weeks = [
        learner.recommend(
            week,
            history=future[future["date"] < date]
            if number and learner.get_params()["split"] is None
            else None,
        )
        for number, (date, week) in enumerate(future.groupby("date"))
    ]
    prices = pd.concat(weeks)["recommended_price"], future["price"]
    ours, logged = (market.expected_profit(future, price.to_numpy()).sum() for price in prices)
    return ours / logged - 1


def season_gain(learner, rng):
    """A new season, sold once at our prices and once by habit."""
    styles = clearance.buy(rng, 3000, season=6)
    rules = (
        lambda week: learner.recommend(week)["recommended_price"].to_numpy(),
        clearance.calendar_markdowns(rng),
    )
    sunk = (styles["unit_cost"] - styles["salvage"]) @ styles["stock"]
    seasons = (clearance.sell(rng, styles, rule) for rule in rules)
    ours, logged = ((rows["price"] - rows["salvage"]) @ rows["sales"] - sunk for rows in seasons)
    return ours / logged - 1


def replicate(task):
    source, blind, seed = task
    market, (unknown, sections) = MARKETS[source], BLIND[source] if blind else ((), {})
    log = market.generate(Simulate(rows=ROWS, seed=seed))
    columns = {role: name for role, name in log.columns.items() if role not in unknown}
    later = log.table["date"] > log.table["date"].max() - pd.Timedelta(
        weeks=FUTURE_WEEKS * (source != "clearance")
    )
    learner = PriceLearner(columns=columns, policy=FREE, **sections).fit(log.table[~later])
    true = (
        weekly_gain(market, learner, log.table[later])
        if later.any()
        else season_gain(learner, np.random.default_rng(seed))
    )
    metrics = learner.metrics_
    claimed = (metrics["gain"]["estimate"] or 0) / metrics["logged_profit"]
    return {"claimed": claimed, "true": true, "adopt": metrics["verdict"] == "adopt"}


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 2, BLIND)
    print(header("Shop", "Tie", "Claimed gain, %", "True gain, %", "`adopt`"))
    for name in names:
        for blind in (False, True):
            runs = pd.DataFrame(task_map(replicate, [(name, blind, seed) for seed in seeds], compute))
            gains = (estimate(100 * runs[key], 1) for key in ("claimed", "true"))
            print_row(
                name, "ignored" if blind else "counted", *gains, f"{runs['adopt'].sum()} of {len(runs)}"
            )
