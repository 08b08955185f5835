"""Rows that belong together: totals within each pool, and which pools touch."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import NegativeCycleError, connected_components, johnson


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


class Runs:
    """Each key's periods in order, laid out so that one step takes every key to its next.

    A cell is one key in one period. `ranks` has a slice of cells for every key's first period, then one for
    their second, and so on. Longer runs come first, so each slice follows on from the start of the last.
    """

    def __init__(self, key: np.ndarray, period: np.ndarray) -> None:
        order = np.lexsort((period, key))
        key, period = key[order], period[order]
        new = np.append(True, (np.diff(key) != 0) | (np.diff(period) != 0))[: len(key)]
        key, period = key[new], period[new]
        rank = np.arange(len(key)) - np.searchsorted(key, key)
        laid = np.lexsort((key, -np.bincount(key)[key], rank))
        self.key, self.period, self.rank = key[laid], period[laid], rank[laid]
        self.gap = np.diff(period, prepend=0)[laid]  # since the key's cell before
        self.cell = np.empty(len(order), dtype=int)  # of each row
        self.cell[order] = np.argsort(laid)[np.cumsum(new) - 1]
        self.ranks = [slice(*ends) for ends in pairwise([0, *np.cumsum(np.bincount(rank))])]
        self._members = members(self.cell)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Of each cell, for values of shape (rows, k)."""
        return self._members @ values

    def earlier(self, values: np.ndarray, decays: Sequence[float]) -> np.ndarray:
        """Each cell's sums over its key's earlier periods, as (cells, decays, k). The last counts in full."""
        totals, rates = self.totals(values)[:, None], np.array(decays, dtype=values.dtype)
        idle = np.power(rates, (self.gap[:, None] - 1).clip(0).astype(values.dtype))[..., None]
        sums = np.zeros((len(totals), len(decays), values.shape[1]), dtype=values.dtype)
        for last, now in pairwise(self.ranks):
            last = slice(last.start, last.start + now.stop - now.start)
            sums[now] = idle[now] * (totals[last] + rates[:, None] * sums[last])
        return sums


def members(number: np.ndarray, pools: int = 0) -> sparse.csr_array:
    """Ones, as (pools, rows), which sum each pool's rows."""
    rows, size = np.arange(len(number)), max(pools, number.max(initial=-1) + 1)
    return sparse.csr_array((np.ones(len(rows), np.float32), (number, rows)), shape=(size, len(rows)))


def linked(*numberings: np.ndarray) -> np.ndarray:
    """A number for each set of rows that these numberings join, directly or through other rows."""
    first, *others = (Pools(numbering) for numbering in numberings)
    if not others:
        return first.number
    rows = np.arange(len(first.number))
    leaders = np.concatenate([pools.first(rows) for pools in (first, *others)])
    edges = np.ones(len(leaders), dtype=bool), (np.tile(rows, len(numberings)), leaders)
    return connected_components(sparse.coo_array(edges, shape=(len(rows), len(rows))), directed=False)[1]


def has_negative_loop(tails: ArrayLike, heads: ArrayLike, lengths: ArrayLike) -> bool:
    """Whether some of these directed edges form a loop whose length is below zero."""
    ends, nodes = pd.factorize(np.concatenate([tails, heads]))
    # A sparse array would add up parallel edges, so only the shortest of them is kept.
    shortest = pd.Series(lengths).groupby(np.split(ends, 2)).min()
    edges = shortest.index.to_frame().to_numpy(np.int32).T
    try:
        johnson(sparse.csr_array((shortest.to_numpy(), edges), shape=(len(nodes), len(nodes))), indices=0)
    except NegativeCycleError:
        return True
    return False


def in_chunks(positions: np.ndarray, size: int, block: np.ndarray | None = None) -> list[np.ndarray]:
    """About `size` positions at a time. Rows that share a `block` stay in one chunk."""
    cuts = np.arange(size, len(positions), size)
    if block is not None:
        positions = positions[np.argsort(block[positions], kind="stable")]
        cuts = np.unique(np.searchsorted(block[positions], block[positions[cuts]]))
    return [chunk for chunk in np.split(positions, cuts) if len(chunk)]
