"""Size ladders and gaps as links: each says that one row's price is at most a multiple of another's.

Of two sets of prices that keep such links, so do their lower and their higher prices. So a least and a
greatest allowed set exist, and pushing prices along the links finds them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pricelearn.features.occasions import Occasions, take
from pricelearn.policy.limits import Limits, Rule
from pricelearn.policy.scopes import InForce
from pricelearn.pools import Pools, has_negative_loop, in_chunks

UP, DOWN = 1, -1
SLACK = 1e-7  # of a price, for floating point
_REACH = 2.0  # no link pushes a price further than this multiple of the supported ones
_SEARCHED = 500  # pairs at a time: a search for loops takes time by the square of their number


class Pairs(NamedTuple):
    """The price of row `capped` is at most `multiple` times that of row `by`."""

    capped: np.ndarray
    by: np.ndarray
    multiple: np.ndarray
    rule: np.ndarray

    @classmethod
    def of(cls, rows: Occasions, in_force: InForce, codes: Mapping[str, int], coin: float) -> "Pairs":
        """`codes` are those of the items that the gaps name."""
        none = np.zeros(0, dtype=int)
        found = [cls(none, none, np.zeros(0), none)]
        if kin := rows.for_rules.kin:
            found.append(_rungs(np.where(in_force.has("size_ladder"), kin.ladder, np.nan), kin.size))
            if any(in_force.values("gaps")):
                found.append(_gaps(rows, kin.store, in_force, codes, coin))
        return cls(*map(np.concatenate, zip(*found, strict=True)))

    def broken(self, price: np.ndarray) -> np.ndarray:
        return price[self.capped] > (self.multiple + SLACK) * price[self.by]


def _rungs(ladder: np.ndarray, size: np.ndarray) -> Pairs:
    """Every pack against those of the next size down."""
    order = np.lexsort((size, ladder))
    ladder, size = ladder[order], size[order]
    same = np.append(False, ladder[1:] == ladder[:-1])
    starts = ~(same & np.isclose(size, np.roll(size, 1), rtol=1e-4))
    rung, first = np.cumsum(starts) - 1, np.flatnonzero(starts)
    count = (np.bincount(rung)[rung - 1]) * same[first[rung]]
    large = np.repeat(np.arange(len(order)), count)
    small = first[rung[large] - 1] + np.arange(len(large)) - np.searchsorted(large, large)
    return Pairs(order[large], order[small], size[large] / size[small], np.full(len(large), Rule.SIZE_LADDER))


def _gaps(
    rows: Occasions, store: np.ndarray, in_force: InForce, codes: Mapping[str, int], coin: float
) -> Pairs:
    """A gap holds where the row of its `item` has the rules that name it."""
    named = [
        (layer, codes[a], codes[b], most, gap.at_least == gap.at_most, a == gap.item)
        for layer, gaps in enumerate(in_force.values("gaps"))
        for gap in gaps or ()
        for a, b, most in gap.caps
    ]
    lines = pd.DataFrame({"store": store, "item": rows.item}).reset_index()[rows.item > 0]
    found = pd.DataFrame(named, columns=["layer", "item", "to", "most", "exact", "first"]).merge(lines)
    found = found.merge(lines.set_axis(["by", "store", "to"], axis=1))
    found = found[
        found["layer"] == in_force.source("gaps")[found["index"].where(found["first"], found["by"])]
    ]
    capped, by = found["index"].to_numpy(), found["by"].to_numpy()
    # An exact multiple can only hold to the nearest coin.
    rounding = found["exact"].to_numpy() * coin / 2 / np.minimum(rows.current[capped], rows.current[by])
    return Pairs(capped, by, found["most"].to_numpy() * (1 + rounding), np.full(len(by), Rule.GAPS))


@dataclass(frozen=True)
class Links:
    """Pairs between decisions. One row, the leader, stands for all that share a price."""

    pairs: Pairs
    leader: np.ndarray
    unit: np.ndarray  # a number for the rows that share a price, or that pairs join

    @classmethod
    def of(cls, pairs: Pairs, group: np.ndarray | None, alone: np.ndarray) -> Self:
        """Rows that are `alone` do not share their group's price."""
        rows = np.arange(len(alone))
        leader = rows if group is None else Pools(np.where(alone, -1 - rows, group)).first(rows)
        pairs = pairs._replace(capped=leader[pairs.capped], by=leader[pairs.by])
        if group is not None:  # the stores of a zone repeat each other's
            pairs = take(pairs, np.unique(Pools(*pairs).number, return_index=True)[1])
        pairs = take(pairs, pairs.capped != pairs.by)
        return cls(pairs, leader, _components(pairs, len(rows), "weak")[leader])

    def take(self, rows: np.ndarray) -> Self:
        """These positions, which must have whole groups."""
        position = np.full(len(self.leader), -1)
        position[rows] = np.arange(len(rows))
        pairs = self.pairs._replace(capped=position[self.pairs.capped], by=position[self.pairs.by])
        inside = (pairs.capped >= 0) & (pairs.by >= 0)
        return type(self)(take(pairs, inside), position[self.leader[rows]], self.unit[rows])

    def whole(self, rows: np.ndarray) -> np.ndarray:
        """Whether each row's unit has any of these."""
        found = np.zeros(self.unit.max(initial=0) + 1, dtype=bool)
        found[self.unit[rows]] = True
        return found[self.unit]

    def troubled(self, price: np.ndarray) -> np.ndarray:
        return self.whole(self.pairs.capped[self.pairs.broken(price)])

    def room(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest price of each decision, while the others keep `price`."""
        (capped, by, multiple, _), low, high = self.pairs, np.zeros(len(price)), np.full(len(price), np.inf)
        np.maximum.at(low, by, price[capped] / multiple)
        np.minimum.at(high, capped, price[by] * multiple)
        return low[self.leader], high[self.leader]

    def push(self, price: np.ndarray, limits: Limits, way: int) -> np.ndarray:
        """Allowed prices, moved `UP` or `DOWN` as little as keeps the links, or else as far as `limits`."""
        pairs, price = self.pairs, price.copy()
        moved, end = (pairs.by, limits.high) if way == UP else (pairs.capped, limits.low)
        while len(wrong := np.flatnonzero(pairs.broken(price) & (price[moved] != end[moved]))):
            capped, by, multiple, _ = take(pairs, wrong)
            wanted = np.full(len(price), -np.inf)
            needed = price[capped] / multiple if way == UP else price[by] * multiple
            np.maximum.at(wanted, moved[wrong], way * needed)
            own = take(limits, rows := np.flatnonzero(wanted > -np.inf))
            step = np.maximum(wanted[rows], way * price[rows] + own.coin / 100)[:, None]
            price[rows] = (own.above(step) if way == UP else own.below(-step))[:, 0].clip(own.low, own.high)
        return price[self.leader]

    def nearest(self, price: np.ndarray, limits: Limits) -> np.ndarray:
        """Allowed prices that break a link meet in the middle. `limits` are `tightened` ones."""
        middle = np.sqrt(self.push(price, limits, UP) * self.push(price, limits, DOWN))
        return np.where(self.troubled(price), self.push(limits.snap(middle), limits, UP), price)

    def tightened(
        self, limits: Limits, unsupported: Callable[[], Limits], weight: np.ndarray
    ) -> tuple[Limits, Self]:
        """Links that can all hold, and `limits` whose lowest prices keep them, as do its highest.

        `unsupported` gives `limits` by the rules alone. The support gives way to a link, on the side that
        moves least `weight`. A link gives way to the rules, as little as it can.
        """
        low = self.push(limits.low, limits, UP)
        if not self.pairs.broken(low).any():
            return replace(limits, low=low, high=self.push(limits.high, limits, DOWN)), self
        links, rules = self, replace(unsupported(), groups=None)
        rules.narrow(Rule.SUPPORT, limits.low / _REACH, limits.high * _REACH)
        for rule in np.unique(self.pairs.rule):
            links, rules = links._giving_way(rule, rules, limits)
        low, high = limits.low.clip(rules.low, rules.high), limits.high.clip(rules.low, rules.high)
        up, down, units = links.push(low, rules, UP), links.push(high, rules, DOWN), Pools(self.unit)
        rise, fall = (units.sum(weight * np.log(ratio).clip(0)) for ratio in (up / high, low / down))
        rules.low = np.where(rise <= fall, low, np.minimum(low, down))
        rules.high = np.where(rise <= fall, np.maximum(high, up), high)
        low, high = links.push(rules.low, rules, UP), links.push(rules.high, rules, DOWN)
        return replace(limits, low=low, high=high), links

    def _giving_way(self, rule: int, rules: Limits, report: Limits) -> tuple[Self, Limits]:
        """Widen the pairs of `rule` that cannot hold with those before, and narrow `rules` to the result."""
        pairs, count = self.pairs, len(self.leader)
        own, ranked = pairs.rule == rule, pairs.rule <= rule
        multiple = np.where(own & _in_a_loop(pairs, ranked, count), np.inf, pairs.multiple)
        low = replace(self, pairs=take(pairs._replace(multiple=multiple), ranked)).push(rules.low, rules, UP)
        attained = low[pairs.capped] / low[pairs.by]
        short = own & (attained > multiple + SLACK)
        ends = np.array([rules.high_rule[pairs.by], rules.low_rule[pairs.capped]])
        blocking = np.where(ends > 0, ends, Rule.SUPPORT).min(axis=0)
        kept = np.zeros(count, dtype=int)
        kept[pairs.capped[short]] = kept[pairs.by[short]] = blocking[short]
        report.conflict(kept[self.leader] > 0, kept[self.leader], rule)
        pairs = pairs._replace(multiple=np.where(short, attained, multiple))
        high = replace(self, pairs=take(pairs, ranked)).push(rules.high, rules, DOWN)
        rules.low_rule[low > rules.low] = rules.high_rule[high < rules.high] = rule
        return replace(self, pairs=pairs), replace(rules, low=low, high=high)


def _in_a_loop(pairs: Pairs, among: np.ndarray, count: int) -> np.ndarray:
    """The pairs of loops by which a price must be below itself, as shared prices or new sizes can make."""
    part = _components(take(pairs, among), count, "strong")
    own, found = part[pairs.capped], np.zeros(len(among), dtype=bool)

    def impossible(these: np.ndarray) -> bool:
        capped, by, multiple, _ = take(pairs, these)
        return has_negative_loop(by, capped, np.log(multiple + SLACK))

    for several in in_chunks(np.flatnonzero(among & (own == part[pairs.by])), _SEARCHED, own):
        if impossible(several):
            for one in in_chunks(several, 1, own):
                found[one] = impossible(one)
    return found


def _components(pairs: Pairs, count: int, connection: str) -> np.ndarray:
    edges = np.ones(len(pairs.by), dtype=bool), (pairs.capped, pairs.by)
    return connected_components(sparse.csr_array(edges, shape=(count, count)), connection=connection)[1]
