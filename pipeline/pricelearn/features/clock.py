"""Dates as numbered periods of the log's own step."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.partition import HOLDOUT, series_of

_MONTH = 365.25 / 12
_UNDATED_PERIODS = 40


class Clock(BaseModel):
    origin: float  # days since 1970
    step: float  # days in a period. Times of one day share a period.

    @classmethod
    def fit(cls, table: pd.DataFrame) -> Self:
        """The step is the commonest from one of a series' days to its next."""
        if "date" not in table:
            return cls(origin=0, step=1)
        day, series = np.floor(days(table["date"])), series_of(table)
        order = np.lexsort((day, series))
        apart = np.diff(day[order])[np.diff(series[order]) == 0]
        apart = apart[apart > 0] if apart.any() else np.diff(np.unique(day))
        step = float(np.bincount(apart.astype(int), minlength=2)[1:].argmax() + 1)
        months = round(step / _MONTH)
        if months and abs(step - months * _MONTH) < 3:
            step = months * _MONTH
        return cls(origin=day.min(), step=step)

    def periods(self, table: pd.DataFrame, column: str = "date") -> np.ndarray:
        """Rows with no dates are dealt into periods in turn, with the held-out ones after all others.

        Rows that are alike lie side by side, so periods that took them as they come would differ.
        """
        if column not in table:
            later = _UNDATED_PERIODS * (np.asarray(table.get("part", 0)) == HOLDOUT)
            return np.arange(len(table), dtype=float) % _UNDATED_PERIODS + later
        return np.round((np.floor(days(table[column])) - self.origin) / self.step)

    def periods_left(self, table: pd.DataFrame, last: str) -> np.ndarray:
        """Those that start by the date in the column `last`, the row's own included."""
        slack = 3 * (self.step % 1 > 0)  # months differ in length
        return 1 + np.floor((np.floor(days(table[last])) - np.floor(days(table["date"])) + slack) / self.step)


def days(dates: pd.Series) -> np.ndarray:
    return ((dates - pd.Timestamp(0)) / pd.Timedelta("1D")).to_numpy(dtype=float)
