"""How often the intervals cover the true gain over today's prices: of the best prices, and of the changes."""

import tempfile

import pandas as pd

from benchmarks.offline.truth import FREE, arguments
from benchmarks.tables import header, print_row
from pricelearn import PriceLearner
from pricelearn.project.compute import task_map
from pricelearn.simulation.markets.grocer import COLUMNS, Grocer

AS_INIT = {"max_change": 0.2}  # what `init` writes under `policy`
GROCERS = {
    "default": {},
    "sticky": {"hold": 52},
    "moved-to-best": {"moved_to_best": 3},
    "mispriced": {"mispricing": 0.3},
    "no-deals": {"deals": 0},
    "other-laws": {"switching_law": "neighbours", "pull_forward_shape": "delayed"},
}
GAINS, KEYS = ["gain_over_current", "gain_of_changes"], ["item", "location"]


def profit(grocer, lines, price):
    """In a week with no deals, in which the grocer orders to suit its prices."""
    offer = lines.assign(true_regular_price=price, true_discount=0.0)
    return grocer.profit(offer.drop(columns="stock")).sum()


def replicate(task):
    """A row for each of `GAINS`, in shares of today's profit."""
    name, seed = task
    grocer = Grocer(16, 3, seed=seed, **GROCERS[name])
    with tempfile.TemporaryDirectory() as journal:  # so that the changes have their tests
        learner = PriceLearner(columns=COLUMNS, policy=AS_INIT | FREE).fit(grocer.log(), journal=journal)
    lines, metrics = learner.next_, learner.metrics_
    today = lines["current_price"]
    loaded = lines.join(learner.changes_.set_index(KEYS)["new_price"], KEYS)["new_price"].fillna(today)
    before, best, changed = (profit(grocer, lines, p) for p in (today, lines["recommended_price"], loaded))
    stated = pd.DataFrame([metrics[gain] for gain in GAINS], GAINS, dtype=float)
    stated.loc["gain_over_current"] *= len(lines)  # it is for one line
    truth = [best / before - 1, changed / before - 1]
    return (stated / before).assign(truth=truth, adopt=metrics["verdict"] == "adopt")


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 12, GROCERS)
    gains = "True gain", "Mean estimate", "Mean half-width"
    print(header("Grocer", "Gain", "Runs with a gain", "Covered", "`adopt`", "`adopt`, and a loss", *gains))
    for name in names:
        found = pd.concat(task_map(replicate, [(name, seed) for seed in seeds], compute))
        # An empty file gains exactly nothing, which would count as covered.
        for gain, runs in found[found["high"] > found["low"]].groupby(level=0, sort=False):
            covered, lost = runs["truth"].between(runs["low"], runs["high"]), runs["truth"] < 0
            counts = covered.sum(), runs["adopt"].sum(), (runs["adopt"] & lost).sum()
            means = runs["truth"], runs["estimate"], (runs["high"] - runs["low"]) / 2
            print_row(name, f"`{gain}`", len(runs), *counts, *(f"{each.mean():.1%}" for each in means))
