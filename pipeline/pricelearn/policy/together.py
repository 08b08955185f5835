"""One search for every row's price. A decision is a price for a group of rows; a row alone is the smallest.

A decision is worth what all the rows that it touches earn. Each price is taken as kept, so that demand has
settled at it and nothing is borrowed from later periods.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pricelearn.features.occasions import take
from pricelearn.features.spillover import log_ratio
from pricelearn.policy.limits import Limits
from pricelearn.policy.search import Profit, best_price
from pricelearn.policy.stakes import Stakes
from pricelearn.pools import Pools

_ROUNDS = 15
_SETTLED = 1e-5  # a round that gains less than this share of a block's worth is its last


def best_prices(stakes: Stakes, limits: Limits, fixed: np.ndarray) -> np.ndarray:
    """`fixed` has the prices that are not to be chosen, and NaN for the rest."""
    rows = stakes.curves.rows
    # As if neighbours moved in step, which is the answer where nothing binds.
    price = best_price(_by_group(in_step(stakes), rows.groups), limits)
    price = np.where(np.isnan(fixed), price, fixed)
    active = np.arange(len(rows) if rows.rivalry else 0)
    for _ in range(_ROUNDS):
        if not len(active):
            break
        shelves = Shelves(take(stakes, active), price[active])
        price[active], gained = shelves.improved(take(limits, active), fixed[active])
        active = active[gained]
    return price


def in_step(stakes: Stakes) -> Profit:
    return lambda price: stakes.worth(price, np.zeros((len(price), 1)))


def _by_group(worth: Profit, groups: Pools | None) -> Callable[[np.ndarray], np.ndarray]:
    return worth if groups is None else lambda price: groups.sum(worth(price))


class Shelves:
    """Competing rows, standing at some prices."""

    def __init__(self, stakes: Stakes, price: np.ndarray) -> None:
        rows = self.rows = stakes.curves.rows
        assert rows.rivalry
        assert rows.assumed is not None
        self.stakes, self.price, self.own = stakes, price, log_ratio(price, rows.reference)
        self.rivalry = rows.rivalry.after(rows.assumed, self.own)
        self.shelf, self.groups = Pools(self.rivalry.shelf), rows.groups
        self.lift = self.rivalry.lift(self.own)[:, None]
        self.pull = self.rivalry.pull(self.own)
        self.level = self.rivalry.level(self.pull)

    def worth(self, price: np.ndarray) -> np.ndarray:
        """To each row and its neighbours, if its decision alone moves to `price`, of shape (rows, k)."""
        rivalry, own = self.rivalry, log_ratio(price, self.rows.reference)
        change = rivalry.pull(own) - self.pull[:, None]
        level = rivalry.level(self.pull[:, None] + (self._mates.sum(change) if self.groups else change))
        switching = rivalry.switching[:, None]
        spilled = self._outside[:, None] * np.expm1(switching * (level - self.level[:, None]))
        return self.stakes.worth(price, switching * (level - own)) + spilled

    def improved(self, limits: Limits, fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Prices that are no worse for any block, and whether each row's block gained.

        Every decision moves at once. In a block where that loses, only the most promising one does.
        """
        assert self.rows.block is not None
        blocks, worth = Pools(self.rows.block), _by_group(self.worth, self.groups)
        before, price = blocks.sum(self._total()), np.where(np.isnan(fixed), best_price(worth, limits), fixed)
        gain = blocks.sum(Shelves(self.stakes, price)._total()) - before
        if (clashed := (gain <= 0) & (blocks.sum(price != self.price) > 0)).any():
            promise = np.diff(worth(np.column_stack([self.price, price])))[:, 0]
            decision = self.groups.number if self.groups else np.arange(len(price))
            leader = blocks.max(np.where(promise == blocks.max(promise), decision, -1))
            price = np.where(clashed & (decision != leader), self.price, price)
            gain = blocks.sum(Shelves(self.stakes, price)._total()) - before
        return np.where(gain > 0, price, self.price), gain > _SETTLED * np.abs(before)

    def _total(self) -> np.ndarray:
        return self.stakes.worth(self.price[:, None], self.lift)[:, 0] + self._absent / self.shelf.size

    @cached_property
    def _mates(self) -> Pools:
        """Rows of one shelf that one decision moves."""
        return Pools(self.shelf.number, self.groups.number if self.groups else np.arange(len(self.price)))

    @cached_property
    def _outside(self) -> np.ndarray:
        """The worth of more demand for the rest of the shelf, shared among the rows that move together."""
        marginal = self.stakes.marginal(self.price[:, None], self.lift)[:, 0]
        return (self.shelf.sum(marginal) - self._mates.sum(marginal) + self._absent) / self._mates.size

    @cached_property
    def _absent(self) -> np.ndarray:
        """What the shelf's items that have no row here are worth, at their last known prices."""
        rivalry, shelf, reference = self.rivalry, self.shelf, self.rows.reference
        share = shelf.sum(rivalry.share)
        if (share > 1 - 1e-5).all():
            return np.zeros(len(share))
        spend = (
            shelf.sum(reference * self.stakes.curves.lifted(np.zeros((len(share), 1))).demand(reference))
            / share
        )
        revenue = rivalry.others + self.pull - shelf.sum(self.pull)
        earning = rivalry.shelf_earning - shelf.sum(rivalry.earning) + self.stakes.revenue_weight * revenue
        return spend * earning * np.exp(rivalry.switching * self.level)
