"""One search for every row's price. A decision is a price for a group of rows; a row alone is the smallest.

A decision is worth what all the rows that it touches earn. Each price is taken as kept, so that demand has
settled at it and nothing is borrowed from later periods.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricelearn.features.occasions import take
from pricelearn.features.spillover import CrossPrice, log_ratio
from pricelearn.policy.cut import best_linked
from pricelearn.policy.limits import Limits
from pricelearn.policy.links import DOWN, UP, Links
from pricelearn.policy.objective import Objective
from pricelearn.policy.search import best_near, best_price, options_near
from pricelearn.pools import Pools

_ROUNDS = 15
_SETTLED = 1e-5  # a round that gains less than this share of a block's worth is its last
_BETWEEN = np.arange(1, 6) / 6


class Neighbours(NamedTuple):
    """The rest of each row's shelf, or of its kind, as it stands."""

    cross: CrossPrice
    pull: np.ndarray
    outside: np.ndarray  # the worth of more demand for it, shared among the rows that move together
    mates: np.ndarray  # its rows that one decision moves

    def moved(self, own: np.ndarray, grouped: bool) -> np.ndarray:
        """What the log ratios `own`, (rows, k), add to each row's log demand, and to the others' worth."""
        cross, pull = self.cross, self.pull[:, None]
        change, switching = cross.pull(own) - pull, cross.switching[:, None]
        level = cross.level(pull + (Pools(self.mates).sum(change) if grouped else change))
        spilled = self.outside[:, None] * np.expm1(switching * (level - cross.level(pull)))
        return np.stack([switching * (level - cross.felt(own)), spilled])


@dataclass(frozen=True)
class Worth:
    """Of each decision, if it alone moves to prices of shape (rows, k). With no `neighbours`, they follow."""

    objective: Objective
    neighbours: list[Neighbours] = field(default_factory=list)

    def __call__(self, price: np.ndarray) -> np.ndarray:
        return self._groups.sum(self.each(price)) if self._groups else self.each(price)

    def each(self, price: np.ndarray) -> np.ndarray:
        """Each row's share of that."""
        if not self.neighbours:
            return self.objective.worth(price, np.zeros((len(price), 1)))
        own = log_ratio(price, self.objective.curves.rows.reference)
        lift, spilled = np.sum([each.moved(own, bool(self._groups)) for each in self.neighbours], axis=0)
        return self.objective.worth(price, lift) + spilled

    @cached_property
    def _groups(self) -> Pools | None:
        return self.objective.curves.rows.groups


def worth_among(objective: Objective, price: np.ndarray) -> Worth:
    """While the other decisions stand at `price`."""
    return Shelves(objective, price).decisions if objective.curves.rows.cross else Worth(objective)


def best_prices(
    objective: Objective, limits: Limits, fixed: np.ndarray, links: Links | None = None
) -> np.ndarray:
    """`fixed` has the prices that are not to be chosen, and NaN for the rest."""
    # As if neighbours moved in step, which is the answer where nothing binds.
    price, rows = _decide(Worth(objective), limits, fixed, links), objective.curves.rows
    if not rows.cross:
        return price
    active = np.flatnonzero(Pools(rows.block).sum(np.isnan(fixed)))
    for _ in range(_ROUNDS):
        if not len(active):
            break
        shelves, own = Shelves(take(objective, active), price[active]), links and links.take(active)
        price[active], gained = shelves.improved(take(limits, active), fixed[active], own)
        active = active[gained]
    return price


def _decide(worth: Worth, limits: Limits, fixed: np.ndarray, links: Links | None) -> np.ndarray:
    price, free = fixed.copy(), np.flatnonzero(np.isnan(fixed))
    if not len(free):
        return price
    if len(free) < len(fixed):
        worth, limits, links = take(worth, free), take(limits, free), links and links.take(free)
    price[free] = keeping_links(worth, limits, links, best_price(worth, limits))
    return price


