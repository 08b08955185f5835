"""A quarter's deals at generated grocers: what it truly earns over the habit, and how long it takes."""

import time

import numpy as np
import pandas as pd

from benchmarks.offline.truth import arguments
from benchmarks.tables import header, print_row
from pricelearn import PriceLearner
from pricelearn.simulation.markets.grocer import COLUMNS, Grocer

WEEKS, AFTER, YEAR = 13, 8, 52
GROCERS = {
    "default": {},
    "other-laws": {"switching_law": "neighbours", "pull_forward_shape": "delayed"},
    "large": {"items": 2000, "stores": 2, "weeks": 52},
}


def true_profit(grocer, discount):
    """Of a calendar, as (weeks, items), until its dips have faded, at today's regular prices and costs."""
    coming = slice(grocer.weeks, grocer.weeks + WEEKS + AFTER)
    depth, regular = grocer.shelves.discount.copy(), grocer.regular.copy()
    depth[coming], regular[coming] = (
        np.pad(discount, [(0, AFTER), (0, 0)])[:, None],
        regular[grocer.weeks - 1],
    )
    units = grocer.mean(grocer.offering(depth, 0 * depth), regular)
    return (units * (regular * (1 - depth) - grocer.shelves.cost[grocer.weeks - 1]))[coming].sum()


def true_lead(grocer, plan):
    """Over the last year's calendars, run again."""
    discount, last = np.zeros((WEEKS, grocer.items)), grocer.week(grocer.weeks - 1)["date"].max()
    item = pd.Index(grocer.goods["item"]).get_indexer(plan["item"])
    discount[(plan["date"] - last).dt.days // 7 - 1, item] = plan["depth"]
    habits = np.split(grocer.shelves.discount[grocer.weeks - YEAR : grocer.weeks, 0], YEAR // WEEKS)
    return true_profit(grocer, discount) - np.mean([true_profit(grocer, each) for each in habits])


if __name__ == "__main__":
    names, seeds, _ = arguments(__doc__, 1, GROCERS)
    print(header("Grocer", "Seed", "Items", "CPU seconds", "Habit's profit", "Claimed lead", "True lead"))
    for name, seed in ((name, seed) for name in names for seed in seeds):
        grocer = Grocer(seed=seed, **GROCERS[name])
        learner = PriceLearner(columns=COLUMNS).fit(grocer.log())
        start = time.process_time()
        plan = learner.plan(periods=WEEKS)
        seconds, total = time.process_time() - start, plan.attrs["total"]
        claimed = "{estimate:+,.0f} ({low:+,.0f} to {high:+,.0f})".format(**total["over_habit"])
        habit, truth = f"{total['habit']['profit']:,.0f}", f"{true_lead(grocer, plan):+,.0f}"
        print_row(name, seed, f"{grocer.items:,}", f"{seconds:.0f}", habit, claimed, truth)
