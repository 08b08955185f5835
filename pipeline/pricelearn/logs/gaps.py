"""The periods in which a series was on offer and has no row."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricelearn.config.data import Input
from pricelearn.logs.openings import Calendar, Openings
from pricelearn.logs.periods import period_start
from pricelearn.logs.row_groups import grouped
from pricelearn.logs.schema import SHOP
from pricelearn.logs.silences import implausible, nearby
from pricelearn.logs.timeline import Timeline


def omits_zeros(sales: pd.Series) -> bool:
    """Whether it has no rows for periods with no sale, but for a stray few, as where a sale was returned."""
    return bool((sales == 0).sum() <= 0.01 * (sales == 1).sum())


@dataclass(frozen=True)
class Gaps:
    """Runs of missing periods, each beside one of its series' rows."""

    beside: np.ndarray  # that row
    day: np.ndarray  # its day
    time: np.ndarray  # its time, on the clock of `openings`
    length: np.ndarray  # in periods; negative for a run before the row
    calendar: Calendar
    openings: Openings
    unlisted: int  # other periods without a row, in which the series was not on offer
    sold_little: np.ndarray  # for each run, whether the series' sales near it ever came close to zero
    revenue: np.ndarray  # and its mean revenue near it

    @classmethod
    def of(cls, log: pd.DataFrame, timeline: Timeline, settings: Input) -> "Gaps | None":
        """None if no period can be missing."""
        days = period_start(timeline.dates, settings.sum_to or "day").astype("datetime64[D]")
        calendar = Calendar.of(days, timeline.continues, settings.sum_to)
        period = calendar.number(days)
        fresh = ~timeline.continues | (np.diff(period, prepend=0) > 0)  # each series' first row of a period
        # A log that writes down its zeros would have written those at a series' ends too.
        is_till = settings.sum_to is not None or omits_zeros(log["sales"])
        has_ends = settings.on_offer == "throughout" or (settings.on_offer == "auto" and is_till)
        if not len(days) or not (has_ends or (timeline.continues[1:] & (np.diff(period) > 1)).any()):
            return None
        rows, days, period = timeline.order[fresh], days[fresh], period[fresh]
        first = np.flatnonzero(~timeline.continues[fresh])
        last = np.append(first[1:], len(rows)) - 1
        shop = grouped(log.iloc[rows[first]], SHOP)
        openings = Openings.of(shop, period, first, last, calendar.slowest)
        time = openings.time(np.repeat(shop, last - first + 1), period)

        after = np.diff(time, append=0) - 1
        start, end = openings.ends(shop)
        before, after[last] = time[first] - start, end - time[last]
        silent, continues = before.sum() + after.sum(), timeline.continues[fresh]
        if settings.on_offer != "throughout":
            late, too_long = implausible(before, after, continues)
            # Before its first count of stock, nothing shows that an item was there to be bought.
            before *= ~late & has_ends & ("stock" not in log)
            after[last] *= has_ends
            after *= ~too_long
        unlisted = int(silent - before.sum() - after.sum()) * is_till
        at, length = np.concatenate([first, np.arange(len(rows))]), np.concatenate([-before, after])
        at, length = at[length != 0], length[length != 0]
        sales = np.nan_to_num(log["sales"].to_numpy()[rows])
        low, high = nearby(continues, at)

        def near(values: np.ndarray) -> np.ndarray:
            total = np.append(0, np.cumsum(np.nan_to_num(values)))
            return (total[high + 1] - total[low]) / (high - low + 1)

        usual = np.repeat(np.add.reduceat(sales, first) / (last - first + 1), last - first + 1)
        sold_little = near(sales <= np.maximum(2, usual / 10)) > 0
        revenue = near(sales * log["price"].to_numpy()[rows])
        return cls(rows[at], days[at], time[at], length, calendar, openings, unlisted, sold_little, revenue)

    @property
    def count(self) -> int:
        return int(np.abs(self.length).sum())

    def facts(self) -> Counter[str]:
        """A series that never sells little lacks a row for some other cause than selling nothing."""
        zeros = np.abs(self.length) * self.sold_little
        found = Counter(
            missing_periods=self.count, unlisted_periods=self.unlisted, possible_zeros=int(zeros.sum())
        )
        return found + Counter(revenue_in_gaps=round(zeros @ self.revenue))

    def missing(self) -> tuple[np.ndarray, np.ndarray]:
        """For each missing period, a row of its series, and its date."""
        size = np.abs(self.length)
        gap = np.repeat(np.arange(len(size)), size)
        steps = (np.arange(len(gap)) - (np.cumsum(size) - size)[gap] + 1) * np.sign(self.length)[gap]
        ahead = self.openings.period(self.time[gap] + steps) - self.openings.period(self.time)[gap]
        return self.beside[gap], self.calendar.shifted(self.day[gap], ahead)

    def shut(self) -> dict[str, int]:
        """The spells in which some shop was shut, in words, each with its periods over all such shops."""
        spells, shops = np.unique(self.openings.shut, axis=0, return_counts=True)
        dates = self.calendar.shifted(np.full(spells.shape, self.calendar.origin), spells)
        return {
            f"{start}" if start == end else f"{start} to {end}": int(count * (high - low + 1))
            for (start, end), (low, high), count in zip(dates, spells, shops, strict=True)
        }
