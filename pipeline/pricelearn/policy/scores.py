"""The kernel doubly robust score of a price: Q at it, plus the weighted error of Q at the logged price."""

from typing import NamedTuple

import numpy as np

from pricelearn.policy.pricer import Choice


class Scores(NamedTuple):
    """The parts of (5.15) for each row, at prices of shape (rows, k)."""

    direct: np.ndarray  # what the model makes of the price
    weight: np.ndarray
    fitted: np.ndarray  # Q at the logged price, (rows, 1)

    @classmethod
    def at(
        cls, choice: Choice, price: np.ndarray, direct: np.ndarray, bandwidth: float, max_weight: float
    ) -> "Scores":
        rows, unbooked = choice.rows, choice.objective.unbooked()
        weight = choice.pricer.propensity.weights(rows, price, bandwidth).clip(max=max_weight)
        return cls(direct - unbooked, weight, choice.objective.profit(rows.price[:, None]) - unbooked)

    def weighted(self, profit: np.ndarray) -> np.ndarray:
        return self.weight * profit[:, None]

    def doubly_robust(self, profit: np.ndarray) -> np.ndarray:
        return self.direct + self.weight * (profit[:, None] - self.fitted)


def rule_of_thumb(spread: float, rows: int) -> float:
    """Silverman's bandwidth, for ratios that have this `spread` given the features."""
    return 1.06 * spread * rows**-0.2
