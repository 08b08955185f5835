"""What a row's inputs will be some periods on, for planning a season."""

from typing import Self

import numpy as np
from pydantic import BaseModel

from pricelearn.features.moving import Array
from pricelearn.features.occasions import Occasions


class FeatureForecast(BaseModel):
    """One linear step from a row's numbers to the next period's.

    It is exact for the calendar and for a countdown, and lets a promotion lapse as the log's did.
    """

    step: Array  # (numbers + 1, numbers + 1), with a constant last
    limits: Array  # the least and the most of each number
    weekday: tuple[int, list[int]] | None  # for daily rows: the column of codes, and each day's from Monday

    @classmethod
    def fit(cls, rows: Occasions, period: np.ndarray, weekday: tuple[int, list[int]] | None) -> Self:
        order = np.lexsort((period, rows.series))
        follows = (np.diff(rows.series[order]) == 0) & (np.diff(period[order]) == 1)
        numbers = _with_constant(rows.inputs.numeric)
        before, after = numbers[order[:-1][follows]], numbers[order[1:][follows]]
        same = np.eye(numbers.shape[1])
        step = same + np.linalg.solve(before.T @ before + same, before.T @ (after - before))
        limits = np.array([rows.inputs.numeric.min(axis=0), rows.inputs.numeric.max(axis=0)], float)
        return cls(step=step, limits=limits, weekday=weekday)

    def later(self, rows: Occasions, periods: np.ndarray, single: np.ndarray) -> Occasions:
        """The rows, `periods` on. One that stands for more than a `single` day has no weekday."""
        numbers, codes = _with_constant(rows.inputs.numeric), rows.inputs.codes.copy()
        for ahead in np.unique(periods):
            numbers[periods == ahead] @= np.linalg.matrix_power(self.step, int(ahead))
        if self.weekday:
            column, days = self.weekday
            day = (np.floor(rows.time) + periods + 3).astype(int) % 7  # day zero was a Thursday
            codes[:, column] = np.array(days)[day] * single
        return rows.with_inputs(numeric=numbers[:, :-1].clip(*self.limits).astype(np.float32), codes=codes)


def _with_constant(numbers: np.ndarray) -> np.ndarray:
    return np.column_stack([numbers, np.ones(len(numbers))])
