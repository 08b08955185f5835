"""How often `verify` covers a trial's true gain, and whether the gain planned as detectable is."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.offline.truth import FREE, arguments
from benchmarks.tables import estimate, header, print_row
from pricelearn import PriceLearner
from pricelearn.config import Simulate
from pricelearn.project.compute import task_map
from pricelearn.simulation.catalogue import MARKETS

ROWS, WEEKS, STARTS = 10_000, 3, 4


class Case(NamedTuple):
    source: str
    control: float
    changed: bool = False


CASES = {
    "right-model": Case("grocery", 0.2),
    "wrong-model": Case("grocery", 0.5, changed=True),
    "competing": Case("shop", 0.5),
}


@cache
def fitted(source):
    """A policy, and the weeks after its log, cut into a table for each start of a trial."""
    log = MARKETS[source].generate(Simulate(rows=ROWS, seed=0))
    # Today's prices are too low, so that there is a gain to measure.
    table = log.table.assign(today=(0.85 * log.table["reference_price"]).round(2))
    to_go = (table["date"].max() - table["date"]).dt.days // (7 * WEEKS)
    learner = PriceLearner(columns=log.columns | {"current_price": "today"}, policy=FREE)
    learner.fit(table[to_go >= STARTS])
    return learner, [table[to_go == start] for start in range(STARTS)]


def change(table):
    """Unknown to the model, shoppers mind prices a third as much, and each series' popularity has moved."""
    series = table.groupby(["item", "location"]).ngroup()
    moved = np.random.default_rng(0).lognormal(0, 0.3, series.max() + 1)[series]
    return table.assign(true_elasticity=table["true_elasticity"] / 3, true_level=table["true_level"] * moved)


@cache
def setting(case, start):
    """The true gain is that of the new prices on every row, over the control's on every row."""
    learner, tables = fitted(case.source)
    table = change(tables[start]) if case.changed else tables[start]
    prices = learner.recommend(table)["recommended_price"], table["today"]
    new, old = (MARKETS[case.source].expected_profit(table, price).mean() for price in prices)
    return learner, table, new - old


def replicate(task):
    case, seed = task
    market, (learner, table, truth) = MARKETS[case.source], setting(case, seed % STARTS)
    trial = learner.recommend(table.drop(columns="sales"), control=case.control, seed=seed)
    mean = market.mean_demand(table, trial["recommended_price"].to_numpy())
    demand = market.noise.draw(np.random.default_rng([seed, 1]), mean)
    result = learner.verify(trial.assign(sales=np.minimum(demand, table["stock"])))
    return result["gain"] | trial.attrs["trial"] | {"truth": truth}


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 200, CASES)
    gains = "True gain", "Mean estimate", "Mean half-width"
    print(header("Case", "Groups", "Control", "Covered", *gains, "Detectable: planned", "Measured"))
    for name in names:
        runs = pd.DataFrame(task_map(replicate, [(CASES[name], seed) for seed in seeds], compute))
        covered = runs["truth"].between(runs["low"], runs["high"]).mean()
        truth, half = runs["truth"].mean(), (runs["high"] - runs["low"]).mean() / 2
        mean = estimate(truth + runs["estimate"] - runs["truth"], 1)  # its error, without that of the starts
        # With a gain of this size, four trials in five would have had an interval above zero.
        measured = (runs["truth"] - runs["low"]).quantile(0.8)
        widths = (f"{value:.1f}" for value in (half, runs["detectable_gain"].mean(), measured))
        design = runs["groups"][0], CASES[name].control
        print_row(name, *design, f"{covered:.1%}", f"{truth:.1f}", mean, *widths)
