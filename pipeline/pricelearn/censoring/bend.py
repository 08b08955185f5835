"""A smooth correction to the guide, which carries on where no row was seen.

The guide's tail is a gamma law's. If demand's is thinner or thicker, the rows that did not sell out show it
by their skew. The guide's level and scatter are then off too, the more so where rows often sell out. So its
normal score is shifted and stretched by a few traits of the row, and then bent by one parameter.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from pricelearn.censoring.life_table import LifeTable

_LOWEST, _HIGHEST = -2.5, 4.0  # normal scores: the few rows beyond them would outweigh the rest
_PRECISION = 100.0  # of a prior on each weight, which keeps a small log near the guide
_LEAST_SPREAD = 0.01  # so that a trait that hardly varies is not blown up
_REACH = 2.5  # standard deviations of a trait, beyond which its effect stays as it is
_CLEAR = 4.0  # in log-likelihood: less may be chance
_NUDGE = 1e-6


@dataclass(frozen=True)
class Bend:
    """Values are minus log survival, which a true law makes exponential. Traits have shape (rows, k)."""

    centre: np.ndarray  # these two standardise the traits
    spread: np.ndarray
    weights: np.ndarray  # of a parabola in the traits for the shift, of one for the log stretch, and the skew

    @classmethod
    def fit(cls, traits: np.ndarray, value: np.ndarray, censored: np.ndarray, floor: np.ndarray) -> Self:
        """From the rows whose value is above their `floor`.

        No bend at all, unless a life table finds the guide wrong, and the bend mends most of that.
        """
        straight = cls(traits.mean(axis=0), traits.std(axis=0) + _LEAST_SPREAD, np.zeros(0))
        floor = floor.clip(min=-special.log_ndtr(-_LOWEST))
        kept = value > floor
        traits, span, censored = traits[kept], np.column_stack([floor, value])[kept], censored[kept]
        if censored.all() or (misfit := _misfit(span, censored)) < _CLEAR:
            return straight
        lowest, score = _normal_score(span).clip(max=_HIGHEST).T
        weights = _likeliest(straight._standard(traits), lowest, score, ~censored & (score < _HIGHEST))
        self = replace(straight, weights=weights)
        return self if _misfit(self(traits, span), censored) < misfit / 2 else straight

    def __call__(self, traits: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The guide's `values`, (rows, j), under the corrected law."""
        if not self.weights.any():
            return values
        shift, stretch, skew = _terms(self._standard(traits), self.weights)
        bent, _ = _bent(_normal_score(values), shift[:, None], stretch[:, None], skew)
        return -special.log_ndtr(-bent)

    def _standard(self, traits: np.ndarray) -> np.ndarray:
        standard = ((traits - self.centre) / self.spread).clip(-_REACH, _REACH)
        return np.column_stack([np.ones(len(traits)), standard, standard**2 - 1])


def _misfit(span: np.ndarray, censored: np.ndarray) -> float:
    """An exponential has no memory, so what lies above the floor is exponential too."""
    return LifeTable.fit(span[:, 1] - span[:, 0], censored).evidence


def _likeliest(traits: np.ndarray, lowest: np.ndarray, score: np.ndarray, ended: np.ndarray) -> np.ndarray:
    """The weights, given that every row passed its `lowest` score."""
    from scipy.optimize import minimize

    def likelihood(shift: np.ndarray, stretch: np.ndarray, skew: float) -> np.ndarray:
        bent, slope = _bent(score, shift, stretch, skew)
        reached = np.where(ended, np.log(slope) - bent**2 / 2, special.log_ndtr(-bent))
        return reached - special.log_ndtr(-_bent(lowest, shift, stretch, skew)[0])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient. A row has only three terms, so those are nudged, and not each weight."""
        shift, stretch, skew = _terms(traits, weights)
        here = likelihood(shift, stretch, skew)
        by_shift, by_stretch, by_skew = (
            (likelihood(shift + a, stretch + b, skew + c) - here) / _NUDGE for a, b, c in _NUDGE * np.eye(3)
        )
        gradient = _PRECISION * weights - np.hstack([by_shift @ traits, by_stretch @ traits, by_skew.sum()])
        return (_PRECISION * weights @ weights / 2 - here.sum()) / len(here), gradient / len(here)

    return minimize(loss, np.zeros(2 * traits.shape[1] + 1), jac=True, method="BFGS", tol=1e-4).x


def _terms(traits: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    shift, stretch = weights[:-1].reshape(2, -1) @ traits.T
    return shift, stretch, weights[-1]


def _bent(
    score: np.ndarray, shift: np.ndarray, stretch: np.ndarray, skew: float
) -> tuple[np.ndarray, np.ndarray]:
    """The new score, and its slope in the old.

    A gamma's score is near linear in the cube root of demand. The cubic is then the series for demand itself
    where `skew` is above zero, and for its logarithm where below: a normal law, and a log-normal.
    """
    scale, cubic = np.exp(-stretch), skew**2 * (1 / 3 if skew > 0 else 4 / 3)
    moved = (score - shift) * scale
    slope = scale * (1 + moved * (2 * skew + 3 * cubic * moved))
    return moved * (1 + moved * (skew + cubic * moved)), slope.clip(1e-12)


def _normal_score(value: np.ndarray) -> np.ndarray:
    return -special.ndtri_exp(-value.clip(1e-15))
