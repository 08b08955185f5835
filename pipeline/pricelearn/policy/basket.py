"""The basket: what shoppers bought lately, at new prices against the shop's own.

A log shows how shoppers switch between items, and hardly shows them leaving, so nearly every price looks too
low. The search therefore takes a weight times the basket's cost off profit, and the weight is solved for
`policy.basket_change`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pricelearn.features.occasions import Occasions
from pricelearn.policy.pricer import Choice, Pricer
from pricelearn.pools import Pools

FEWEST_ITEMS = 5  # that make a basket
_TOLERANCE = 0.002
_ROUNDS = 12
_FIRST_STRIDE, _HEAVIEST = 0.1, 6.0  # a weight of 1 cancels all that a rise adds to the takings
_LOGGED_ROWS = 6000


@dataclass(frozen=True)
class Basket:
    """Arrays have an entry for each row. Each currency has a basket, and so has each period of a table."""

    units: np.ndarray  # 0 for a row that is outside it
    own: np.ndarray
    baskets: Pools
    # What the series that the rows lack add to each row's basket: at today's prices, and at their own.
    absent: tuple[np.ndarray | float, np.ndarray | float] = (0.0, 0.0)

    def change(self, price: np.ndarray) -> np.ndarray:
        """Of each row's basket; NaN where that is empty."""
        cost, own = (self.baskets.sum(self.units * each) for each in (price, self.own))
        own = own + self.absent[1]
        return (cost + self.absent[0]) / np.where(own > 0, own, np.nan) - 1

    @property
    def coverage(self) -> np.ndarray:
        """The share of each row's basket that the rows have."""
        own = self.baskets.sum(self.units * self.own)
        return own / (own + self.absent[1]).clip(1e-12)

    def weight_for(
        self,
        target: np.ndarray | float,
        prices_at: Callable[[np.ndarray], np.ndarray],
        first: np.ndarray,
        tolerance: float = _TOLERANCE,
    ) -> np.ndarray:
        """Each row's weight, at which its basket comes nearest to `target`. With NaN it stays at `first`.

        All baskets are solved at once, by strides until one passes the target and then by false position.
        """
        weight, best, least = first, first, np.full(len(first), np.inf)
        light, heavy, dear, cheap = np.full((4, len(first)), np.nan)
        for done in range(_ROUNDS):
            gap = np.nan_to_num(self.change(prices_at(weight)) - target)
            best, least = np.where(np.abs(gap) < least, weight, best), np.minimum(least, np.abs(gap))
            light, dear = np.where(gap > 0, [weight, gap], [light, dear])
            heavy, cheap = np.where(gap < 0, [weight, gap], [heavy, cheap])
            between = light + (heavy - light) * (dear / (dear - cheap)).clip(0.15, 0.85)
            further = (weight + np.sign(gap) * _FIRST_STRIDE * 3**done).clip(-_HEAVIEST, _HEAVIEST)
            following = np.where(least <= tolerance, weight, np.where(np.isnan(between), further, between))
            if np.array_equal(following, weight):
                break
            weight = following
        return best


def within_reach(choice: Choice) -> np.ndarray:
    """Each row's own price, less any change in cost that the shop has ignored and no one move can pass on.

    Other prices must not make up for that.
    """
    own, today, settings = choice.rules.own, choice.rules.today, choice.rules.guardrails.settings
    reach = np.where(choice.hold > 0, 0, np.inf if settings.max_change is None else settings.max_change)
    reached = own.price.clip(today * (1 - reach), today * (1 + reach))
    return np.where(np.isclose(own.listed, today), reached, own.price)


def balanced_on(pricer: Pricer, rows: Occasions, seed: int) -> Pricer:
    """One fold's `pricer`, with the weight that keeps the basket of these logged `rows`. No sales enter."""
    target = pricer.terms.guardrails.settings.basket_change
    if target == "free" or np.isnan(rows.time).any() or len(np.unique(rows.item)) < FEWEST_ITEMS:
        return pricer
    rows = rows.take(rows.sample(_LOGGED_ROWS, seed)).blind()
    choice = pricer.at(rows)
    counted = (choice.hold == 0) & ~rows.perishable
    basket = Basket(rows.volume * counted, within_reach(choice), Pools(np.zeros(len(rows))))
    first = np.full(len(rows), pricer.terms.basket_weight)
    weight = basket.weight_for(target, lambda weight: choice.weighing(weight).price(), first)
    return pricer.weighing(float(weight[0]))
