"""The difference between two arms of unequal groups, and its error.

Each arm's surplus over a baseline is taken per unit of its groups' size, which is a ratio estimator. Baseline
and size must not depend on the arms. They then change the noise, and not what is estimated.
"""

from typing import NamedTuple

import numpy as np

SMALLEST = 1e-9  # size of a group, for one that is expected to sell nothing
_LARGEST = 1 - 1e-6  # share of its arm, so that a group always has others to be compared with


class Contrast(NamedTuple):
    """Of the total over all groups: with the new prices everywhere, less with the control's everywhere."""

    estimate: float
    error: float
    degrees_of_freedom: int


def contrast(surplus: np.ndarray, size: np.ndarray, control: np.ndarray) -> Contrast:
    """Each array has an entry for each group. Sizes are above zero.

    The error is Bell and McCaffrey's, for noise in proportion to size: residuals are corrected for their
    leverage, and an arm that a few large groups dominate has few degrees of freedom.
    """
    rates, variances, expected, doubts = [], [], [], []
    for arm in (~control, control):
        weight, rate = size[arm] / size[arm].sum(), surplus[arm] / size[arm]
        scale = weight**2 / _residual_variance(weight) * _reach(size, arm)
        rates.append(weight @ rate)
        variances.append(scale @ (rate - rates[-1]) ** 2)
        expected.append(scale @ _residual_variance(weight))
        doubts.append(_doubt(weight, scale))
    freedom = max(1, round(sum(expected) ** 2 / sum(doubts)))
    return Contrast(size.sum() * (rates[0] - rates[1]), size.sum() * np.sqrt(sum(variances)), freedom)


def _residual_variance(weight: np.ndarray) -> np.ndarray:
    """Of each group's rate about the arm's, if every rate has variance 1."""
    return 1 - 2 * weight.clip(max=_LARGEST) + weight @ weight


def _reach(size: np.ndarray, arm: np.ndarray) -> float:
    """An arm also speaks for the groups that it lacks. If those are much larger, its error is too."""
    weight = np.where(arm, size / size[arm].sum(), 0)
    missed = weight - size / size.sum()
    return max(1.0, float(missed @ missed / (weight @ weight)))


def _doubt(weight: np.ndarray, scale: np.ndarray) -> float:
    """Half the variance of an arm's estimated variance, for Satterthwaite's degrees of freedom.

    That is the trace of (scale * C)^2. The residuals' covariance C is I + u 1' + 1 u', and is never formed.
    """
    u = weight @ weight / 2 - weight
    return float(scale**2 @ (1 + 4 * u) + 2 * scale.sum() * (scale @ u**2) + 2 * (scale @ u) ** 2)
