"""What a figure should be: within the range that its series has shown. All is in logarithms."""

from typing import NamedTuple, Self

import numpy as np

# Changes of each size. A slip of the decimal point is gross even on top of a real change.
NEAR, BIG, DOUBLE, GROSS = np.log([1.25, 1.4, 1.9, 3.8])


class Range(NamedTuple):
    """For each series; NaN where it has no value. Its few wildest values are no precedent."""

    low: np.ndarray
    middle: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, levels: np.ndarray, series: np.ndarray | None = None, wild: int | np.ndarray = 1) -> Self:
        """`levels` has a line for each series, or else `series` numbers them. NaN is passed over."""
        if series is None:
            ranked, series = np.sort(levels).ravel(), np.indices(levels.shape)[0].ravel()
        else:
            ranked = levels[np.lexsort((levels, series))]
        size, count = np.bincount(series), np.bincount(series, ~np.isnan(levels).ravel()).astype(int)
        wild = np.minimum(wild, count // 4)
        places = np.cumsum(size) - size + np.array([wild, (count - 1) // 2, count - 1 - wild])
        return cls(*np.append(ranked, np.nan)[np.where(count > 0, places, -1)])

    def beyond(self, levels: np.ndarray) -> np.ndarray:
        """How far outside it they are; negative within. The first axis is the series."""
        return np.maximum(levels.T - self.high, self.low - levels.T).T


def middle(levels: np.ndarray) -> np.ndarray:
    return Range.of(levels).middle
