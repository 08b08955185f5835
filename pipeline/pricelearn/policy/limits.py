"""The prices that each row may be given, and the rule behind each limit."""

from dataclasses import dataclass, replace
from enum import IntEnum, auto
from typing import NamedTuple, Self

import numpy as np

from pricelearn.pools import Pools


class Rule(IntEnum):
    """In order of rank: where two cannot both hold, the earlier is kept and the conflict is reported."""

    NONE = 0
    GATE = auto()
    CONTROL = auto()
    HOLD = auto()
    MIN_PERIODS_BETWEEN_CHANGES = auto()
    MAX_CHANGES = auto()
    ONE_PRICE_PER = auto()
    MIN_PRICE = auto()
    MAX_PRICE = auto()
    MIN_MARGIN = auto()
    MARKDOWNS_ONLY = auto()
    MAX_CHANGE = auto()
    PRICE_POINTS = auto()
    PRICE_ENDINGS = auto()
    UNIT_COST = auto()
    MAX_DRIFT = auto()
    COMPETITOR = auto()
    MIN_CHANGE = auto()
    GAPS = auto()
    SIZE_LADDER = auto()
    SUPPORT = auto()


RULES = tuple(rule.name.lower() if rule else "" for rule in Rule)  # as users know them
KEEPING = (Rule.CONTROL, Rule.HOLD, Rule.MIN_PERIODS_BETWEEN_CHANGES)  # any change breaks these
_SLACK = 1e-6


class Hole(NamedTuple):
    """No price between `below` and `above` is allowed but `today`. Each is (rows, 1), and may be NaN."""

    below: np.ndarray
    today: np.ndarray
    above: np.ndarray


