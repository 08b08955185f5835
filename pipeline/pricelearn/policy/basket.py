"""The basket: what shoppers bought lately, at new prices against the shop's own.

A log shows how shoppers switch between items, and hardly shows them leaving, so nearly every price looks too
low. The search therefore takes a weight times the basket's cost off profit, and the weight is solved for
`policy.basket_change` or `policy.competitor.index`. A scope that sets either has a basket of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from pricelearn.config import Policy
from pricelearn.features.encode import own_of
from pricelearn.features.occasions import Occasions
from pricelearn.logs.schema import COMPETITOR, CURRENCY, SERIES, SHELF_PRICE
from pricelearn.policy.absent import numbered
from pricelearn.policy.pricer import Choice, Pricer
from pricelearn.policy.scopes import InForce, Level
from pricelearn.pools import Pools

FEWEST_ITEMS = 5  # that make a basket
TOLERANCE = 0.002
BASKET_SLACK = 0.01  # a basket this near its target is not worth a label
_SCOPE_SLACK = 0.006  # a small basket drifts further between two runs
_ROUNDS, _PASSES = 12, 4
_FIRST_STRIDE, _HEAVIEST = 0.1, 6.0  # a weight of 1 cancels all that a rise adds to the takings
_LOGGED_ROWS = 6000


@dataclass(frozen=True)
class Basket:
    """Arrays have an entry for each row. Each currency has a basket for each `level` and period."""

    units: np.ndarray  # 0 for a row that is outside it
    own: np.ndarray
    level: Level
    baskets: Pools
    # What the series that the rows lack add to each row's basket: at today's, their own and rival prices.
    absent: np.ndarray = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def of(cls, table: pd.DataFrame, shop: pd.DataFrame, own: np.ndarray, settings: Policy) -> Self:
        """A series' first date is in one basket, its second in the next, and so on."""
        level, units = _level(table, settings), own_of(table).units
        if SHELF_PRICE not in shop or not units.any():
            return cls(0 * units, own, level, Pools(level.kind))
        (series, there), day = numbered(table, shop, list(SERIES)), table["date"].dt.floor("D")
        turn = day.groupby(series).rank(method="dense").to_numpy(int)
        known, today, theirs = own_of(shop), shop[SHELF_PRICE].to_numpy(), _level(shop, settings)
        prices = today, np.where(known.price > 0, known.price, today), np.nan_to_num(theirs.rival)
        sides = table.assign(_kind=level.kind), shop.assign(_kind=theirs.kind)
        here, kinds = numbered(*sides, [CURRENCY, "_kind"])
        # A series of the shop is absent from the turns after its last.
        last = pd.Series(turn).groupby(series).max().reindex(there, fill_value=0)
        leaving = np.zeros((max(here.max(), kinds.max()) + 1, turn.max() + 1, 3))
        np.add.at(leaving, (kinds, last), known.units[:, None] * np.column_stack(prices))
        absent = leaving.cumsum(axis=1)[here, turn - 1].T
        return cls(units / Pools(series, day).size, own, level, Pools(turn, here), absent)

    @cached_property
    def cost(self) -> np.ndarray:
        """Of each row's basket, at the shop's own prices; NaN where that is empty."""
        cost = self.baskets.sum(self.units * self.own) + self.absent[1]
        return np.where(cost > 0, cost, np.nan)

    @cached_property
    def target(self) -> np.ndarray:
        """The change that each row's basket should have; NaN if it is free."""
        rival = self.baskets.sum(self.units * np.nan_to_num(self.level.rival)) + self.absent[2]
        return np.where(self.level.rival > 0, rival / self.cost - 1, self.level.change)

    @property
    def kept(self) -> np.ndarray:
        """Whether each row helps to keep a basket's cost."""
        return (self.units > 0) & np.isfinite(self.target)

    @property
    def is_divided(self) -> bool:
        """Whether scopes or a competitor give any rows a level other than the shop's `basket_change`."""
        return bool(self.level.kind.any())

    @property
    def slack(self) -> np.ndarray:
        return np.where(self.level.kind > 0, _SCOPE_SLACK, BASKET_SLACK)

    def change(self, price: np.ndarray) -> np.ndarray:
        return (self.baskets.sum(self.units * price) + self.absent[0]) / self.cost - 1

    def gap(self, price: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self.change(price) - self.target)

    def weight_for(
        self,
        target: np.ndarray,
        prices_at: Callable[[np.ndarray], np.ndarray],
        first: np.ndarray,
        tolerance: float = TOLERANCE,
    ) -> np.ndarray:
        """Each row's weight, at which its basket comes nearest to `target`. With NaN it stays at `first`."""

        def gap_at(weight: np.ndarray) -> np.ndarray:
            return np.nan_to_num(self.change(prices_at(weight)) - target)

        best, least = _root(gap_at, first, gap_at(first), tolerance)
        # Through shelves, ladders and labels, one scope's weight moves another's basket.
        for _ in range(_PASSES if self.is_divided else 0):
            if (np.abs(gap := gap_at(best)) <= least + tolerance).all():
                break
            best, least = _root(gap_at, best, gap, tolerance)
        return best


