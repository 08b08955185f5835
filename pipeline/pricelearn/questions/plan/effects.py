"""What each deal would earn by itself, and what two in one category cost each other.

Deals nearly add up (Cohen and others, 2017). So each item and depth is valued once, in the plan's middle
period, and scaled to the others by what the item and its category would sell in them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pricelearn.pools import Pools
from pricelearn.questions.ahead import AFTER, gain_over, later
from pricelearn.questions.plan.items import Items, Terms
from pricelearn.statistics import INDIRECT_ALLOWANCE
from pricelearn.valuation import Gain, Value

_TURNS = 12  # in a larger category, several items are tried at once, and share what the others lose


class Alone(NamedTuple):
    """Of each item's deal, in the middle period."""

    units: np.ndarray
    usual_units: np.ndarray
    profit: np.ndarray
    gain: np.ndarray  # in its own profit, during the deal
    dip: np.ndarray  # and afterwards
    toll: np.ndarray  # on its neighbours' profit
    kept: np.ndarray  # (items, 1 + AFTER): the share of demand left, once it has run for so many periods
    errors: np.ndarray  # (items, draws): in all that it earns
    lift_errors: np.ndarray  # and in the log of its units


@dataclass(frozen=True)
class Effects:
    items: Items
    terms: Terms
    alone: Alone  # its arrays start with (items, depths)
    usual: Value  # with no deals, from the first period until the last one's dip has faded
    dates: pd.Series  # of the plan's periods
    periods: np.ndarray  # those of them in which the shop trades

    @classmethod
    def measure(cls, items: Items, depths: np.ndarray, count: int, weekdays: Sequence[int]) -> Self:
        """At `depths`, (items, k), for a plan of `count` periods."""
        dates = pd.Series([later(items.series["date"].min(), items.clock, k) for k in range(count)])
        periods = np.flatnonzero(dates.dt.day_of_week.isin(weekdays) | (items.clock.step > 1))
        terms, before = items.terms(depths), items.value(np.zeros((len(items), 1 + AFTER)), count // 2)
        tried = [_alone(items, depth, count // 2, before) for depth in terms.depth.T]
        alone = Alone(*(np.stack(each, axis=1) for each in zip(*tried, strict=True)))
        return cls(items, terms, alone, items.value(np.zeros((len(items), count + AFTER))), dates, periods)

    def of(self, lines: pd.DataFrame) -> pd.DataFrame:
        """`lines` have an `item`, a `period`, their deal's `first`, a `column` of `terms`, and `funding`."""
        item, period, column = (lines[key].to_numpy(int) for key in ("item", "period", "column"))
        revenue = self.usual.revenue.reshape(len(self.items), -1).clip(1e-9)
        season, shelf_season = (
            each[item, period] / each[item, len(self.dates) // 2]
            for each in (revenue, Pools(self.items.table["shelf"]).sum(revenue))
        )
        units, usual, profit, gain, dip, toll = (each[item, column] for each in self.alone[:6])
        kept = self.alone.kept[item, column, (period - lines["first"].to_numpy(int)).clip(max=AFTER)]
        funded = lines["funding"] * units
        return lines.assign(
            season=season,
            units=season * kept * units,
            extra_units=season * (kept * units - usual),
            lift=np.log(units / usual),
            gain=season * (kept * (gain + funded) + dip) - shelf_season * toll,
            # Shoppers save the discount on the units halfway between those with it and those without.
            saving=self.terms.depth[item, column] * revenue[item, period] * np.sqrt(units / usual),
            luck=season * np.abs(profit + funded) * self.items.luck[item],
        )

    def errors(self, lines: pd.DataFrame) -> np.ndarray:
        """Draws of the error in each line's gain."""
        at, funded = (lines["item"], lines["column"]), (lines["funding"] * lines["units"]).to_numpy()
        errors = lines[["season"]].to_numpy() * self.alone.errors[at]
        return errors + funded[:, None] * self.alone.lift_errors[at]

    def together(self, lines: pd.DataFrame) -> pd.DataFrame:
        """`lines`, valued as one calendar. A category's deals share what it earns beyond their sum."""
        depth = np.zeros((len(self.items), len(self.dates) + AFTER))
        at = lines["item"].to_numpy(), lines["period"].to_numpy()
        depth[at] = self.terms.depth[lines["item"], lines["column"]]
        after, shelf = self.items.value(depth), self.items.table["shelf"].to_numpy()
        units, usual = (each.units.reshape(depth.shape)[at] for each in (after, self.usual))
        whole = Pools(shelf).sum((after.profit - self.usual.profit).reshape(depth.shape).sum(axis=1))
        own, shelves = (lines["gain"] - lines["funding"] * lines["units"]).to_numpy(), Pools(shelf[at[0]])
        size = lines["saving"].to_numpy()
        own = own + (whole[at[0]] - shelves.sum(own)) * size / shelves.sum(size)
        return lines.assign(gain=own + lines["funding"] * units, units=units, extra_units=units - usual)

    def clash(self, lines: pd.DataFrame, count: float) -> pd.Series:
        """By shelf: what two deals lose by running together.

        It is measured on each shelf's best `lines`, as many as its share of `count`. Any gain is left out.
        """
        middle = self.periods[len(self.periods) // 2]
        lines = self.of(lines.drop_duplicates(["item", "column"]).assign(period=middle, first=middle))
        lines = lines.sort_values("gain", ascending=False).drop_duplicates("item")
        crowd = (count * self.items.table["shelf"].value_counts(normalize=True)).round().clip(2)
        lines = lines[lines.groupby("shelf").cumcount() < lines["shelf"].map(crowd)]
        lost = (lines["gain"] - self.together(lines)["gain"]).groupby(lines["shelf"]).sum()
        deals = lines.groupby("shelf")["group"].nunique()
        return (lost / (deals * (deals - 1) / 2)).where(deals > 1, 0).clip(0)


def _alone(items: Items, depth: np.ndarray, middle: int, before: Value) -> Alone:
    """`before` has each item's middle period, and those after it."""
    first, shape = np.arange(len(before.units)) % (1 + AFTER) == 0, (len(items), AFTER)
    usual = Value(*(each[first] for each in before))
    # A dip follows the item's own deal alone, so all are tried at once.
    after = items.value(np.pad(depth[:, None], [(0, 0), (0, AFTER)]), middle)
    dip = Gain(*(each[~first].reshape(*shape, -1).sum(axis=1) for each in gain_over(before, after, first)))
    kept = np.where(first, 1, after.units / before.units).reshape(len(items), -1).cumprod(axis=1)

    table, shelves = items.table, Pools(items.table["shelf"])
    turn = Pools(table["group"]).first(table.groupby("shelf")["group"].rank("dense").to_numpy()) % _TURNS
    now, toll = Value(*map(np.copy, usual)), Gain(np.zeros(len(items)), np.zeros(usual.errors.shape))
    for on in ((turn == each) & (depth > 0) for each in np.unique(turn[depth > 0])):
        tried = items.value((on * depth)[:, None], middle)
        for whole, part in zip(now, tried, strict=True):
            whole[on] = part[on]
        others, size = gain_over(usual, tried, on), on * depth * usual.revenue
        share = size / shelves.sum(size).clip(1e-12)
        toll.each[:] -= share * shelves.sum(~on * others.each)
        toll.errors[:] -= share[:, None] * shelves.sum(~on[:, None] * others.errors)

    gain = now.over(usual)
    # Each item's toll departs from the model's one law of switching, and by the same at every depth.
    departure = np.random.default_rng(0).normal(0, INDIRECT_ALLOWANCE, gain.errors.shape)
    errors = gain.errors + dip.errors - toll.errors + toll.each[:, None] * departure
    own = now.units, usual.units, now.profit, gain.each, dip.each[:, 0]
    return Alone(*own, toll.each, kept, errors, now.errors - usual.errors)
