"""A log's periods, and those in which each of its shops was open."""

from collections import Counter

import numpy as np
import pandas as pd

from pricelearn.logs.facts import SHUT
from pricelearn.logs.periods import period_start
from pricelearn.logs.row_groups import grouped
from pricelearn.logs.schema import SHOP
from pricelearn.logs.timeline import Timeline, series_keys
from pricelearn.pools import Pools
from pricelearn.tables import size_limits

MIDWAY = "role_midway"  # the date halfway through a missing period
_STEPS = {"day": 1, "week": 7, "month": 30}  # days
# Below these chances, a shop that sold nothing at all was shut. One that writes zeros is likelier open.
_ALL_ZEROS, _NO_ROWS = 1e-8, 0.01


def _calendar(days: np.ndarray, continues: np.ndarray, period: str | None) -> tuple[np.ndarray, int, float]:
    """The date of each of a log's periods, the days in one, and the quietest weekday's rows over the mean.

    `days` and `continues` are in a timeline's order.
    """
    apart, first, last = np.diff(days).astype(int)[continues[1:]], days.min(), days.max()
    step = _STEPS[period] if period else int(np.bincount(apart, minlength=2)[1:].argmax()) + 1
    dates, rows = np.arange(first, last + np.timedelta64(step, "D"), step), np.ones(7, int)
    if 29 <= step <= 31:
        start = pd.Timestamp(first)
        months = pd.offsets.MonthEnd() if start.is_month_end else pd.DateOffset(months=1)
        dates = np.array([start + months * number for number in range(2 * len(dates))], "M8[D]")
    elif step == 1 and len(dates) > 28:  # a shop that never opens on Sundays is not missing them
        rows = np.bincount(days.astype(int) % 7, minlength=7)
        dates = dates[rows[dates.astype(int) % 7] > 0]
    return dates, step, rows[rows > 0].min() / rows[rows > 0].mean()


class Openings:
    """The arrays have a line for each period in which a series has a row, in the timeline's order."""

    def __init__(self, log: pd.DataFrame, timeline: Timeline, marks: np.ndarray, step: str | None) -> None:
        """`marks` has, for the timeline's rows, which sold, and which have a zero that nothing explains."""
        days = period_start(timeline.dates, step or "day").astype("M8[D]")
        self.log, self.order = log, timeline.order
        self.dates, self.step, slowest = _calendar(days, timeline.continues, step)
        period = pd.Index(self.dates).get_indexer(days, "nearest")
        fresh = ~timeline.continues | (np.diff(period, prepend=0) > 0)
        self.line, self.rows = np.cumsum(fresh) - 1, self.order[fresh]
        self.day, self.period = days[fresh], period[fresh]
        self.series, self.continues = timeline.series[fresh], timeline.continues[fresh]
        self.shop = grouped(log.iloc[self.rows[~self.continues]], SHOP)[self.series]
        self.sold, has_zero = (np.bincount(self.line, marked) > 0 for marked in marks)
        self.telling = has_zero & ~self.sold
        self.shut = self._shut(slowest)
        # A clock that runs through the shops in turn, and stands still while one is shut.
        self.clock = np.cumsum(~self.shut).reshape(self.shut.shape)
        self.end = self.clock[self.shop, self.period]
        self.start = self.end - ~self.shut[self.shop, self.period]

    def _shut(self, slowest: float) -> np.ndarray:
        """As (shops, periods): where a shop sold nothing, though one item or another nearly always sells."""
        shop, series, width, rows = self.shop, self.series, self.period.max() + 1, np.bincount(self.series)
        zero = np.log((np.bincount(series, ~self.sold) + 1) / (rows + 2))
        written, sold, zeros = (
            np.bincount(shop * width + self.period, values, (shop.max() + 1) * width).reshape(-1, width)
            for values in (None, self.sold, zero[series] * self.telling)
        )
        lives = pd.Series(self.period).groupby
        span, life = (lives(each).max() - lives(each).min() + 1 for each in (series, shop))
        no_row = np.bincount(shop[~self.continues], span * np.log1p(-rows / (span + 1))) / life.to_numpy()
        spell = np.cumsum((written > 0) | (np.arange(width) == 0))
        silence = np.bincount(spell, written.ravel() == 0)[spell].reshape(-1, width)
        # Slow days come in spells, so a long silence says less than its length suggests.
        is_absent = slowest * no_row[:, None] * np.sqrt(silence) < np.log(_NO_ROWS)
        return np.where(written > 0, (sold == 0) & (zeros < np.log(_ALL_ZEROS)), is_absent)

    def rows_of(self, lines: np.ndarray) -> np.ndarray:
        return np.bincount(self.order[lines[self.line]], minlength=len(self.log)) > 0

    def gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """The open periods with no row: before each series, and after each line."""
        closing = self.clock[:, -1]
        following = np.where(np.roll(self.continues, -1), np.roll(self.start, -1), closing[self.shop])
        return (self.start - np.append(0, closing)[self.shop])[~self.continues], following - self.end

    def missing(self, before: np.ndarray, after: np.ndarray) -> pd.DataFrame:
        """The series, `date` and `MIDWAY` date of each period in these gaps."""
        first, lengths = np.flatnonzero(~self.continues), np.append(before, after)
        mend = "Sum to a longer period with `input.sum_to`, or set `input.missing_days` to `skip`."
        size_limits.check(lengths.sum(), size_limits.ADDED_ROWS, "The log", "missing periods to fill", mend)
        gap = np.repeat(np.arange(len(lengths)), lengths)
        line = np.append(first, np.arange(len(after)))[gap]
        ahead = np.arange(len(gap)) - np.searchsorted(gap, gap)
        time = np.append(self.start[first] - before, self.end)[gap] + ahead
        # A series may date its periods by another of their days than the log's first row does.
        dates = self.dates[np.nonzero(~self.shut)[1][time]] + (self.day - self.dates[self.period])[line]
        dates = dates.astype(self.log["date"].dtype)
        halfway = dates + np.timedelta64(self.step // 2, "D")
        return self.log[series_keys(self.log)].iloc[self.rows[line]].assign(date=dates, **{MIDWAY: halfway})

    def spells(self, closed: np.ndarray) -> Counter[str]:
        """Each closure within a shop's life, with its periods. `closed` marks the lines of further ones."""
        shut, life, found = self.shut.copy(), pd.Series(self.period).groupby(self.shop), Counter[str]()
        shut[self.shop[closed], self.period[closed]] = True
        every, first, last = np.arange(shut.shape[1]), life.min().to_numpy(), life.max().to_numpy()
        shut &= (every >= first[:, None]) & (every <= last[:, None])
        shop, edges = np.nonzero(np.diff(shut, prepend=False, append=False))
        starts, stops = edges[::2], edges[1::2]
        rows = self.rows[np.unique(self.shop, return_index=True)[1]][shop[::2]]
        is_own = (Pools(starts, stops).size == 1) & (len(shut) > 1)  # else its dates alone name it
        names = np.where(is_own, self.log.iloc[rows].get("location", ""), "")
        for name, start, stop in zip(names, starts, stops, strict=True):
            until = f" to {self.dates[stop - 1]}" if stop > start + 1 else ""
            where = f" at {name}" if name else ""
            found[f"{SHUT}{self.dates[start]}{until}{where}"] += int(stop - start)
        return found
