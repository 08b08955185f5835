"""Shocks that rows share: an item's stores in one period, or the whole shop."""

from typing import NamedTuple

import numpy as np

from pricelearn.demand.scatter import Errors
from pricelearn.features.occasions import Occasions
from pricelearn.pools import Pools, members

_WILD = 3.5  # standard deviations: beyond this, an item's period counts for less, as it may be a hidden deal
_ZONES = 4  # where an item's stores share a shock, some of them share another: they count as this many


def shop_level(rows: Occasions) -> np.ndarray:
    """A shop may move all its prices to meet a shock. As a term of the fit, this keeps that out of the slope.

    It is then dropped, so that no forecast takes it for an effect of prices.
    """
    level = Pools(rows.context.place.period).mean(rows.context.untested + rows.deal.depth)
    return level[:, None].astype(np.float32)


class Shared(NamedTuple):
    """Generalised least squares for a shock that an item's rows share in one period, as they do its price."""

    cell: np.ndarray
    weight: np.ndarray
    between: np.ndarray  # what is kept of the cell's mean
    within: np.ndarray  # and of each row's departure from it

    @classmethod
    def of(cls, errors: Errors, cells: Pools, deal: np.ndarray) -> "Shared":
        (step, information), variance = errors, np.zeros(len(deal))
        products, pairs = (
            each * (cells.sum(each) - each) / cells.size for each in (errors.score, information)
        )
        for kind in (deal > 0, deal == 0):
            variance[kind] = max(products[kind].sum() / (pairs[kind].sum() + 1e-9), 0)
        weight = information / (1 - variance * information).clip(0.3)
        total = cells.sum(weight) + 1e-12
        kept = 1 / np.sqrt(1 + cells.mean(variance) * total)
        z_score = kept * np.abs(cells.sum(weight * step)) / np.sqrt(total)
        calm = (_WILD / z_score.clip(_WILD)) ** 2
        within = 1 / np.sqrt(1 + cells.mean(variance) * total / _ZONES)
        return cls(
            cells.number, weight, kept * np.sqrt(np.where((total > 10) & (deal == 0), calm, 1)), within
        )

    def whitened(self, values: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """`values` are those of these `rows`, which must be whole cells."""
        cell = np.unique(self.cell[rows], return_inverse=True)[1]
        weight, between, within = (each[rows, None].astype(values.dtype) for each in self[1:])
        among = members(cell)
        mean = (among @ (weight * values)) / (among @ weight + 1e-12)
        return np.sqrt(weight) * (within * values + (between - within) * mean[cell])
