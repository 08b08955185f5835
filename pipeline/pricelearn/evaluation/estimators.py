"""A policy's value by four estimators, and its gain over the logged prices, from sums over its rows."""

from typing import NamedTuple

import numpy as np

from pricelearn.evaluation.modelled import Part
from pricelearn.evaluation.overlap import Overlap
from pricelearn.statistics import Interval, Sums, interval


class Modelled(NamedTuple):
    """A part of the gain per row that rests on the model alone."""

    amount: float
    error: float


class Tally(NamedTuple):
    """One policy's evidence. Its size does not grow with the rows, and those of segments add up."""

    rows: int
    values: dict[str, Sums]  # by estimator
    gains: Sums
    leads: Sums  # over the policy that is judged
    overlap: Overlap
    imputation_error: float
    modelled: dict[str, Part]
    residual_squares: float
    shift_squares: float  # of the weights, from 1

    def estimates(self) -> dict[str, Interval]:
        """Profit per row. The direct interval leaves out the error of Q, so it is too narrow."""
        return {name: self._interval(sums) for name, sums in self.values.items()}

    def gain(self) -> Interval:
        errors = [part.error for part in self.parts().values()]
        return self._interval(self.gains, self.imputation_error / self.rows, *errors)

    def lead(self) -> Interval:
        """The paired difference in gain, which is far surer than either gain."""
        return self._interval(self.leads)

    def parts(self) -> dict[str, Modelled]:
        return {
            source: Modelled(float(amount / self.rows), float(error / self.rows))
            for source, (amount, error) in self.modelled.items()
        }

    def robustness(self, gain: float) -> float:
        """The share of what is unexplained, in both profit and pricing, that a hidden factor would have
        to explain to erase `gain`: the robustness value of Chernozhukov and others (2022)."""
        reach = self.residual_squares * self.shift_squares / self.rows**2
        ratio = max(gain, 0) ** 2 / max(reach, 1e-300)
        return float(2 / (1 + np.sqrt(1 + 4 / ratio))) if ratio else 0.0

    def _interval(self, sums: Sums, *other_errors: float) -> Interval:
        error, freedom = sums.error()
        total = float(np.linalg.norm([error, *other_errors]))
        return interval(sums.mean, total, int(min(freedom, self.overlap.freedom)))
