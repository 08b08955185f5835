"""Each series' regular price, period by period, and the deals below it.

A deal is a cut below a price that the series holds and returns to. The log's past cuts show how deep a deal
is, and how long it lasts. Each period is then read from its own price and the earlier ones.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.logs.schema import ADVISED, ASTRAY, DEAL, REGULAR_PRICE, SELL_BY
from pricelearn.logs.timeline import series_numbers
from pricelearn.pools import Pools, Runs
from pricelearn.wording import counted

STATE = 5  # numbers that a series carries from one period to the next
SAME = 0.02  # in log price: an average over a period's sales wobbles by about this much
CLEARLY = 0.05  # a smaller cut is no deal, unless a column says so
_HELD = 0.005  # a price that moved by less than this did not move
HOLDING = 0.25  # the share of periods in which a price must stay put, or it never holds
_LONGEST_DAYS, _LONGEST_PERIODS = 56, 3  # a cut that outlasts both is the new regular price
_FEWEST = 8  # votes by which cuts that ended must lead, before cuts are taken for deals
_SLACK = 0.7  # of the shallowest deal: one looks shallower when the regular price rises as it starts
_OPENING = 4  # periods: a series may start on deal, so its first regular price is the highest of these


class Regular(NamedTuple):
    """For each row."""

    price: np.ndarray
    deal: np.ndarray
    before: np.ndarray  # the regular price one period earlier; NaN in a series' first


class _Periods(NamedTuple):
    """One entry for each period of each series, in the order of `runs`."""

    runs: Runs
    price: np.ndarray  # or the stated regular price, where the row is off it
    stated: np.ndarray  # whether it is
    flagged: np.ndarray
    exempt: np.ndarray  # markdowns and random prices are no deals
    advised: np.ndarray  # nor is a regular price that the journal knows
    astray: np.ndarray  # any price that leaves one may be a deal, though, planned from the old price

    @classmethod
    def of(cls, table: pd.DataFrame, series: np.ndarray, period: np.ndarray) -> Self:
        runs = Runs(series, period)
        given = table.reindex(columns=["price", REGULAR_PRICE, DEAL, ADVISED, ASTRAY]).astype(float)
        given["exempt"] = table.reindex(columns=[SELL_BY, "propensity"]).notna().any(axis=1)
        price, stated, flagged, advised, astray, exempt = given.groupby(runs.cell).median().to_numpy().T
        marks_down = runs.totals(table.reindex(columns=[SELL_BY]).notna().to_numpy(float))[:, 0] > 0
        off = (np.abs(np.log(stated / price)) > SAME) & ~marks_down
        advised, flagged = advised > 0, (flagged > 0) & ~marks_down
        return cls(
            runs, np.where(off, stated, price), off, flagged, (exempt > 0) & ~advised, advised, astray > 0
        )


class Deals(BaseModel):
    """The shop's habit, where no column tells of a deal."""

    least: float | None = None  # the shallowest, in log price; None if its cuts are no deals
    lasts: int = 0  # the most periods that one stays at one price
    longest: int = _LONGEST_PERIODS  # and at any
    inferred: bool = True
    depth: float = 0.0  # of a typical deal, however it was told

    @classmethod
    def fit(
        cls, table: pd.DataFrame, series: np.ndarray, period: np.ndarray, step: float, infer: bool = True
    ) -> Self:
        """From prices alone. `step` is the days in a period. Unless `infer`, only columns tell of deals."""
        periods = _Periods.of(table, series, period)
        self = cls(longest=max(_LONGEST_PERIODS, round(_LONGEST_DAYS / step)), inferred=infer)
        item = np.zeros(len(periods.price))
        item[periods.runs.cell] = pd.factorize(table["item"])[0] if "item" in table else series
        if infer:
            self._learn(periods, item)
        found = self.read(table, series, period, np.full((series.max() + 1, STATE), np.nan))
        told = (periods.stated | periods.flagged)[periods.runs.cell]
        held = ~found.deal & (np.abs(np.log(found.price / found.before)) < _HELD)
        if (found.deal & ~told).sum() > held.sum():  # a price that is seldom charged is not the regular one
            self.least, found = None, found._replace(deal=told)
        cuts = np.log(found.price / table["price"].to_numpy())[found.deal]
        self.depth = float(np.median(cuts[cuts > SAME])) if (cuts > SAME).any() else 0.0
        return self

    def read(self, table: pd.DataFrame, series: np.ndarray, period: np.ndarray, state: np.ndarray) -> Regular:
        """`state`, (series, STATE), is NaN for a new series, and is brought up to date in place."""
        runs, prices, stated, flagged, exempt, advised, astray = _Periods.of(table, series, period)
        opening = np.zeros(len(state))
        np.maximum.at(opening, runs.key, np.where(runs.rank < _OPENING, prices, 0))
        found = Regular(np.empty(len(prices)), np.empty(len(prices), bool), np.empty(len(prices)))
        for now in runs.ranks:
            key, price = runs.key[now], prices[now]
            before, former, last, at_price, on_deal = state[key].T
            regular = np.where(np.isnan(before), opening[key], before)
            at_price = np.where(np.abs(np.log(price / last)) < SAME, at_price + 1, 1)
            # A rise that is taken back at once never became a price that the series holds.
            undone = np.abs(np.log(price / former)) < SAME
            cut = (np.log(regular / price) >= (self.least or np.inf)) & ~undone
            cut = (cut | (astray[now] & ~stated[now] & bool(self.least))) & (at_price <= self.lasts)
            below = (cut & ~exempt[now] & ~advised[now]) | (flagged[now] & ~stated[now] & (price < regular))
            below &= ~(on_deal >= self.longest)
            rose = price > regular * np.exp(SAME)
            new = np.where(below, regular, price)
            state[key] = np.column_stack(
                [new, np.where(rose, regular, np.nan), price, at_price, below * (np.nan_to_num(on_deal) + 1)]
            )
            found.price[now], found.deal[now], found.before[now] = new, below, before
        deal = (found.deal | stated | flagged)[runs.cell]
        return Regular(np.where(deal, found.price[runs.cell], table["price"]), deal, found.before[runs.cell])

    def _learn(self, periods: _Periods, item: np.ndarray) -> None:
        """Follow each cut from a price that held. Deals are those of the depths at which most came back."""
        order = np.lexsort((periods.runs.rank, periods.runs.key))
        order = order[~periods.exempt[order] & ~(periods.flagged & ~periods.stated)[order]]
        key, price = periods.runs.key[order], np.log(periods.price[order])
        step = np.where(np.diff(key, prepend=-1) == 0, np.diff(price, prepend=0), np.nan)
        if np.mean(np.abs(np.append(step[~np.isnan(step)], 1)) < _HELD) < HOLDING:
            return
        start = np.flatnonzero((step < -SAME) & (np.abs(np.roll(step, 1)) < _HELD) & ~periods.advised[order])
        later = (start[:, None] + np.arange(self.longest + 1)).clip(max=len(key) - 1)
        seen = (key[later] == key[start, None]) & (np.diff(later, prepend=-1) > 0)
        left = (price[start - 1, None] - price[later]) / -step[start, None]  # the share of the cut
        end = np.argmax(seen & (left < 0.25), axis=1)
        returned = (end > 0) & (left[np.arange(len(start)), end] > -0.5)
        told = (end > 0) | seen[:, -1]
        # Stores that make one cut together count once. A deal that passes for a regular price does more
        # harm than the reverse, so a cut that ended counts double.
        votes = told * (3 * returned - 1) / Pools(item[order][start], periods.runs.period[order][start]).size
        deepest = np.argsort(step[start], kind="stable")
        if not len(start) or (lead := np.cumsum(votes[deepest])).max() < _FEWEST:
            return
        deals = deepest[: lead.argmax() + 1]
        self.least = max(CLEARLY, float(-step[start[deals[-1]]]) * _SLACK)
        stayed = np.argmax(np.abs(price[later] - price[start, None]) >= SAME, axis=1)
        self.lasts = int(np.quantile(stayed[deals][returned[deals]], 0.99, method="higher"))


