"""Lift under each method of imputation, where many rows sell out."""

import numpy as np
import pandas as pd

from benchmarks.offline.truth import FREE, arguments
from benchmarks.tables import estimate, header, print_row
from pricelearn import Benchmark, PriceLearner
from pricelearn.project.compute import task_map

METHODS = ["forest", "kaplan_meier", "none"]
ROWS = {"thesis": 2000, "hotel": 6000, "bulk-orders": 12_000}
COST = 6


class BulkOrders:
    """One row in five has a large order on top, which no negative binomial describes."""

    policy, columns = FREE, {"price": "price", "sales": "sales", "stock": "stock", "unit_cost": "cost"}

    def __init__(self, rows, seed):
        rng = np.random.default_rng(seed)
        self.luck = rng.gamma(16, 1 / 16, rows) + 2 * (rng.random(rows) < 0.2)
        price, stock = rng.uniform(7, 14, rows).round(2), rng.lognormal(3.3, 0.4, rows).round()
        sales = np.minimum((self.luck * self.mean(price)).round(), stock)
        self.log = pd.DataFrame({"price": price, "sales": sales, "stock": stock, "cost": COST})
        self.future = self.log[:200].drop(columns=["price", "sales"])

    def mean(self, price):
        return 20 * (price / 10) ** -3

    def profit(self, price):
        price = np.broadcast_to(price, len(self.future))
        sold = np.minimum(np.outer(self.luck[:2000], self.mean(price)), self.future["stock"].to_numpy())
        return (price - COST) * sold.mean(axis=0)

    def score(self, price):
        best = np.max([self.profit(each) for each in np.linspace(7, 14, 71)], axis=0).sum()
        logged, ours = self.profit(self.log["price"][:200]).sum(), self.profit(price).sum()
        return {"lift": (ours - logged) / (best - logged)}


def replicate(task):
    name, seed = task
    bench = BulkOrders(ROWS[name], seed) if name == "bulk-orders" else Benchmark(name, ROWS[name], seed)
    lifts = []
    for method in METHODS:
        learner = PriceLearner(columns=bench.columns, policy=bench.policy, impute={"method": method})
        lifts.append(bench.score(learner.fit(bench.log).recommend(bench.future)["recommended_price"])["lift"])
    return [*lifts, (bench.log["sales"] >= bench.log["stock"]).mean()]


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 3, ROWS)
    print(header("Market", "Sold out", *(f"`{method}`" for method in METHODS)))
    for name in names:
        *lifts, sold_out = np.array(task_map(replicate, [(name, seed) for seed in seeds], compute)).T
        print_row(name, f"{sold_out.mean():.0%}", *map(estimate, lifts))
