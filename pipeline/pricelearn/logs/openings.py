"""A log's periods, and those in which each of its shops was open."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_MONTH = 30  # stands for a step of one calendar month
_STEPS = {"day": 1, "week": 7, "month": _MONTH}
_UNLIKELY_SILENCE = 0.01  # below this chance, a shop that sold nothing at all was shut


@dataclass(frozen=True)
class Calendar:
    origin: np.datetime64  # the log's first day
    step: int  # days in a period
    weekdays: np.ndarray  # those on which the log has any row, from Monday
    slowest: float  # the rows of the quietest of those, as a share of their mean

    @classmethod
    def of(cls, days: np.ndarray, continues: np.ndarray, period: str | None) -> "Calendar":
        """`days` and `continues` are in a timeline's order."""
        apart = np.diff(days).astype(int)[continues[1:]]
        step = _STEPS[period] if period else int(np.bincount(apart, minlength=2)[1:].argmax()) + 1
        rows = np.ones(7)
        if step == 1 and len(days) and np.ptp(days) >= np.timedelta64(28, "D"):
            # A shop that never opens on Sundays is not missing them. Day zero was a Thursday.
            rows = np.bincount((days.astype(int) + 3) % 7, minlength=7).astype(float)
        origin = days.min() if len(days) else np.datetime64(0, "D")
        return cls(
            origin,
            _MONTH if 28 <= step <= 31 else step,
            rows > 0,
            rows[rows > 0].min() / rows[rows > 0].mean(),
        )

    def number(self, days: np.ndarray) -> np.ndarray:
        """Each day's period, counted from zero."""
        offsets = (days - self.origin).astype(int)
        every = np.arange(offsets.max(initial=0) + 1)
        if self.step == 1:
            return np.busday_count(self.origin, self.origin + every.astype("m8[D]"), self.weekdays)[offsets]
        return np.floor(every / (30.44 if self.step == _MONTH else self.step) + 0.5).astype(int)[offsets]

    def shifted(self, days: np.ndarray, periods: np.ndarray) -> np.ndarray:
        if self.step == 1:
            return np.busday_offset(days, periods, weekmask=self.weekdays.tolist())
        if self.step != _MONTH:
            return days + periods * np.timedelta64(self.step, "D")
        month = days.astype("datetime64[M]")
        target = month + periods.astype("timedelta64[M]")
        last_day = target + np.timedelta64(1, "M") - np.timedelta64(1, "D")
        return np.minimum(target + (days - month), last_day)


@dataclass(frozen=True)
class Openings:
    """A clock that runs through the shops in turn, and stands still while one is shut."""

    width: int  # the log's periods, and one on either side
    marks: np.ndarray  # shop * width + period + 1, for those two and each in which a shop traded
    times: np.ndarray  # the clock at each mark
    shut: np.ndarray  # the first and last period of each spell, other than at a shop's start or end

    @classmethod
    def of(
        cls, shop: np.ndarray, period: np.ndarray, first: np.ndarray, last: np.ndarray, slowest: float
    ) -> "Openings":
        """`period` has each series' periods in turn, from position `first` to `last`; `shop`, its shop."""
        width, shops, sales = int(period.max()) + 3, np.arange(shop.max() + 1), last - first + 1
        traded = pd.unique(np.repeat(shop, sales) * width + period + 1)
        marks = np.sort(np.concatenate([traded, shops * width, shops * width + width - 1]))
        silence, whose = np.diff(marks) - 1, marks[:-1] // width

        span = period[last] - period[first] + 1
        life = pd.Series(period[last]).groupby(shop).max() - pd.Series(period[first]).groupby(shop).min() + 1
        log_chance = np.bincount(shop, span * np.log1p(-sales / (span + 1))) / life.to_numpy()  # of no sale
        # Slow days come in spells, so a long silence says less than its length suggests.
        is_shut = slowest * log_chance[whose] * np.sqrt(silence) < np.log(_UNLIKELY_SILENCE)
        times = marks - np.concatenate([[0], np.cumsum(silence * is_shut)])
        spells = np.column_stack([marks[:-1] % width, marks[1:] % width - 2])[is_shut]
        return cls(width, marks, times, spells[(spells[:, 0] > 0) & (spells[:, 1] < width - 3)])

    def time(self, shop: np.ndarray, period: np.ndarray | int) -> np.ndarray:
        """Of periods in which the shop traded."""
        return self.times[np.searchsorted(self.marks, shop * self.width + period + 1)]

    def ends(self, shop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and last time at which each shop was open."""
        return self.time(shop, -1) + 1, self.time(shop, self.width - 2) - 1

    def period(self, time: np.ndarray) -> np.ndarray:
        mark = np.searchsorted(self.times, time, side="right") - 1
        return (self.marks[mark] + time - self.times[mark]) % self.width - 1
