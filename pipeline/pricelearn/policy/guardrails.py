"""The user's rules and the log's support, as limits on each row's price."""

from typing import Self

import numpy as np
from pydantic import BaseModel

from pricelearn.config import Policy
from pricelearn.features.occasions import Occasions
from pricelearn.policy.limits import (
    COST,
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

_FEW_PRICES = 30  # an item that has tried fewer may go a little beyond them
_A_LITTLE = 0.1


class Guardrails(BaseModel):
    settings: Policy
    decimals: int
    ranges: list[tuple[float, float]]  # logged ratios by item code; first, those of the whole log
    anchored: bool = False  # to today's price and cost; policies of formats 1 and 2 are not
    clearance: bool = False  # `markdowns_only` in a log with no sell-by dates, where it binds every line

    @classmethod
    def fit(cls, rows: Occasions, settings: Policy, listed: bool = False) -> Self:
        """If the reference prices are `listed` ones, an item with few rows is taken to be like the others."""
        ratio, count = rows.ratio, np.bincount(rows.item)
        low, high = np.full(len(count), np.inf), np.zeros(len(count))
        np.minimum.at(low, rows.item, ratio)
        np.maximum.at(high, rows.item, ratio)
        room = 1 + _A_LITTLE * (np.bincount(rows.item, 1 / Pools(rows.item, rows.price).size) < _FEW_PRICES)
        low, high = np.maximum(low / room, ratio.min()), np.minimum(high * room, ratio.max())
        borrows = (count < (_FEW_PRICES if listed else 2)) | (np.arange(len(count)) == 0)
        low[borrows], high[borrows] = ratio.min(), ratio.max()
        ranges = list(zip(low, high, strict=True))
        clearance = settings.markdowns_only and not rows.season
        return cls(
            settings=settings,
            decimals=_decimals(rows.price),
            ranges=ranges,
            anchored=True,
            clearance=clearance,
        )

    def limits(self, rows: Occasions, support: np.ndarray | None) -> Limits:
        """`support`, (rows, 2), is the range of supported prices; None leaves that rule out."""
        settings, break_even = self.settings, rows.unit_cost * (1 + rows.tax)
        limits = Limits.open(len(rows), self.decimals, rows.groups)
        limits.narrow(MIN_PRICE, low=rows.min_price)
        limits.narrow(MAX_PRICE, high=rows.max_price)
        if settings.min_margin is not None:
            limits.narrow(MIN_MARGIN, low=break_even / (1 - settings.min_margin))
        if settings.markdowns_only and rows.season:
            previous = np.nan_to_num(rows.season.previous.astype(float).round(self.decimals), nan=np.inf)
            limits.narrow(MARKDOWN, high=np.where(rows.perishable, previous, np.inf))
        if self.clearance:
            limits.narrow(MARKDOWN, high=rows.current)
        if settings.max_change is not None:
            change = settings.max_change * rows.current
            limits.narrow(MAX_CHANGE, rows.current - change, rows.current + change)
        if settings.price_points or settings.price_endings:
            limits.restrict(rows.reference, settings.price_points, settings.price_endings)
        if self.anchored:  # the cost of stock that is being cleared is sunk
            limits.narrow(COST, low=np.where(rows.perishable, 0, break_even + limits.coin / 2))
        if support is not None:
            low, high = support.T
            if (
                not settings.within_support and rows.span is None
            ):  # it then only stands in for a missing bound
                low = np.where(limits.low_rule == NONE, low, 0)
                high = np.where(limits.high_rule == NONE, high, np.inf)
            if self.anchored:  # where the cost has passed every price that was tried, the cost decides
                high = np.where(limits.low_rule == COST, np.maximum(high, limits.low), high)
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