def keeping_links(worth: Worth, limits: Limits, links: Links | None, best: np.ndarray) -> np.ndarray:
    """The best prices that keep the links, given each decision's own `best` within `tightened` limits.

    They lie between `best` pushed down and `best` pushed up. A cut chooses among prices across that range,
    and each decision then takes up what room the others have left it.
    """
    if not links or not len(rows := np.flatnonzero(links.troubled(best))):
        return best
    worth, limits, links, own = take(worth, rows), take(limits, rows), links.take(rows), best[rows]
    down, up = links.push(own, limits, DOWN), links.push(own, limits, UP)
    tried = [down, up, own, *(links.push(limits.snap(down * (up / down) ** t), limits, UP) for t in _BETWEEN)]
    if limits.round_prices or limits.rugged:
        tried += [options_near(limits, own), limits.low, limits.high]
    prices = np.sort(np.column_stack(tried))
    price = best_linked(prices, worth(prices), links)
    for way in (UP, DOWN):  # a move one way only gives the others more room to go the same way
        low, high = links.room(price)
        room = limits.within(price, high) if way == UP else limits.within(low, price)
        wanted = best_near(worth, room, own)
        price = np.where(np.diff(worth(np.column_stack([price, wanted])))[:, 0] > 0, wanted, price)
    best = best.copy()
    best[rows] = price
    return best


class Shelves:
    """Competing rows, standing at some prices."""

    def __init__(self, objective: Objective, price: np.ndarray) -> None:
        rows = self.rows = objective.curves.rows
        assert rows.cross
        self.objective, self.price, self.own = objective, price, log_ratio(price, rows.reference)
        self.cross = rows.cross.after(rows.context.assumed, self.own)
        self.shelf = Pools(self.cross.shelf)
        self.lift = self.cross.lift(self.own)[:, None]
        self.pull = self.cross.pull(self.own)

    def worth(self, price: np.ndarray) -> np.ndarray:
        """To each row and its neighbours, if its decision alone moves to `price`, of shape (rows, k)."""
        return self.decisions.each(price)

    @cached_property
    def decisions(self) -> Worth:
        more, neighbours = self.objective.marginal(self.price[:, None], self.lift)[:, 0], []
        for nest in self.cross.nests:
            mates, shelf = Pools(nest.shelf, self._decision), Pools(nest.shelf)
            outside = shelf.sum(more) - mates.sum(more) + self._absent * self._absent_within(nest)
            neighbours.append(Neighbours(nest, nest.pull(self.own), outside / mates.size, mates.number))
        return Worth(self.objective, neighbours)

    def improved(
        self, limits: Limits, fixed: np.ndarray, links: Links | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Prices that are no worse for any block, and whether each row's block gained.

        Every decision moves at once. In a block where that loses, only the most promising one does, with
        those that it is linked to.
        """
        assert self.rows.block is not None
        blocks = Pools(self.rows.block)
        price = _decide(self.decisions, limits, fixed, links)
        before, gain = map(blocks.sum, self._total_and_gain(price))
        if (clashed := (gain <= 0) & (blocks.sum(price != self.price) > 0)).any():
            unit = links.unit if links else self._decision
            promise = Pools(unit).sum(np.diff(self.worth(np.column_stack([self.price, price])))[:, 0])
            leader = blocks.max(np.where(promise == blocks.max(promise), unit, -1))
            price = np.where(clashed & (unit != leader), self.price, price)
            before, gain = map(blocks.sum, self._total_and_gain(price))
        return np.where(gain > 0, price, self.price), gain > _SETTLED * np.abs(before)

    def _total_and_gain(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's share of what its shelf is worth, and of what that gains if all move to `price`."""
        moved = Shelves(self.objective, price)
        worth = self.objective.worth(np.column_stack([self.price, price]), np.hstack([self.lift, moved.lift]))
        before, after = worth.T + np.array([self._absent, moved._absent]) / self.shelf.size
        return before, after - before

    @property
    def _decision(self) -> np.ndarray:
        return np.arange(len(self.price)) if self.rows.group is None else self.rows.group

    def _absent_within(self, nest: CrossPrice) -> np.ndarray:
        """The share of the shelf's absent items that are in each row's `nest`."""
        if not self.cross.alike:
            return np.ones(len(self.price))
        share = self.cross.share
        lacking = share / nest.share - Pools(nest.shelf).sum(share)
        return (lacking / (1 - self.shelf.sum(share)).clip(1e-9)).clip(0, 1)

    @cached_property
    def _absent(self) -> np.ndarray:
        """What the shelf's items that have no row here are worth, at their last known prices."""
        cross, shelf, reference = self.cross, self.shelf, self.rows.reference
        share = shelf.sum(cross.weighted(0).share)
        if (share > 1 - 1e-5).all():
            return np.zeros(len(share))
        spend = (
            shelf.sum(reference * self.objective.curves.lifted(np.zeros((len(share), 1))).demand(reference))
            / share
        )
        revenue = cross.others + self.pull - shelf.sum(self.pull)
        earning = cross.shelf_earning - shelf.sum(cross.earning) + self.objective.revenue_weight * revenue
        return spend * earning * np.exp(cross.switching * cross.level(self.pull))
