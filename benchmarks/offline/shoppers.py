"""How often the gain's interval covers the truth where single shoppers choose a category, and then an item.

Households differ in thrift, in how often they need each category, and in their taste for each item. So the
shop's demand follows no law that the model contains.
"""

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.offline.today import AS_INIT
from benchmarks.offline.truth import FREE, arguments
from benchmarks.tables import header, print_row
from pricelearn import PriceLearner
from pricelearn.project.compute import task_map

WEEKS, STORES, CATEGORIES, ITEMS, HOUSEHOLDS = 80, 3, 4, 5, 500
# How far a category's appeal draws shoppers in, the spread of their tastes, and the share of weeks on deal.
TOWNS = {
    "needs": (0.1, 1.0, 0.1),
    "whims": (0.7, 1.0, 0.1),
    "loyal": (0.3, 2.0, 0.1),
    "no-deals": (0.3, 1.0, 0),
}
COLUMNS = {role: role for role in ("date", "item", "location", "category", "price", "sales", "unit_cost")}
LEVELS = {"kept": {}, "free": FREE}


class Town:
    """Arrays are (households, categories, items), or broadcast to that."""

    def __init__(self, draw, loyalty, deals, seed):
        rng = self.rng = np.random.default_rng(seed)
        self.draw, self.deals = draw, deals
        self.list_price = rng.lognormal(1.2, 0.4, (CATEGORIES, 1)) * rng.lognormal(
            0, 0.25, (CATEGORIES, ITEMS)
        )
        self.cost = (self.list_price * rng.uniform(0.5, 0.8, self.list_price.shape)).round(2)
        typical = self.list_price.mean(axis=1, keepdims=True)
        self.thrift = rng.lognormal(1.2, 0.4, (HOUSEHOLDS, 1, 1)) / typical
        self.taste = rng.normal(0, loyalty, (HOUSEHOLDS, CATEGORIES, ITEMS)) + 3 * self.list_price / typical
        self.need = (
            rng.normal(-0.7, 0.8, (HOUSEHOLDS, CATEGORIES, 1)) - draw * self._choice(self.list_price)[0]
        )

    def _choice(self, price, sign=0):
        utility = self.taste - self.thrift * price + sign
        return special.logsumexp(utility, axis=2, keepdims=True), special.softmax(utility, axis=2)

    def chances(self, price, sign=0, mood=0):
        """That each household buys each item in a week."""
        appeal, shares = self._choice(price, sign)
        return special.expit(self.need + mood + self.draw * appeal) * shares

    def profit(self, price):
        return ((price - self.cost) * self.chances(price)).sum()

    def log(self):
        rng, regular, mood, weeks = self.rng, self.list_price, np.zeros((CATEGORIES, 1)), []
        category, item = np.indices(regular.shape).reshape(2, -1)
        for week in range(WEEKS):
            revised = (rng.random(regular.shape) < 1 / 12) | (week == 0)
            regular = np.where(revised, self.list_price * rng.lognormal(0, 0.07, regular.shape), regular)
            cut = (rng.random(regular.shape) < self.deals) * rng.uniform(0.15, 0.3, regular.shape)
            price, mood = (regular * (1 - cut)).round(2), 0.8 * mood + rng.normal(0, 0.05, mood.shape)
            chances = self.chances(price, 0.3 * (cut > 0), mood)
            chances = np.dstack([chances, 1 - chances.sum(axis=2)])
            for store in range(STORES):
                sales = rng.multinomial(1, chances).sum(axis=0)[:, :-1]
                line = {"price": price.ravel(), "sales": sales.ravel(), "unit_cost": self.cost.ravel()}
                names = {"item": 100 + ITEMS * category + item, "category": category, "location": store}
                weeks.append(
                    pd.DataFrame(line | names | {"date": pd.Timestamp(0) + pd.Timedelta(weeks=week)})
                )
        return pd.concat(weeks, ignore_index=True)


def replicate(task):
    """The gain of next.csv over today's prices, in shares of today's profit."""
    name, level, seed = task
    town = Town(*TOWNS[name], seed)
    learner = PriceLearner(columns=COLUMNS, policy=AS_INIT | LEVELS[level]).fit(town.log())
    lines = learner.next_.sort_values(["location", "item"])
    today, best = (
        sum(map(town.profit, lines[column].to_numpy().reshape(STORES, CATEGORIES, ITEMS)))
        for column in ("current_price", "recommended_price")
    )
    stated = pd.Series(learner.metrics_["gain_over_current"], dtype=float) * len(lines) / today
    return dict(stated) | {"truth": best / today - 1}


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 5, TOWNS)
    print(header("Town", "Price level", "Covered", "True gain", "Mean estimate", "Mean half-width"))
    for name in names:
        for level in LEVELS:
            runs = pd.DataFrame(task_map(replicate, [(name, level, seed) for seed in seeds], compute))
            covered = runs["truth"].between(runs["low"], runs["high"]).sum()
            means = runs["truth"], runs["estimate"], (runs["high"] - runs["low"]) / 2
            print_row(name, level, f"{covered} of {len(runs)}", *(f"{each.mean():.1%}" for each in means))
