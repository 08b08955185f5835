"""How far the logged prices vouch for proposed ones, from the weights of the rows whose price is set."""

from typing import Any, NamedTuple

import numpy as np

_MIN_EFFECTIVE_ROWS = 30


class Overlap(NamedTuple):
    """Each field is a number, or has one for each part of a log."""

    rows: Any
    weights: Any
    squares: Any
    fourths: Any

    @classmethod
    def of(cls, weight: np.ndarray) -> "Overlap":
        return cls(len(weight), *(float(np.sum(weight**power)) for power in (1, 2, 4)))

    @property
    def effective_rows(self) -> Any:
        return self.weights**2 / np.maximum(self.squares, 1e-300)

    @property
    def mean_weight(self) -> Any:
        return self.weights / np.maximum(self.rows, 1)

    @property
    def enough(self) -> Any:
        return (self.effective_rows >= _MIN_EFFECTIVE_ROWS) & self._within(2)

    @property
    def ample(self) -> Any:
        return self.enough & self._within(4 / 3)

    @property
    def freedom(self) -> Any:
        """Where a few rows carry the weight, they also set the error: Satterthwaite's degrees of freedom."""
        carrying = self.squares**2 / np.maximum(self.fourths, 1e-300)
        return np.where(self.rows, np.maximum(carrying - 1, 1), np.inf)

    def _within(self, factor: float) -> Any:
        return (self.mean_weight >= 1 / factor) & (self.mean_weight <= factor)