@dataclass
class Limits:
    """`low` and `high` are themselves allowed prices. Methods take prices of shape (rows, k)."""

    decimals: int
    low: np.ndarray
    high: np.ndarray
    low_rule: np.ndarray
    high_rule: np.ndarray
    kept: np.ndarray  # of two rules in conflict
    broken: np.ndarray
    form: np.ndarray  # the rule of the points or the endings that apply to the row, if any
    groups: Pools | None  # every row of a group has the limits of them all
    points: np.ndarray | None = None  # these two are (rows, k), and NaN in a row that has none
    endings: np.ndarray | None = None
    hole: Hole | None = None
    round_prices: float | None = None  # demand drops at each multiple of this
    cliffs: list[float] | None = None  # and at each of these
    rugged: bool = False  # profit may have other peaks too

    @classmethod
    def open(cls, rows: int, decimals: int, groups: Pools | None) -> Self:
        low, high = np.full(rows, 10.0**-decimals), np.full(rows, np.inf)
        low_rule, high_rule, kept, broken, form = np.zeros((5, rows), dtype=np.int8)
        return cls(decimals, low, high, low_rule, high_rule, kept, broken, form, groups)

    @property
    def coin(self) -> float:
        return 10.0**-self.decimals

    @property
    def stepped(self) -> bool:
        """Whether some coins are left out."""
        return bool(self.hole or self.form.any())

    def narrow(self, rule: int, low: np.ndarray, high: np.ndarray) -> None:
        """Apply a rule of lower rank than those before. If it cannot hold, get as near as they allow."""
        if not (low.any() or np.isfinite(high).any()):
            return
        if self.groups:  # where its rows disagree, stay between them
            low, high = self.groups.max(low), self.groups.min(high)
            self.conflict(low > high, Rule.ONE_PRICE_PER, rule)
            low, high = np.minimum(low, high), np.maximum(low, high)
        low = self.above(low[:, None])[:, 0]
        self.conflict(low > self.high, self.high_rule, rule)
        self.low_rule[low > self.low] = rule
        self.low = low.clip(self.low, self.high)
        high = self.below(high[:, None])[:, 0]
        self.conflict(high < self.low, np.where(self.low_rule == rule, self.form, self.low_rule), rule)
        self.high_rule[np.maximum(high, self.low) < self.high] = rule
        self.high = high.clip(self.low, self.high)

    def restrict(self, reference: np.ndarray, points: np.ndarray, endings: np.ndarray) -> None:
        """Allow only listed prices, in the rows that have one within their limits."""
        pointed, ended = points[:, 0] > 0, endings[:, 0] >= 0
        if ended.any():
            self.form[ended], self.endings = Rule.PRICE_ENDINGS, endings
        if pointed.any():
            points = self.nearest(reference[:, None] * points).clip(self.coin)
            self.form[pointed] = Rule.PRICE_POINTS
            self.points = points = self._shared(points, self.groups) if self.groups else points
        low, high = self.above(self.low[:, None])[:, 0], self.below(self.high[:, None])[:, 0]
        blocking = np.where(np.isinf(low) | (self.high_rule == Rule.NONE), self.low_rule, self.high_rule)
        self.conflict(low > high, blocking, self.form)
        self.form[low > high], listed = Rule.NONE, low <= high
        self.low_rule[listed & (low == points[:, 0])] = Rule.PRICE_POINTS
        self.high_rule[listed & (high == points[:, -1])] = Rule.PRICE_POINTS
        self.low, self.high = np.where(listed, low, self.low), np.where(listed, high, self.high)

    def leave_out(self, today: np.ndarray, share: np.ndarray) -> None:
        """Allow no move from `today` of less than `share`, in the rows that have another price to take."""
        today, low, high = np.where(share > 0, today, np.nan)[:, None], self.low[:, None], self.high[:, None]
        below, above = self.below(today * (1 - share[:, None])), self.above(today * (1 + share[:, None]))
        stays = self.snap(today) == today
        possible = (stays | (low <= below) | (high >= above)) & (today > 0)
        blocking = np.where(self.low > today[:, 0], self.low_rule, self.high_rule)
        self.conflict((~possible & (today > 0))[:, 0], blocking, Rule.MIN_CHANGE)
        self.hole = Hole(np.where(possible, below, np.nan), np.where(stays, today, np.nan), above)
        self.low, self.high = self.above(low)[:, 0], self.below(high)[:, 0]

    def pin(self, price: np.ndarray, rule: np.ndarray) -> None:
        """Allow only `price` where it is not NaN, whatever came before."""
        pinned = ~np.isnan(price)
        self.low, self.high = np.where(pinned, price, self.low), np.where(pinned, price, self.high)
        self.low_rule[pinned] = self.high_rule[pinned] = rule[pinned]
        self.form[pinned] = Rule.NONE
        if self.hole:
            self.hole.below[pinned] = np.nan

    def within(self, low: np.ndarray, high: np.ndarray) -> Self:
        """A copy that also keeps within these, as far as it can."""
        low = self.above(low[:, None])[:, 0].clip(self.low, self.high)
        return replace(self, low=low, high=self.below(high[:, None])[:, 0].clip(low, self.high))

    def above(self, price: np.ndarray) -> np.ndarray:
        """The least price of an allowed form that is at least `price`; infinite if there is none."""
        return self._round(price, 1)

    def below(self, price: np.ndarray) -> np.ndarray:
        return self._round(price, -1)

    def nearest(self, price: np.ndarray) -> np.ndarray:
        if not self.stepped:
            return price.round(self.decimals)
        below, above = self.below(price), self.above(price)
        return np.where((price - below <= above - price) & (below > 0), below, above)

    def snap(self, price: np.ndarray) -> np.ndarray:
        """The nearest allowed price, for prices of shape (rows,) or (rows, k)."""
        held = price.reshape(len(self.low), -1).clip(self.low[:, None], self.high[:, None])
        return self.nearest(held).clip(self.low[:, None], self.high[:, None]).reshape(price.shape)

    def grid(self, count: int) -> np.ndarray:
        return self.low[:, None] + np.outer(self.high - self.low, np.linspace(0, 1, count))

    def ladder(self, count: int) -> np.ndarray:
        """Each row's points, or else about `count` of its allowed prices, rising."""
        if self.points is None:
            return self.snap(self.grid(count))
        width = self.points.shape[1] if (self.points > 0).all() else max(count, self.points.shape[1])
        points = self.points[:, np.arange(width).clip(max=self.points.shape[1] - 1)]
        return self.snap(np.where(points > 0, points, self.grid(width)))

    def binding(self, price: np.ndarray) -> np.ndarray:
        """The rule that stopped each row's price from going further."""
        inside = self.form.copy()
        if self.hole:
            below, today, above = (edge[:, 0] for edge in self.hole)
            at_edge = (self.form == Rule.NONE) & ((price == below) | (price == above))
            inside[at_edge | (price == today)] = Rule.MIN_CHANGE
        return np.select([price >= self.high, price <= self.low], [self.high_rule, self.low_rule], inside)

    def _round(self, price: np.ndarray, sign: int) -> np.ndarray:
        price = self._in_form(price, sign)
        if not self.hole:
            return price
        below, today, above = self.hole
        beyond = np.where(sign * (today - price) >= 0, today, above if sign > 0 else below)
        return np.where((below < price) & (price < above), beyond, price)

    def _in_form(self, price: np.ndarray, sign: int) -> np.ndarray:
        # Rounding down is rounding up in the mirror.
        mirrored = sign * price - _SLACK * self.coin
        found = (sign * np.ceil(mirrored / self.coin) * self.coin).round(self.decimals)
        if self.endings is not None:
            # 0.99 comes round with each 1, and 99 with each 100.
            every = 10 ** np.ceil(np.log10(np.floor(self.endings[:, -1:]) + 1))
            ends = sign * self.endings.T[..., None]
            ended = (every * np.ceil((mirrored - ends) / every) + ends).min(axis=0).round(6)
            found = np.where(self.form[:, None] == Rule.PRICE_ENDINGS, sign * ended, found)
        if self.points is not None:
            points = sign * self.points[:, None, :]
            pointed = np.where(points >= mirrored[..., None], points, np.inf).min(axis=2)
            found = np.where(self.form[:, None] == Rule.PRICE_POINTS, sign * pointed, found)
        return found

    def _shared(self, points: np.ndarray, groups: Pools) -> np.ndarray:
        """The points that all of a group's rows have; if there are none, its first row's."""
        first = groups.first(points)
        has = (np.abs(first[:, :, None] - points[:, None, :]) < self.coin / 2).any(axis=2)
        shared = groups.min(has.astype(float)) > 0
        none = shared.sum(axis=1) == 0
        self.conflict(none & (points[:, 0] > 0), Rule.ONE_PRICE_PER, Rule.PRICE_POINTS)
        shared[none] = True
        return np.sort(np.where(shared, first, (first * shared).max(axis=1, keepdims=True)))

    def conflict(self, rows: np.ndarray, kept: np.ndarray | int, broken: np.ndarray | int) -> None:
        first = rows & (self.broken == Rule.NONE)
        self.kept[:], self.broken[:] = np.where(first, kept, self.kept), np.where(first, broken, self.broken)
