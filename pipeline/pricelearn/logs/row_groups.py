"""Whether one column's values follow from those of others."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pricelearn.pools import Pools

_SLIPS = 0.02  # of the differences that chance would give


def combined(rows: int, columns: Iterable[np.ndarray | pd.Series]) -> np.ndarray:
    """For every row, a number from zero that the rows which agree on all these columns share."""
    return Pools(np.zeros(rows, bool), *columns).number


def in_order(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows by group, and whether each in that order is of the same group as the one before."""
    order = np.argsort(groups, kind="stable")
    return order, np.diff(groups[order], prepend=-2) == 0


def changes(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each row but a group's first, whether its value differs from that of the group's row before."""
    order, follows = in_order(groups)
    return (values[order][1:] != values[order][:-1])[follows[1:]]


def settled_by(codes: np.ndarray, groups: np.ndarray) -> bool:
    """Whether each group has one value, but for slips. A value that is merely rare does not pass."""
    differs = changes(codes, groups)
    by_chance = 1 - ((np.unique(codes, return_counts=True)[1] / len(codes)) ** 2).sum()
    return bool(len(differs) and differs.mean() <= _SLIPS * by_chance)
