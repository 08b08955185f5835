"""A policy's value by four estimators, and its gain over the logged prices, from sums over its rows."""

from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from pricelearn.statistics import Interval, Sums, interval


class Part(NamedTuple):
    """What rests on the model alone: of each row's gain, or of their sum or mean."""

    amount: Any
    error: Any  # what one standard error in the fitted effect adds to it


class Overlap(NamedTuple):
    """How far the logged prices vouch for proposed ones, from the weights of the rows whose price is set."""

    rows: int
    weights: float
    squares: float
    fourths: float

    @classmethod
    def of(cls, weight: np.ndarray) -> "Overlap":
        return cls(len(weight), *(float(np.sum(weight**power)) for power in (1, 2, 4)))

    @property
    def effective_rows(self) -> float:
        return self.weights**2 / max(self.squares, 1e-300)


class Estimates(BaseModel):
    """What is reported of one policy, as profit per row."""

    values: dict[str, Interval]  # by estimator. The direct one leaves out the error of Q, so is too narrow.
    gain: Interval
    lead: Interval  # over the policy, paired row by row, and so far surer than either gain
    effective_rows: float
    modelled: dict[str, Part]  # by source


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

    def estimates(self) -> Estimates:
        per_row = {name: Part(*np.divide(part, self.rows).tolist()) for name, part in self.modelled.items()}
        return Estimates(
            values={name: self._interval(sums) for name, sums in self.values.items()},
            gain=self.gain(),
            lead=self._interval(self.leads),
            effective_rows=self.overlap.effective_rows if self.overlap.rows else self.rows,
            modelled=per_row,
        )

    def gain(self) -> Interval:
        errors = [self.imputation_error, *(part.error for part in self.modelled.values())]
        return self._interval(self.gains, float(np.linalg.norm(errors)) / self.rows)

    def robustness(self, gain: float) -> float:
        """The share of what is unexplained, in both profit and pricing, that a hidden factor would have
        to explain to erase `gain`: the robustness value of Chernozhukov and others (2022)."""
        reach = self.residual_squares * self.shift_squares / self.rows**2
        ratio = max(gain, 0) ** 2 / max(reach, 1e-300)
        return float(2 / (1 + np.sqrt(1 + 4 / ratio))) if ratio else 0.0

    def _interval(self, sums: Sums, other_error: float = 0.0) -> Interval:
        error, freedom = sums.error()
        if self.overlap.rows:  # where a few rows carry the weight, they also set the error (Satterthwaite)
            carrying = self.overlap.squares**2 / max(self.overlap.fourths, 1e-300)
            freedom = min(freedom, max(int(carrying - 1), 1))
        return interval(sums.mean, np.hypot(error, other_error), freedom)
