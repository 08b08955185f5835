"""One search for every row's price. A decision is a price for a group of rows; a row alone is the smallest.

A decision is worth what all the rows that it touches earn. Each price is taken as kept, so that demand has
settled at it and nothing is borrowed from later periods.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pricelearn.features.occasions import take
from pricelearn.features.ties import log_ratio
from pricelearn.policy.limits import Limits
from pricelearn.policy.objective import Objective
from pricelearn.policy.search import Profit, best_price
from pricelearn.pools import Pools

_ROUNDS = 15
_SETTLED = 1e-5  # a round that gains less than this share of a block's worth is its last


def best_prices(objective: Objective, limits: Limits, fixed: np.ndarray) -> np.ndarray:
    """`fixed` has the prices that are not to be chosen, and NaN for the rest."""
    rows = objective.curves.rows
    # As if neighbours moved in step, which is the answer where nothing binds.
    price = best_price(_by_group(in_step(objective), rows.groups), limits)
    price = np.where(np.isnan(fixed), price, fixed)
    active = np.arange(len(rows) if rows.cross else 0)
    for _ in range(_ROUNDS):
        if not len(active):
            break
        shelves = Shelves(take(objective, active), price[active])
        price[active], gained = shelves.improved(take(limits, active), fixed[active])
        active = active[gained]
    return price


def in_step(objective: Objective) -> Profit:
    return lambda price: objective.worth(price, np.zeros((len(price), 1)))


def _by_group(worth: Profit, groups: Pools | None) -> Callable[[np.ndarray], np.ndarray]:
    return worth if groups is None else lambda price: groups.sum(worth(price))


class Shelves:
    """Competing rows, standing at some prices."""

    def __init__(self, objective: Objective, price: np.ndarray) -> None:
        rows = self.rows = objective.curves.rows
        assert rows.cross
        assert rows.assumed is not None
        self.objective, self.price, self.own = objective, price, log_ratio(price, rows.reference)
        self.cross = rows.cross.after(rows.assumed, self.own)
        self.shelf, self.groups = Pools(self.cross.shelf), rows.groups
        self.lift = self.cross.lift(self.own)[:, None]
        self.pull = self.cross.pull(self.own)
        self.level = self.cross.level(self.pull)

    def worth(self, price: np.ndarray) -> np.ndarray:
        """To each row and its neighbours, if its decision alone moves to `price`, of shape (rows, k)."""
        cross, own = self.cross, log_ratio(price, self.rows.reference)
        change = cross.pull(own) - self.pull[:, None]
        level = cross.level(self.pull[:, None] + (self._mates.sum(change) if self.groups else change))
        switching = cross.switching[:, None]
        spilled = self._outside[:, None] * np.expm1(switching * (level - self.level[:, None]))
        return self.objective.worth(price, switching * (level - own)) + spilled

    def improved(self, limits: Limits, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Prices that are no worse for any block, and whether each row's block gained.

        Every decision moves at once. In a block where that loses, only the most promising one does.
        """
        assert self.rows.block is not None
        blocks, worth = Pools(self.rows.block), _by_group(self.worth, self.groups)
        before, price = blocks.sum(self._total()), np.where(np.isnan(fixed), best_price(worth, limits), fixed)
        gain = blocks.sum(Shelves(self.objective, price)._total()) - before
        if (clashed := (gain <= 0) & (blocks.sum(price != self.price) > 0)).any():
            promise = np.diff(worth(np.column_stack([self.price, price])))[:, 0]
            decision = self.groups.number if self.groups else np.arange(len(price))
            leader = blocks.max(np.where(promise == blocks.max(promise), decision, -1))
            price = np.where(clashed & (decision != leader), self.price, price)
            gain = blocks.sum(Shelves(self.objective, price)._total()) - before
        return np.where(gain > 0, price, self.price), gain > _SETTLED * np.abs(before)

    def _total(self) -> np.ndarray:
        return self.objective.worth(self.price[:, None], self.lift)[:, 0] + self._absent / self.shelf.size

    @cached_property
    def _mates(self) -> Pools:
        """Rows of one shelf that one decision moves."""
        return Pools(self.shelf.number, self.groups.number if self.groups else np.arange(len(self.price)))

    @cached_property
    def _outside(self) -> np.ndarray:
        """The worth of more demand for the rest of the shelf, shared among the rows that move together."""
        marginal = self.objective.marginal(self.price[:, None], self.lift)[:, 0]
        return (self.shelf.sum(marginal) - self._mates.sum(marginal) + self._absent) / self._mates.size

    @cached_property
    def _absent(self) -> np.ndarray:
        """What the shelf's items that have no row here are worth, at their last known prices."""
        cross, shelf, reference = self.cross, self.shelf, self.rows.reference
        share = shelf.sum(cross.share)
        if (share > 1 - 1e-5).all():
            return np.zeros(len(share))
        spend = (
            shelf.sum(reference * self.objective.curves.lifted(np.zeros((len(share), 1))).demand(reference))
            / share
        )
        revenue = cross.others + self.pull - shelf.sum(self.pull)
        earning = cross.shelf_earning - shelf.sum(cross.earning) + self.objective.revenue_weight * revenue
        return spend * earning * np.exp(cross.switching * self.level)
