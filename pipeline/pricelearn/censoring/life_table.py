"""Survival curves on a short grid of values."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_BINS = 32
_MIN_AT_RISK = 15


@dataclass(frozen=True)
class LifeTable:
    """A grid that ends where too few rows were seen to say more, and the pooled hazard in each bin."""

    edges: np.ndarray  # (bins + 1,), from zero
    hazard: np.ndarray  # (bins,): minus the log of the chance to outlast each bin

    @classmethod
    def fit(cls, value: np.ndarray, censored: np.ndarray) -> Self:
        """The Kaplan-Meier estimate. Where `censored`, `value` is the least that the true value can be."""
        kept = min(max(_MIN_AT_RISK, len(value) // 500), len(value) // 2)
        horizon = max(np.sort(value)[-1 - kept], np.median(value[~censored]), 1e-6)
        quantiles = np.quantile(
            np.append(value[value <= horizon], [0, horizon]), np.linspace(0, 1, _BINS + 1)
        )
        edges = (quantiles + np.linspace(0, horizon, _BINS + 1)) / 2
        last, ended = cls(edges, np.zeros(_BINS)).outcomes(value, censored)
        at_risk = np.bincount(last[last >= 0], minlength=_BINS)[::-1].cumsum()[::-1]
        events = np.bincount(last[ended], minlength=_BINS)
        return cls(edges, -np.log1p(-events / np.maximum(at_risk, events + 0.5)))

    def outcomes(self, value: np.ndarray, censored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The last bin in which each row is at risk (-1 for none), and whether it ended there."""
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        ended = ~censored & (value <= self.edges[-1])
        within = np.searchsorted(self.edges[1:], value)
        return np.where(ended, within, np.searchsorted(middles, value) - 1), ended

    def cumulative(self, hazard: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Minus log survival at `values`, (rows, k), by `hazard`, (rows or 1, bins); beyond, at rate 1."""
        position = np.interp(values, self.edges, np.arange(_BINS + 1))
        whole = np.minimum(position.astype(int), _BINS - 1)
        through, own = (np.take_along_axis(part, whole, axis=1) for part in (hazard.cumsum(axis=1), hazard))
        return through - own * (whole + 1 - position) + (values - self.edges[-1]).clip(0)
