"""The user's rules and the log's support, as limits on each row's price."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import BaseModel

from pricelearn.config import Policy
from pricelearn.features.occasions import Occasions
from pricelearn.logs.regular import HOLDING, has_moved
from pricelearn.policy.limits import Limits, Rule
from pricelearn.pools import Pools

_FEW_PRICES = 30  # an item that has tried fewer may go a little beyond them
_A_LITTLE = 0.1


class Guardrails(BaseModel):
    settings: Policy
    decimals: int
    ranges: list[tuple[float, float]]  # logged ratios by item code; first, those of the whole log
    anchored: bool = False  # to today's price and cost; policies of formats 1 and 2 are not
    clearance: bool = False  # `markdowns_only` in a log with no sell-by dates, where it binds every line
    holding: bool = False  # whether the shop's prices stay put for a while, as a hotel's do not

    @classmethod
    def fit(
        cls, rows: Occasions, settings: Policy, listed: bool = False, ours: np.ndarray | None = None
    ) -> Self:
        """If the reference prices are `listed` ones, an item with few rows is taken to be like the others.

        Prices that are `ours` are no support for the next move.
        """
        items = rows.item.max() + 1
        rows = rows if ours is None or ours.all() else rows.take(~ours)
        ratio, count = rows.ratio, np.bincount(rows.item, minlength=items)
        low, high = np.full(items, np.inf), np.zeros(items)
        np.minimum.at(low, rows.item, ratio)
        np.maximum.at(high, rows.item, ratio)
        distinct = np.bincount(rows.item, 1 / Pools(rows.item, rows.price).size, items)
        room = 1 + _A_LITTLE * (distinct < _FEW_PRICES)
        low, high = np.maximum(low / room, ratio.min()), np.minimum(high * room, ratio.max())
        borrows = (count < (_FEW_PRICES if listed else 2)) | (np.arange(items) == 0)
        low[borrows], high[borrows] = ratio.min(), ratio.max()
        stayed = ~has_moved(rows.current, rows.off_deal().price)
        return cls(
            settings=settings,
            decimals=_decimals(rows.price),
            ranges=list(zip(low, high, strict=True)),
            anchored=True,
            clearance=settings.markdowns_only and not rows.season,
            holding=bool(np.isfinite(rows.time).all() and stayed.mean() >= HOLDING),
        )

    def today(self, rows: Occasions) -> np.ndarray:
        """The price on each row's label."""
        return rows.current.round(self.places).clip(10.0**-self.decimals)

    @property
    def places(self) -> int:
        """The decimals of the log's own prices, or of the endings that the new ones must have."""
        return max(self.decimals, 2 * any(ending % 1 for ending in self.settings.price_endings or ()))

    def bounds(self, rows: Occasions) -> Iterator[tuple[int, np.ndarray | None, np.ndarray | None]]:
        """Each rule that bounds a price, with its lowest and highest, in order of rank."""
        settings, break_even = self.settings, rows.unit_cost * (1 + rows.tax)
        yield Rule.MIN_PRICE, rows.for_rules.min_price, None
        yield Rule.MAX_PRICE, None, rows.for_rules.max_price
        if settings.min_margin is not None:
            yield Rule.MIN_MARGIN, break_even / (1 - settings.min_margin), None
        if settings.markdowns_only and rows.season:
            previous = np.nan_to_num(rows.season.previous.astype(float).round(self.decimals), nan=np.inf)
            yield Rule.MARKDOWNS_ONLY, None, np.where(rows.perishable, previous, np.inf)
        clearance = self.clearance and settings.markdowns_only
        if clearance:
            yield Rule.MARKDOWNS_ONLY, None, self.today(rows)
        if settings.max_change is not None:
            today = self.today(rows) if self.anchored else rows.current
            yield Rule.MAX_CHANGE, today - settings.max_change * today, today + settings.max_change * today
        if self.anchored:  # the cost of stock that is being cleared is sunk
            yield Rule.UNIT_COST, np.where(rows.perishable, 0, break_even + 10.0**-self.decimals / 2), None
        if settings.max_drift != "free" and not clearance:  # a markdown goes as far as its stock needs
            own, drift = rows.for_rules.own, np.where(rows.perishable, np.inf, settings.max_drift)
            # It bounds our moves, so the price that the shop set is always within it.
            low, high = (
                np.fmin(own.price * (1 - drift), own.listed),
                np.fmax(own.price * (1 + drift), own.listed),
            )
            yield Rule.MAX_DRIFT, np.nan_to_num(low, neginf=0), np.where(np.isnan(high), np.inf, high)
        if band := settings.competitor:
            known, price = rows.for_rules.competitor > 0, rows.for_rules.competitor
            low = np.where(known, price * (band.at_least or 0), 0)
            cap = np.where(known, price * band.at_most, np.inf) if band.at_most else None
            yield Rule.COMPETITOR, low, cap

    def limits(self, rows: Occasions, support: np.ndarray | None, wished: bool = False) -> Limits:
        """`support`, (rows, 2), is the range of supported or `wished` prices; None leaves that rule out."""
        settings, bounds = self.settings, list(self.bounds(rows))
        limits = Limits.open(len(rows), self.decimals, rows.groups)
        for bound in (bound for bound in bounds if bound[0] < Rule.PRICE_POINTS):
            limits.narrow(*bound)
        if settings.price_points or settings.price_endings:
            limits.restrict(rows.reference, settings.price_points, settings.price_endings)
        for bound in (bound for bound in bounds if bound[0] > Rule.PRICE_POINTS):
            limits.narrow(*bound)
        if settings.min_change:
            limits.leave_out(shared(self.today(rows), limits.groups), settings.min_change)
        if support is None:
            return limits
        low, high = support.T
        if wished:  # a range with no allowed price gets the nearest
            middle, groups = limits.snap(shared((low + high) / 2, limits.groups)), limits.groups
            low, high = (groups.max(low), groups.min(high)) if groups else (low, high)
            inside = limits.within(low - limits.coin / 2, high + limits.coin / 2)
            some = (low < high) & (inside.low > low - limits.coin) & (inside.high < high + limits.coin)
            low, high = np.where(some, [low, high], middle)
        elif not settings.within_support:  # it then only stands in for a missing bound
            low = np.where(limits.low_rule == Rule.NONE, low, 0)
            high = np.where(limits.high_rule == Rule.NONE, high, np.inf)
        if self.anchored:  # where the cost has passed every price that was tried, the cost decides
            high = np.where(limits.low_rule == Rule.UNIT_COST, np.maximum(high, limits.low), high)
        # Half a coin of slack, as logged prices were rounded too.
        limits.narrow(Rule.SUPPORT, low - limits.coin / 2, high + limits.coin / 2)
        return limits


def shared(price: np.ndarray, groups: Pools | None) -> np.ndarray:
    """The middle one of each group's prices."""
    if not groups:
        return price
    order = np.lexsort((price, groups.number))
    return price[order][np.searchsorted(groups.number[order], groups.number) + (groups.size - 1) // 2]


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
