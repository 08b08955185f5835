"""What the offline studies share: logs with future rows, exact scores and a command line."""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricelearn import PriceLearner
from pricelearn.config import Compute, Simulate
from pricelearn.simulation.catalogue import find_source


@dataclass(frozen=True)
class Trial:
    """A log to learn from, and the rows that came next."""

    source: str
    history: pd.DataFrame
    future: pd.DataFrame
    columns: dict
    policy: dict

    @classmethod
    def draw(cls, source, rows, seed):
        log = find_source(source).generate(Simulate(source=source, rows=rows * 5 // 4, seed=seed))
        cut = len(log.table) * 4 // 5
        return cls(source, log.table[:cut], log.table[cut:], log.columns, log.policy)

    def fit(self, **sections):
        policy = self.policy | sections.pop("policy", {})
        return PriceLearner(**{"columns": self.columns, "policy": policy, **sections}).fit(self.history)

    def allowed_prices(self, count=201):
        """Shape (prices, future rows)."""
        if points := self.policy.get("price_points"):
            return np.outer(points, self.future["reference_price"])
        return np.linspace(self.future["min_price"], self.future["max_price"], count)

    def profit(self, price):
        return find_source(self.source).expected_profit(self.future, np.asarray(price))

    def score(self, price):
        """Kappa is the share of optimal profit; lift, the share of the way there from the logged prices."""
        best = np.max([self.profit(option) for option in self.allowed_prices()], axis=0).mean()
        logged, earned = self.profit(self.future["price"]).mean(), self.profit(price).mean()
        return {"kappa": earned / best, "lift": (earned - logged) / (best - logged)}


def arguments(description, seeds, names):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", default=list(names), help=f"any of: {', '.join(names)}")
    parser.add_argument("--seeds", type=int, default=seeds)
    parser.add_argument("--scheduler", default="local", help="`local`, or the address of a Dask scheduler")
    given = parser.parse_args()
    return given.names, range(given.seeds), Compute(scheduler=given.scheduler)
