"""Whether one column's values follow from those of others."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pricelearn.pools import Pools

_SLIPS = 0.02  # of the differences that chance would give


def combined(rows: int, columns: Iterable[np.ndarray | pd.Series]) -> np.ndarray:
    """For every row, a number from zero that the rows which agree on all these columns share."""
    return Pools(np.zeros(rows, bool), *columns).number


def grouped(rows: pd.DataFrame, keys: Iterable[str]) -> np.ndarray:
    """The same, for those of these columns that `rows` has."""
    return combined(len(rows), (rows[key] for key in keys if key in rows))


def steps(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each row but a group's first, its value less that of the group's row before."""
    order = np.argsort(groups, kind="stable")
    return np.diff(values[order])[np.diff(groups[order]) == 0]


def settled_by(codes: np.ndarray, groups: np.ndarray) -> bool:
    """Whether each group has one value, but for slips. A value that is merely rare does not pass."""
    differs = steps(codes, groups) != 0
    by_chance = 1 - ((np.unique(codes, return_counts=True)[1] / len(codes)) ** 2).sum()
    return bool(len(differs) and differs.mean() <= _SLIPS * by_chance)