def _root(
    gap_at: Callable[[np.ndarray], np.ndarray], weight: np.ndarray, gap: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The best weights and their misses: by strides until one passes the target, then by false position."""
    best, least = weight, np.full(len(weight), np.inf)
    light, heavy, dear, cheap = np.full((4, len(weight)), np.nan)
    for done in range(_ROUNDS):
        gap = gap_at(weight) if done else gap
        best, least = np.where(np.abs(gap) < least, weight, best), np.minimum(least, np.abs(gap))
        light, dear = np.where(gap > 0, [weight, gap], [light, dear])
        heavy, cheap = np.where(gap < 0, [weight, gap], [heavy, cheap])
        between = light + (heavy - light) * (dear / (dear - cheap)).clip(0.15, 0.85)
        further = (weight + np.sign(gap) * _FIRST_STRIDE * 3**done).clip(-_HEAVIEST, _HEAVIEST)
        following = np.where(least <= tolerance, weight, np.where(np.isnan(between), further, between))
        if np.array_equal(following, weight):
            break
        weight = following
    return best, least


def _level(table: pd.DataFrame, settings: Policy) -> Level:
    return InForce.on(table, settings).level(table.reindex(columns=[COMPETITOR])[COMPETITOR].to_numpy(float))


def within_reach(choice: Choice) -> np.ndarray:
    """Each row's own price, less any change in cost that the shop has ignored and no one move can pass on.

    Other prices must not make up for that.
    """
    own, today = choice.rules.own, choice.rules.today
    reach = np.where(choice.hold > 0, 0, np.fmin(choice.rules.in_force.number("max_change"), np.inf))
    reached = own.price.clip(today * (1 - reach), today * (1 + reach))
    return np.where(np.isclose(own.listed, today), reached, own.price)


def balanced_on(pricer: Pricer, rows: Occasions, seed: int) -> Pricer:
    """`pricer`, with the weights that keep the baskets of these logged `rows`. No sales enter."""
    kept = pricer.terms.guardrails.settings.keeps_level
    if not kept or np.isnan(rows.time).any() or len(np.unique(rows.item)) < FEWEST_ITEMS:
        return pricer
    rows = rows.take(rows.sample(_LOGGED_ROWS, seed)).blind()
    choice = pricer.for_fold(-1).at(rows)
    counted, level = (choice.hold == 0) & ~rows.perishable, choice.rules.level
    basket = Basket(rows.volume * counted, within_reach(choice), level, Pools(level.kind))
    weight = basket.weight_for(basket.target, lambda at: choice.weighing(at).price(), choice.basket_weight)
    return pricer.weighing(choice.weighing(weight).weight_by_kind())
