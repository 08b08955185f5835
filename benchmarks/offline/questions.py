"""Elasticities and past deals beside the truth, on generated grocers."""

import numpy as np
import pandas as pd

from benchmarks.offline.truth import FREE, arguments
from benchmarks.tables import estimate, header, print_row
from pricelearn import PriceLearner
from pricelearn.project.compute import task_map
from pricelearn.simulation.markets.grocer import COLUMNS, Grocer

GROCERS = {
    "default": {},
    "other-laws": {"switching_law": "neighbours", "pull_forward_shape": "delayed"},
    "strong-ties": {"switching": 0.5, "pull_forward": 0.4},
    "no-ties": {"switching": 0, "pull_forward": 0},
    "no-deals": {"deals": 0},
    "frozen": {"frozen": True},
}
UNITS = ["extra_units", "units_from_other_items", "units_from_later_periods"]


def true_deals(grocer):
    """Each deal is taken away alone, with its displays. Nothing sells out."""
    logged, shelves = slice(grocer.weeks), grocer.shelves

    def outcome(discount, display):
        units = grocer.mean(grocer.offering(discount, display), grocer.regular)
        return np.array([units, units * (grocer.regular * (1 - discount) - shelves.cost)])[:, logged].sum(2)

    on, actual, found = shelves.discount[:, 0] > 0, outcome(shelves.discount, shelves.display), []
    dates = grocer.log()["date"].unique()
    for week, item in np.argwhere(np.diff(on[logged] * 1, axis=0, prepend=0) > 0):
        run, kept = slice(week, week + on[week:, item].argmin()), np.ones(grocer.shape)
        kept[run, :, item] = 0
        units, profit = actual - outcome(shelves.discount * kept, shelves.display * kept)
        own, during = units[run, item].sum(), units[run].sum()
        effects = own, own - during, own - units[:, item].sum()
        found.append((grocer.goods["item"][item], dates[week], *effects, profit.sum()))
    return pd.DataFrame(found, columns=["item", "start", *UNITS, "extra_profit"])


def true_elasticities(grocer):
    """At the regular prices of the log's last week, with no deals."""
    rows = grocer.week(grocer.weeks - 1, deals=False)
    demand = pd.Series(grocer.demand(rows))
    return (demand * grocer.elasticities(rows)).groupby(rows["item"]).sum() / demand.groupby(
        rows["item"]
    ).sum()


def score(grocer, items, deals):
    items = items.set_index("item").dropna(subset="elasticity")
    miss, margin = (
        (items["elasticity"] - true_elasticities(grocer)).dropna(),
        (items["high"] - items["low"]) / 2,
    )
    truth = true_deals(grocer).astype({"start": deals["start"].dtype})
    paired = deals.merge(truth, on=["item", "start"], suffixes=("", " true"))
    totals = {name: (deals[name].sum(), truth[name].sum()) for name in UNITS}
    return {
        "told": len(items) / grocer.items,
        "covered": (miss.abs() <= margin).mean(),
        "bias": miss.mean(),
        "margin": margin.mean(),
        "square": (miss**2).mean(),
        "paid": paired["extra_profit true"].between(paired["low"], paired["high"]).mean(),
        **{name: ours / true - 1 if true > 1 else np.nan for name, (ours, true) in totals.items()},
    }


def replicate(task):
    name, seed = task
    grocer = Grocer(seed=seed, **GROCERS[name])
    learner = PriceLearner(columns=COLUMNS, policy=FREE).fit(grocer.log())
    return score(grocer, learner.elasticities_, learner.deals_)


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 4, GROCERS)
    elasticities = "Items told", "Covered", "Mean error", "Half-width", "Half-width needed"
    deals = "Extra units, %", "From other items, %", "From later weeks, %", "Profit covered"
    print(header("Grocer", *elasticities, *deals))
    for name in names:
        runs = pd.DataFrame(task_map(replicate, [(name, seed) for seed in seeds], compute))
        mean = runs.mean()
        widths = f"{mean['bias']:+.2f}", f"{mean['margin']:.2f}", f"{1.96 * mean['square'] ** 0.5:.2f}"
        errors = (estimate(100 * runs[key], 0) for key in UNITS)
        print_row(
            name, f"{mean['told']:.0%}", f"{mean['covered']:.0%}", *widths, *errors, f"{mean['paid']:.0%}"
        )
