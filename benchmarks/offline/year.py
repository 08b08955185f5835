"""A year of use: a small grocer runs every four weeks, and loads changes.csv whole."""

import sys
import tempfile
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.offline.today import AS_INIT
from benchmarks.offline.truth import FREE, parser_of
from benchmarks.tables import estimate, header, print_row
from pricelearn import PriceLearner
from pricelearn.config import Compute
from pricelearn.project.compute import task_stream
from pricelearn.simulation.markets.grocer import COLUMNS, Grocer

# The grocer's options, and the keys of `policy` that it adds to those of `init`.
# Its items' elasticities are about 1.2 to 1.5, and it passes on costs each quarter.
WEAK = {"elasticity": 1.2, "switching": 0.1, "inflation": 0.2, "hold": 13}
GROCERS = {
    "default": ({"leaving": 1}, {}),
    "frozen": ({"frozen": True, "deals": 0}, FREE),
    "inflation": (WEAK | {"mispricing": 0.3}, FREE),
    "inflation, well priced": (WEAK, FREE),
}
EVERY, LATE, KEYS = 4, 12, ["item", "location"]


def trade(grocer, policy, runs):
    """The rows of the weeks of use, with three regular prices beside the habitual one; and the last metrics.

    `ours` was charged, `kept` has the shop's mark-up from before our first change, and `best` earns most.
    """
    learner, log, periods = PriceLearner(columns=COLUMNS, policy=AS_INIT | policy), grocer.log(), []
    loaded = pd.Series(np.nan, log.groupby(KEYS).size().index)  # it stays until another file changes it
    mark_up = loaded.copy()
    with tempfile.TemporaryDirectory() as journal:
        for first in range(grocer.weeks, grocer.weeks + runs * EVERY, EVERY):
            changes = learner.fit(log, journal=journal).changes_.set_index(KEYS)
            last = log.groupby(KEYS).last()
            mark_up = mark_up.fillna((last["true_regular_price"] / last["unit_cost"]).loc[changes.index])
            loaded.update(changes["new_price"])

            weeks = range(first, first + EVERY)
            rows = pd.concat(map(grocer.week, weeks), ignore_index=True)
            habit, lines = rows["true_regular_price"], rows.set_index(KEYS).index
            with_cost = (rows["unit_cost"] * mark_up[lines].to_numpy()).fillna(habit)
            rows["ours"] = pd.Series(loaded[lines].to_numpy()).fillna(habit)
            rows["kept"] = habit if grocer.frozen else with_cost
            rows["best"] = rows["item"].map(grocer.best_prices(weeks))
            periods.append(rows)

            used = pd.concat(periods, ignore_index=True)  # all of them, since shoppers remember
            sold = grocer.sell(used.assign(true_regular_price=used["ours"])).tail(len(rows))
            log = pd.concat([log, sold], ignore_index=True)
        return used, learner.fit(log, journal=journal).metrics_


def profit(grocer, rows, price):
    """Of each row: expected if nothing sells out, from the shoppers whom the earlier prices have left."""
    return grocer.profit(rows.assign(true_regular_price=rows[price]).drop(columns="stock"))


def replicate(task):
    """Money is a share of the profit at the habitual prices."""
    name, seed, runs = task
    options, policy = GROCERS[name]
    grocer = Grocer(8, 4, 78, seed, **options)
    rows, metrics = trade(grocer, policy, runs)
    # `best_prices` is for a shelf with no deals, and `earned` counts the lines that had none.
    plain = rows.assign(true_discount=0.0, display=False)
    habit, ours, best = (profit(grocer, plain, price) for price in ("true_regular_price", "ours", "best"))
    earned = profit(grocer, rows, "ours") - profit(grocer, rows, "kept")
    # A rise pays before its shoppers have left, so the last prices are also scored as if they all had.
    settled = replace(grocer, patience=1)
    late = rows["date"] > rows["date"].max() - pd.Timedelta(weeks=LATE)
    money = metrics["earned"] | {
        "truth": earned[~rows["true_deal"]].sum(),
        "gain": (ours - habit).sum(),
        "room": (best - habit).sum(),
        "late gain": (ours - habit)[late].sum(),
        "late room": (best - habit)[late].sum(),
        "lasting gain": (profit(settled, plain, "ours") - habit)[late].sum(),
        "lasting room": (profit(settled, plain, "best") - habit)[late].sum(),
    }
    end = rows["date"] == rows["date"].max()
    units = grocer.demand(plain)[end]
    return {key: (value or 0) / habit.sum() for key, value in money.items()} | {
        "basket": units @ rows["ours"][end] / (units @ rows["true_regular_price"][end]) - 1,
        "stated basket": metrics["basket"] or 0,
        "shoppers": grocer.shoppers(rows.assign(true_regular_price=rows["ours"]))[end].mean() - 1,
    }


def summary(years):
    parts = "", "late ", "lasting "
    lifts = (estimate(years[f"{part}gain"] / years[f"{part}room"].mean(), 2) for part in parts)
    shares = years["gain"].min(), *years[["basket", "stated basket", "shoppers", "truth", "estimate"]].mean()
    half_width = (years["high"] - years["low"]).mean() / 2
    covered = years["truth"].between(years["low"], years["high"]).sum()
    room = years["room"].mean()
    return len(years), f"{room:.1%}", *lifts, *map("{:+.1%}".format, shares), f"{half_width:.1%}", covered


if __name__ == "__main__":
    parser = parser_of(__doc__, 10, GROCERS)
    parser.add_argument("--runs", type=int, default=13, help="files loaded, four weeks apart")
    given = parser.parse_args()
    lift = (
        "Lift over the year",
        f"In its last {LATE} weeks",
        "Once shoppers have settled",
        "Worst year's gain",
    )
    level = "Basket at the end", "Said to be", "Shoppers at the end"
    earned = "Truly earned", "Said to be earned", "Half-width", "Covered"
    print(header("Grocer", "Years", "Room", *lift, *level, *earned))
    for name in given.names:
        tasks, years = [(name, seed, given.runs) for seed in range(given.seeds)], []
        for seed, year in enumerate(task_stream(replicate, tasks, Compute(scheduler=given.scheduler))):
            figures = ", ".join(f"{key} {value:+.2%}" for key, value in year.items())
            print(f"{name}, seed {seed}: {figures}", file=sys.stderr)
            years.append(year)
        print_row(name, *summary(pd.DataFrame(years)))
