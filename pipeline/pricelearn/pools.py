"""Rows that belong together: totals within each pool, and which pools touch."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components


class Pools:
    """Rows that agree on every key. Each method gives every row the result of its own pool."""

    def __init__(self, *keys: np.ndarray | pd.Series) -> None:
        self.number = np.zeros(len(keys[0]), dtype=np.int64)
        for key in keys:
            codes, values = pd.factorize(key, use_na_sentinel=False)
            self.number = pd.factorize(self.number * len(values) + codes)[0]
        self.size = np.bincount(self.number)[self.number]

    def sum(self, values: np.ndarray) -> np.ndarray:
        """For values of shape (rows,) or (rows, k)."""
        if values.ndim > 1:
            return np.column_stack([self.sum(column) for column in values.T])
        return np.bincount(self.number, values)[self.number]

    def mean(self, values: np.ndarray) -> np.ndarray:
        return (self.sum(values).T / self.size).T

    def max(self, values: np.ndarray) -> np.ndarray:
        highest = np.full((len(values), *values.shape[1:]), -np.inf)
        np.fmax.at(highest, self.number, values)
        return highest[self.number]

    def min(self, values: np.ndarray) -> np.ndarray:
        return -self.max(-values)

    def first(self, values: np.ndarray) -> np.ndarray:
        return values[np.unique(self.number, return_index=True)[1]][self.number]


def linked(*numberings: np.ndarray) -> np.ndarray:
    """A number for each set of rows that these numberings join, directly or through other rows."""
    first, *others = (Pools(numbering) for numbering in numberings)
    if not others:
        return first.number
    rows = np.arange(len(first.number))
    leaders = np.concatenate([pools.first(rows) for pools in (first, *others)])
    edges = np.ones(len(leaders), dtype=bool), (np.tile(rows, len(numberings)), leaders)
    return connected_components(sparse.coo_array(edges, shape=(len(rows), len(rows))), directed=False)[1]


def in_chunks(positions: np.ndarray, size: int, block: np.ndarray | None = None) -> list[np.ndarray]:
    """About `size` positions at a time. Rows that share a `block` stay in one chunk."""
    cuts = np.arange(size, len(positions), size)
    if block is not None:
        positions = positions[np.argsort(block[positions], kind="stable")]
        cuts = np.unique(np.searchsorted(block[positions], block[positions[cuts]]))
    return [chunk for chunk in np.split(positions, cuts) if len(chunk)]
