"""What the offline studies share: logs with future rows, exact scores and a command line."""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricelearn import PriceLearner, learning
from pricelearn.config import Compute, Config, Simulate
from pricelearn.evaluation.scoring import score_candidates
from pricelearn.features.segments import Segment
from pricelearn.logs.reading import Account, read_log
from pricelearn.parallel import single_threaded
from pricelearn.simulation.catalogue import find_source
from pricelearn.tables import open_table

FREE = {"basket_change": "free", "max_drift": "free"}  # for a market that has no shoppers to lose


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
        return cls(source, log.table[:cut], log.table[cut:], log.columns, log.policy | FREE)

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


@dataclass(frozen=True)
class Study:
    """A log as the method's steps take it, and the truth about its held-out rows."""

    source: str
    config: Config
    account: Account
    segment: Segment
    held_out: pd.DataFrame

    @classmethod
    def draw(cls, source, rows, seed):
        drawn = find_source(source).generate(Simulate(source=source, rows=rows, seed=seed))
        config = Config(columns=drawn.columns, policy=drawn.policy | FREE)
        rows, account = read_log(open_table(drawn.table, config.input), config)
        with single_threaded():
            segment = learning.split(rows, 0, account, config)
        held_out = drawn.table.iloc[segment.table["source_row"][~segment.learning]]
        return cls(source, config, account, segment, held_out)

    def score(self, fitted):
        candidates = learning.fit_policy(self.segment, fitted, self.config)
        return score_candidates(self.segment, fitted, candidates, self.config)

    def profit(self, price):
        return self.profits(price).mean()

    def profits(self, price):
        return find_source(self.source).expected_profit(self.held_out, np.asarray(price))


def parser_of(description, seeds, names):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", default=list(names), help=f"any of: {', '.join(names)}")
    parser.add_argument("--seeds", type=int, default=seeds)
    parser.add_argument("--scheduler", default="local", help="`local`, or the address of a Dask scheduler")
    return parser


def arguments(description, seeds, names):
    given = parser_of(description, seeds, names).parse_args()
    return given.names, range(given.seeds), Compute(scheduler=given.scheduler)
