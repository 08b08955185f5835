"""The prices that each row may be given, and the rule behind each limit."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import BaseModel

from pricelearn.config import Policy
from pricelearn.features.occasions import Occasions

# In order of rank: where two cannot both hold, the earlier is kept and the conflict is reported.
RULES = ("", "min_price", "max_price", "min_margin", "max_change", "price_points", "price_endings", "support")
NONE, MIN_PRICE, MAX_PRICE, MIN_MARGIN, MAX_CHANGE, POINTS, ENDINGS, SUPPORT = range(len(RULES))

_OWN_RANGE_ROWS = 30  # an item with fewer rows borrows the whole log's range
_SLACK = 1e-6


class Guardrails(BaseModel):
    settings: Policy
    decimals: int
    ranges: list[tuple[float, float]]  # logged ratios by item code; first, those of the whole log

    @classmethod
    def fit(cls, rows: Occasions, settings: Policy) -> Self:
        ratio, count = rows.ratio, np.bincount(rows.item)
        low, high = np.full(len(count), np.inf), np.zeros(len(count))
        np.minimum.at(low, rows.item, ratio)
        np.maximum.at(high, rows.item, ratio)
        borrows = (count < _OWN_RANGE_ROWS) | (np.arange(len(count)) == 0)
        low[borrows], high[borrows] = ratio.min(), ratio.max()
        return cls(
            settings=settings, decimals=_decimals(rows.price), ranges=list(zip(low, high, strict=True))
        )

    def limits(self, rows: Occasions, support: np.ndarray | None) -> "Limits":
        """`support`, (rows, 2), is the range of supported prices; None leaves that rule out."""
        settings = self.settings
        limits = Limits.open(len(rows), self.decimals)
        limits.narrow(MIN_PRICE, low=rows.min_price)
        limits.narrow(MAX_PRICE, high=rows.max_price)
        if settings.min_margin is not None:
            limits.narrow(MIN_MARGIN, low=rows.unit_cost / (1 - settings.min_margin))
        if settings.max_change is not None:
            change = settings.max_change * rows.current
            limits.narrow(MAX_CHANGE, rows.current - change, rows.current + change)
        if settings.price_points or settings.price_endings:
            limits.restrict(rows.reference, settings.price_points, settings.price_endings)
        if support is not None:
            low, high = support.T
            if not settings.within_support:  # it then only stands in for a missing bound
                low = np.where(limits.low_rule == NONE, low, 0)
                high = np.where(limits.high_rule == NONE, high, np.inf)
            # Half a coin of slack, as logged prices were rounded too.
            limits.narrow(SUPPORT, low - limits.coin / 2, high + limits.coin / 2)
        return limits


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
    listed: np.ndarray  # whether points or endings apply to the row
    points: np.ndarray | None = None
    endings: list[float] | None = None

    @classmethod
    def open(cls, rows: int, decimals: int) -> Self:
        rules = np.zeros((4, rows), dtype=np.int8)
        low, high = np.full(rows, 10.0**-decimals), np.full(rows, np.inf)
        return cls(decimals, low, high, rules[0], rules[1], rules[2], rules[3], np.zeros(rows, dtype=bool))

    @property
    def coin(self) -> float:
        return 10.0**-self.decimals

    @property
    def list_rule(self) -> int:
        return POINTS if self.points is not None else ENDINGS

    def narrow(self, rule: int, low: np.ndarray | None = None, high: np.ndarray | None = None) -> None:
        """Apply a rule of lower rank than those before. If it cannot hold, get as near as they allow."""
        if low is not None:
            low = self.above(low[:, None])[:, 0]
            self._conflict(low > self.high, self.high_rule, rule)
            self.low_rule[low > self.low] = rule
            self.low = low.clip(self.low, self.high)
        if high is not None:
            high = self.below(high[:, None])[:, 0]
            self._conflict(
                high < self.low,
                np.where(self.low_rule == rule, self.list_rule * self.listed, self.low_rule),
                rule,
            )
            self.high_rule[high < self.high] = rule
            self.high = high.clip(self.low, self.high)

    def restrict(
        self, reference: np.ndarray, points: list[float] | None, endings: list[float] | None
    ) -> None:
        """Allow only listed prices, in the rows that have one within their limits."""
        self.listed[:], self.endings = True, endings
        if points:
            exact = np.outer(reference, sorted(points))
            self.points = self.nearest(exact) if endings else exact.round(self.decimals).clip(self.coin)
        low, high = self.above(self.low[:, None])[:, 0], self.below(self.high[:, None])[:, 0]
        self.listed = low <= high
        blocking = np.where(np.isinf(low) | (self.high_rule == NONE), self.low_rule, self.high_rule)
        self._conflict(~self.listed, blocking, self.list_rule)
        if self.points is not None:
            self.low_rule[self.listed & (low == self.points[:, 0])] = POINTS
            self.high_rule[self.listed & (high == self.points[:, -1])] = POINTS
        self.low, self.high = np.where(self.listed, low, self.low), np.where(self.listed, high, self.high)

    def above(self, price: np.ndarray) -> np.ndarray:
        """The least price of an allowed form that is at least `price`; infinite if there is none."""
        return self._round(price, 1)

    def below(self, price: np.ndarray) -> np.ndarray:
        return self._round(price, -1)

    def nearest(self, price: np.ndarray) -> np.ndarray:
        if not self.listed.any():
            return price.round(self.decimals)
        below, above = self.below(price), self.above(price)
        return np.where((price - below <= above - price) & (below > 0), below, above)

    def snap(self, price: np.ndarray) -> np.ndarray:
        """The nearest allowed price, for prices of shape (rows,) or (rows, k)."""
        held = price.reshape(len(self.low), -1).clip(self.low[:, None], self.high[:, None])
        return self.nearest(held).reshape(price.shape)

    def grid(self, count: int) -> np.ndarray:
        return self.low[:, None] + np.outer(self.high - self.low, np.linspace(0, 1, count))

    def binding(self, price: np.ndarray) -> np.ndarray:
        """The rule that stopped each row's price from going further."""
        inside = np.where(self.listed, self.list_rule, NONE)
        return np.select([price >= self.high, price <= self.low], [self.high_rule, self.low_rule], inside)

    def _round(self, price: np.ndarray, sign: int) -> np.ndarray:
        # Rounding down is rounding up in the mirror.
        mirrored = sign * price - _SLACK * self.coin
        coins = (sign * np.ceil(mirrored / self.coin) * self.coin).round(self.decimals)
        if not self.listed.any():
            return coins
        if self.points is not None:
            points = sign * self.points[:, None, :]
            listed = np.where(points >= mirrored[..., None], points, np.inf).min(axis=2)
        else:
            options = [np.ceil(mirrored - sign * ending) + sign * ending for ending in self.endings or ()]
            listed = np.min(options, axis=0).round(6)
        return np.where(self.listed[:, None], sign * listed, coins)

    def _conflict(self, rows: np.ndarray, kept: np.ndarray, broken: int) -> None:
        first = rows & (self.broken == NONE)
        self.kept[first], self.broken[first] = kept[first], broken


def _decimals(price: np.ndarray) -> int:
    """Cents, unless the log's prices are finer, or are large whole numbers."""
    price = price[:: len(price) // 10_000 + 1]
    typical = float(np.median(price))
    if typical >= 200 and (price == price.round()).all():
        return 0
    finest = max(2, 4 - int(np.ceil(np.log10(typical))))
    fitting = (
        d for d in range(2, finest) if np.isclose(price, price.round(d), rtol=1e-6, atol=0).mean() > 0.9
    )
    return next(fitting, finest)
