"""The user's rules and the log's support, as limits on each row's price."""

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import BaseModel

from pricelearn.config import Policy
from pricelearn.features.occasions import Occasions
from pricelearn.logs.regular import HOLDING, has_moved
from pricelearn.policy.limits import Limits, Rule
from pricelearn.policy.scopes import InForce
from pricelearn.pools import Pools

_FEW_PRICES = 30  # an item that has tried fewer may go a little beyond them
_A_LITTLE = 0.1


class Guardrails(BaseModel):
    settings: Policy
    decimals: int
    ranges: list[tuple[float, float]]  # logged ratios by item code; first, those of the whole log
    anchored: bool = False  # to today's price and cost; policies of formats 1 and 2 are not
    clearance: bool = False  # whether `markdowns_only` binds every line, as the log has no sell-by dates
    replans: bool = False  # whether a markdown's plan is what later runs will do; formats 2 and 3 do not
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
            replans=True,
            clearance=not rows.season,
            holding=bool(np.isfinite(rows.time).all() and stayed.mean() >= HOLDING),
        )

    def today(self, rows: Occasions) -> np.ndarray:
        """The price on each row's label."""
        return rows.current.round(self.places).clip(10.0**-self.decimals)

    @property
    def places(self) -> int:
        """The decimals of the log's own prices, or of the endings that the new ones must have."""
        endings = (ending for each in self.settings.given("price_endings") for ending in each)
        return max(self.decimals, 2 * any(ending % 1 for ending in endings))

    def in_force(self, rows: Occasions) -> InForce:
        return InForce(self.settings, rows.for_rules.scopes)

    def bounds(self, rows: Occasions) -> dict[Rule, tuple[np.ndarray, np.ndarray]]:
        """Each rule that bounds a price, with its lowest and highest, in order of rank."""
        in_force, given, own = self.in_force(rows), rows.for_rules, rows.for_rules.own
        break_even, none = rows.unit_cost * (1 + rows.tax), np.full(len(rows), np.nan)
        today, step = self.today(rows) if self.anchored else rows.current, in_force.number("max_change")
        falling, previous = in_force.has("markdowns_only"), today if self.clearance else none
        if rows.season:
            previous = np.where(rows.perishable, rows.season.previous, none).round(self.decimals)
        # The cost of stock that is being cleared is sunk, and a markdown goes as far as its stock needs.
        cost = np.where(rows.perishable | (not self.anchored), 0, break_even + 10.0**-self.decimals / 2)
        drift = np.fmin(in_force.number("max_drift"), np.inf)
        drift[rows.perishable | (falling & self.clearance)] = np.inf
        bands = [(each and each.at_least, each and each.at_most) for each in in_force.values("competitor")]
        band = np.array(bands, dtype=float)[in_force.source("competitor")].T
        found = {
            Rule.MIN_PRICE: (given.min_price, none),
            Rule.MAX_PRICE: (none, given.max_price),
            Rule.MIN_MARGIN: (break_even / (1 - in_force.number("min_margin")), none),
            Rule.MARKDOWNS_ONLY: (none, np.where(falling, previous, none)),
            Rule.MAX_CHANGE: (today - step * today, today + step * today),
            Rule.UNIT_COST: (cost, none),
            # It bounds our moves, so the price that the shop set is always within it.
            Rule.MAX_DRIFT: (
                np.fmin(own.price * (1 - drift), own.listed),
                np.fmax(own.price * (1 + drift), own.listed),
            ),
            Rule.COMPETITOR: band * np.where(given.competitor > 0, given.competitor, none),
        }
        return {rule: (np.fmax(low, 0), np.fmin(high, np.inf)) for rule, (low, high) in found.items()}

    def later(self, rows: Occasions, support: np.ndarray) -> Limits:
        """The limits of a season's later periods, without those that count from the price before."""
        if not self.replans:
            return self.limits(replace(rows, season=None), support)
        season = rows.season and rows.season._replace(previous=np.full(len(rows), np.nan))
        return self.limits(replace(rows, season=season, current=np.full(len(rows), np.nan)), support)

    def limits(self, rows: Occasions, support: np.ndarray | None, wished: bool = False) -> Limits:
        """`support`, (rows, 2), is the range of supported or `wished` prices; None leaves that rule out."""
        in_force, limits = self.in_force(rows), Limits.open(len(rows), self.decimals, rows.groups)
        for rule, (low, high) in self.bounds(rows).items():
            limits.narrow(rule, low, high)
            if rule == Rule.MAX_CHANGE:  # points and endings are next in rank
                limits.restrict(rows.reference, *in_force.forms(limits.groups))
        if ((least := in_force.number("min_change", limits.groups)) > 0).any():
            limits.leave_out(shared(self.today(rows), limits.groups), least)
        if support is None:
            return limits
        low, high = support.T
        if wished:  # a range with no allowed price gets the nearest
            middle, groups = limits.snap(shared((low + high) / 2, limits.groups)), limits.groups
            low, high = (groups.max(low), groups.min(high)) if groups else (low, high)
            inside = limits.within(low - limits.coin / 2, high + limits.coin / 2)
            some = (low < high) & (inside.low > low - limits.coin) & (inside.high < high + limits.coin)
            low, high = np.where(some, [low, high], middle)
        else:  # without `within_support`, it only stands in for a missing bound
            within = in_force.has("within_support")
            low = np.where(within | (limits.low_rule == Rule.NONE), low, 0)
            high = np.where(within | (limits.high_rule == Rule.NONE), high, np.inf)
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
