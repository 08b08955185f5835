"""The lines that a run decides on, and what the policy says of any prices for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pricelearn.advice.journal import blank
from pricelearn.experiments.groups import sharing
from pricelearn.logs.schema import CURRENCY
from pricelearn.policy.problem import Problem
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools
from pricelearn.valuation import Slopes, Valuation


@dataclass(frozen=True)
class Shelf:
    """Arrays have an entry for each of `rows`, which could all be read."""

    policy: SavedPolicy
    rows: pd.DataFrame

    @cached_property
    def problem(self) -> Problem:
        return self.policy.problem(self.rows)

    @cached_property
    def valuation(self) -> Valuation:
        return Valuation.of(self.policy, self.rows)

    @property
    def today(self) -> np.ndarray:
        return self.problem.today

    @cached_property
    def date(self) -> pd.Series:
        return self.rows["date"] if "date" in self.rows else blank(self.rows.index)["date"]

    @cached_property
    def currency(self) -> Pools:
        return Pools(self.rows.get(CURRENCY, np.zeros(len(self.rows))))

    @cached_property
    def item(self) -> np.ndarray:
        """A number for each item, which any that share a price with it have too."""
        return sharing(self.rows, self.policy.schema, ["segment", "item"])

    def whole_items(self, lines: np.ndarray) -> np.ndarray:
        return Pools(self.item).sum(lines) > 0

    def within_baskets(self, slopes: Slopes) -> Slopes:
        basket = self.problem.basket
        return slopes.within(np.where(basket.kept, basket.baskets.number, -1))
