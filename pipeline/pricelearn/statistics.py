"""Means and their errors, for rows that are dependent within a series and within a date."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

_MIN_CLUSTERS = 5
_TIME_BLOCKS = 15


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


def group_mean(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Each row's group's mean, for groups numbered from zero."""
    return (np.bincount(group, values) / np.bincount(group).clip(1))[group]


def standard_error(scores: np.ndarray, series: np.ndarray, time: np.ndarray) -> tuple[float, int]:
    """The error of the mean of `scores`, and its degrees of freedom.

    Rows are clustered by series and by blocks of dates (Cameron, Gelbach and Miller's two-way form),
    each way only where it has enough clusters. No way of clustering may narrow the result.
    """
    centred = scores - scores.mean()
    by_date = pd.factorize(time, sort=True, use_na_sentinel=False)[0]
    # Neighbouring dates share a block, so that shocks which outlast a date count too.
    by_block = by_date // max(1, (by_date.max() + 1) // _TIME_BLOCKS)
    ways = [way for way in (pd.factorize(series)[0], by_block) if way.max() + 1 >= _MIN_CLUSTERS]
    variances = [_variance(centred, way) for way in (np.arange(len(scores)), *ways)]
    if len(ways) == 2:
        cells = pd.factorize(ways[0] * (ways[1].max() + 1) + ways[1])[0]
        variances.append(variances[1] + variances[2] - _variance(centred, cells))
    return float(np.sqrt(max(variances))), int(min([max(1, len(scores) - 1), *(way.max() for way in ways)]))


def interval(estimate: float, error: float, degrees_of_freedom: int) -> Interval:
    """A 95% interval."""
    margin = float(special.stdtrit(degrees_of_freedom, 0.975)) * error
    return Interval(float(estimate), float(estimate - margin), float(estimate + margin))


def _variance(centred: np.ndarray, cluster: np.ndarray) -> float:
    totals = np.bincount(cluster, centred)
    return float(totals @ totals) * len(totals) / max(1, len(totals) - 1) / len(centred) ** 2
