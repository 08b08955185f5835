"""Survival curves on a short grid of values."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import gammaln

_BINS = 32
_MIN_AT_RISK = 15
_TRUSTS = np.geomspace(1, 1000, 13)  # in events a bin: how firmly the guide's own rate, 1, may be held


@dataclass(frozen=True)
class LifeTable:
    """A grid that ends where too few rows were seen to say more, and the pooled hazard in each bin."""

    edges: np.ndarray  # (bins + 1,), from zero
    hazard: np.ndarray  # (bins,): minus the log of the chance to outlast each bin
    evidence: float  # the log Bayes factor against a rate of 1 throughout

    @classmethod
    def fit(cls, value: np.ndarray, censored: np.ndarray) -> Self:
        """Where `censored`, `value` is the least that the true value can be.

        The last bins have few rows, yet every sold-out row passes through them. So rates are drawn to 1,
        by empirical Bayes.
        """
        kept = min(max(_MIN_AT_RISK, len(value) // 500), len(value) // 2)
        horizon = max(np.sort(value)[-1 - kept], np.median(value[~censored]), 1e-6)
        seen = np.append(value[value <= horizon], [0, horizon])
        quantiles = np.quantile(seen, np.linspace(0, 1, _BINS + 1))
        edges = (quantiles + np.linspace(0, horizon, _BINS + 1)) / 2
        events, exposure = (part.sum(axis=0) for part in passage(edges, value, censored))
        trust = _TRUSTS[:, None]
        shape, rate = events + trust, exposure + trust  # of each bin's gamma posterior
        evidence = gammaln(shape) - shape * np.log(rate) - gammaln(trust) + trust * np.log(trust) + exposure
        best = evidence.sum(axis=1).argmax()
        return cls(edges, (shape / rate)[best] * np.diff(edges), evidence[best].sum())

    def cumulative(self, hazard: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Minus log survival at `values`, (rows, k), by `hazard`, (rows or 1, bins); beyond, at rate 1."""
        position = np.interp(values, self.edges, np.arange(_BINS + 1))
        whole = np.minimum(position.astype(int), _BINS - 1)
        through, own = (np.take_along_axis(part, whole, axis=1) for part in (hazard.cumsum(axis=1), hazard))
        return through - own * (whole + 1 - position) + (values - self.edges[-1]).clip(0)


def passage(edges: np.ndarray, value: np.ndarray, censored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each row ended in each bin, and how much of the bin it was seen to pass, as (rows, bins)."""
    ended = np.searchsorted(edges[1:], np.where(censored, np.inf, value))[:, None] == np.arange(_BINS)
    return ended, (value[:, None] - edges[:-1]).clip(0, np.diff(edges))