def omitted(rows: pd.DataFrame) -> pd.Series:
    """For each cut whose regular price is empty, the last one that its series stated.

    Some exports state it only on deal. An empty cell then means that the price is the regular one.
    """
    stated, price = rows[REGULAR_PRICE], rows["price"]
    if not 0 < stated.isna().sum() < (np.abs(np.log(stated / price)) <= SAME).sum():
        return stated[:0]
    rows = rows.sort_values("date", kind="stable")
    stated, series = rows[REGULAR_PRICE], series_numbers(rows)
    date = rows["date"].where(stated.isna())
    began = date.groupby([series, stated.notna().groupby(series).cumsum()]).transform("min")
    last = stated.groupby(series).ffill()
    return last[(last > rows["price"]) & (date - began < pd.Timedelta(days=_LONGEST_DAYS))]


def has_moved(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """A label may move by a cent. A price between two cents is an average, which wobbles."""
    labels = np.isclose([before, after], np.round([before, after], 2), rtol=0, atol=1e-6).all(axis=0)
    return np.abs(np.log(after / before)) > np.where(labels, 1e-6, _HELD)


def in_words(table: pd.DataFrame, period: np.ndarray, step: float, infer: bool = True) -> list[str]:
    """What `check` says of a clean, dated log."""
    series = series_numbers(table)
    habit = Deals.fit(table, series, period, step, infer)
    found = habit.read(table, series, period, np.full((series.max() + 1, STATE), np.nan))
    if not found.deal.any():
        return ["Regular prices: no deals were found, so each series' last price is its price today."]
    typical, least = (-np.expm1(-(depth or 0)) for depth in (habit.depth, habit.least))
    lines = [f"Regular prices: {found.deal.mean():.0%} of rows are on deal, typically {typical:.0%} off."]
    if least:
        lines.append(
            f"  Such cuts mostly end, so one of {least:.0%} or more is taken for a deal until it has "
            f"stayed at one price for over {counted(habit.lasts, 'period')}."
        )
    if now := len(np.unique(series[found.deal & (period == period.max())])):
        mend = "" if REGULAR_PRICE in table else " If a cut is meant to last, give `columns.regular_price`."
        lines.append(f"  On deal in the last period: {counted(now, 'series', 'series')}.{mend}")
    return lines
