"""Means and their errors, for rows that are dependent within a series and within a date."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

# No draw can show that a model has the wrong form. So what rests on that form is given a share of itself as a
# further standard error: the first for a row's own demand, and the second for what it does to other rows.
ALLOWANCE, INDIRECT_ALLOWANCE = 0.1, 0.3
_MIN_CLUSTERS = 5
_TIME_BLOCKS = 15


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


def ends(found: Interval | None) -> dict[str, float | None]:
    """As metrics.json has an interval, in plain floats."""
    if found is None:
        return dict.fromkeys(Interval._fields)
    return {name: float(end) for name, end in found._asdict().items()}


class _Clusters(NamedTuple):
    """Sums over clusters, from which their scatter around any mean follows."""

    number: int
    totals_squared: float
    totals_by_rows: float
    rows_squared: float

    @classmethod
    def of(cls, cluster: np.ndarray, totals: np.ndarray, rows: np.ndarray | None = None) -> "_Clusters":
        total, size = (np.bincount(cluster, each).astype(float) for each in (totals, rows))
        return cls(len(total), float(total @ total), float(total @ size), float(size @ size))

    def scatter(self, mean: float) -> float:
        squares = self.totals_squared - 2 * mean * self.totals_by_rows + mean**2 * self.rows_squared
        return max(squares, 0) * self.number / max(1, self.number - 1)


@dataclass(frozen=True)
class Sums:
    """All that a mean and its error need of some scores. Those of different series add up."""

    by_row: _Clusters
    by_series: _Clusters
    by_both: _Clusters
    blocks: np.ndarray  # of dates: each one's first time, total and rows

    @classmethod
    def of(cls, scores: np.ndarray, series: np.ndarray, time: np.ndarray) -> Self:
        series, block = pd.factorize(series)[0], time_blocks(time)
        both = pd.factorize(series * (block.max() + 1) + block)[0]
        first = pd.Series(time).groupby(block).min()
        blocks = np.column_stack([first, np.bincount(block, scores), np.bincount(block)])
        ways = np.arange(len(scores)), series, both
        by_row, by_series, by_both = (_Clusters.of(way, scores) for way in ways)
        return cls(by_row, by_series, by_both, blocks)

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            added([self.by_row, other.by_row]),
            added([self.by_series, other.by_series]),
            added([self.by_both, other.by_both]),
            np.vstack([self.blocks, other.blocks]),
        )

    @property
    def mean(self) -> float:
        return float(self.blocks[:, 1].sum() / self.by_row.number)

    def error(self) -> tuple[float, int]:
        """The error of the mean, and its degrees of freedom.

        Rows are clustered by series and by blocks of dates (Cameron, Gelbach and Miller's two-way form),
        each way only where it has enough clusters. No way of clustering may narrow the result.
        """
        time, totals, rows = self.blocks.T
        by_block = _Clusters.of(time_blocks(time), totals, rows)
        ways = [way for way in (self.by_series, by_block) if way.number >= _MIN_CLUSTERS]
        scatters = [way.scatter(self.mean) for way in (self.by_row, *ways)]
        if len(ways) == 2:
            scatters.append(scatters[1] + scatters[2] - self.by_both.scatter(self.mean))
        freedom = min(way.number for way in (self.by_row, *ways)) - 1
        return float(np.sqrt(max(scatters))) / self.by_row.number, max(1, freedom)


def added(parts: list[Any]) -> Any:
    """The sum of like results, field by field in named tuples and dictionaries."""
    first = parts[0]
    if isinstance(first, tuple):
        return type(first)(*(added(list(field)) for field in zip(*parts, strict=True)))
    if isinstance(first, dict):
        keys = dict.fromkeys(key for part in parts for key in part)
        return {key: added([part[key] for part in parts if key in part]) for key in keys}
    return sum(parts[1:], first)


def time_blocks(time: np.ndarray) -> np.ndarray:
    """Neighbouring dates share a block, so that shocks which outlast a date count too."""
    by_date = pd.factorize(time, sort=True, use_na_sentinel=False)[0]
    return by_date // max(1, (by_date.max() + 1) // _TIME_BLOCKS)


def standard_error(scores: np.ndarray, series: np.ndarray, time: np.ndarray) -> tuple[float, int]:
    return Sums.of(scores - scores.mean(), series, time).error()


def interval(estimate: float, error: float, degrees_of_freedom: int) -> Interval:
    """A 95% interval."""
    margin = float(special.stdtrit(degrees_of_freedom, 0.975)) * error
    return Interval(float(estimate), float(estimate - margin), float(estimate + margin))
