"""The periods in which a series was on offer and has no row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricelearn.config.data import Input
from pricelearn.logs.calendar import Calendar, Openings
from pricelearn.logs.periods import period_start
from pricelearn.logs.series import Timeline

_UNLIKELY_SILENCE = 1e-4  # below this chance, an item had not been launched yet, or had been withdrawn


@dataclass(frozen=True)
class Gaps:
    """Runs of missing periods, each beside one of its series' rows."""

    beside: np.ndarray  # that row
    day: np.ndarray  # its day
    time: np.ndarray  # its time, on the clock of `openings`
    length: np.ndarray  # in periods; negative for a run before the row
    calendar: Calendar
    openings: Openings
    unlisted: int  # periods before a series' first row or after its last that are not among these

    @classmethod
    def of(cls, log: pd.DataFrame, timeline: Timeline, settings: Input) -> "Gaps | None":
        """None if no period can be missing."""
        days = period_start(timeline.dates, settings.sum_to or "day").astype("datetime64[D]")
        calendar = Calendar.of(days, timeline.continues, settings.sum_to)
        period = calendar.number(days)
        fresh = ~timeline.continues | (np.diff(period, prepend=0) > 0)  # each series' first row of a period
        # A log that writes down its zeros would have written those at a series' ends too.
        is_till = settings.sum_to is not None or not (log["sales"] == 0).any()
        has_ends = settings.on_offer == "throughout" or (settings.on_offer == "auto" and is_till)
        if not len(days) or not (has_ends or (timeline.continues[1:] & (np.diff(period) > 1)).any()):
            return None
        rows, days, period = timeline.order[fresh], days[fresh], period[fresh]
        first = np.flatnonzero(~timeline.continues[fresh])
        last = np.append(first[1:], len(rows)) - 1
        places = log.iloc[rows[first]].filter(["segment", "location"]).assign(log=0)
        shop = places.groupby(list(places), sort=False).ngroup().to_numpy()
        openings = Openings.of(shop, period, first, last, calendar.slowest)
        time = openings.time(np.repeat(shop, last - first + 1), period)

        after = np.diff(time, append=0) - 1
        start, end = openings.ends(shop)
        before, after[last] = time[first] - start, end - time[last]
        silent = before.sum() + after[last].sum()
        if settings.on_offer != "throughout":
            sales, span = last - first + 1, time[last] - time[first] + 1
            # Before its first count of stock, nothing shows that an item was there to be bought.
            before *= _is_plausible(before, sales, span) & has_ends & ("stock" not in log)
            after[last] *= _is_plausible(after[last], sales, span) & has_ends
        unlisted = int(silent - before.sum() - after[last].sum()) if is_till else 0
        at, length = np.concatenate([first, np.arange(len(rows))]), np.concatenate([-before, after])
        at, length = at[length != 0], length[length != 0]
        return cls(rows[at], days[at], time[at], length, calendar, openings, unlisted)

    @property
    def count(self) -> int:
        return int(np.abs(self.length).sum())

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


def _is_plausible(silence: np.ndarray, sales: np.ndarray, span: np.ndarray) -> np.ndarray:
    """Whether a series' other periods with a sale might all have fallen in its span, and none beyond."""
    from scipy.special import gammaln

    def log_arrangements(periods: np.ndarray) -> np.ndarray:
        return gammaln(periods) - gammaln(periods - sales + 1)

    return log_arrangements(span) - log_arrangements(span + silence) > np.log(_UNLIKELY_SILENCE)
