"""The user's rules and the log's support, as limits on each row's price."""

from typing import Self

import numpy as np
from pydantic import BaseModel

from pricelearn.config import Policy
from pricelearn.features.occasions import Occasions
from pricelearn.policy.limits import (
    MARKDOWN,
    MAX_CHANGE,
    MAX_PRICE,
    MIN_MARGIN,
    MIN_PRICE,
    NONE,
    SUPPORT,
    Limits,
)
from pricelearn.pools import Pools

_OWN_RANGE_ROWS = 30  # an item with fewer rows borrows the whole log's range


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
        if rows.group is not None:  # rows that share a decision have tried one price, however many they are
            count = np.bincount(rows.item, 1 / Pools(rows.item, rows.price).size)
        borrows = (count < _OWN_RANGE_ROWS) | (np.arange(len(count)) == 0)
        low[borrows], high[borrows] = ratio.min(), ratio.max()
        return cls(
            settings=settings, decimals=_decimals(rows.price), ranges=list(zip(low, high, strict=True))
        )

    def limits(self, rows: Occasions, support: np.ndarray | None) -> Limits:
        """`support`, (rows, 2), is the range of supported prices; None leaves that rule out."""
        settings = self.settings
        limits = Limits.open(len(rows), self.decimals, rows.groups)
        limits.narrow(MIN_PRICE, low=rows.min_price)
        limits.narrow(MAX_PRICE, high=rows.max_price)
        if settings.min_margin is not None:
            limits.narrow(MIN_MARGIN, low=rows.unit_cost / (1 - settings.min_margin))
        if settings.markdowns_only and rows.season:
            previous = np.nan_to_num(rows.season.previous.astype(float).round(self.decimals), nan=np.inf)
            limits.narrow(MARKDOWN, high=np.where(rows.perishable, previous, np.inf))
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
