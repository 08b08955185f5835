"""The search by quarters for the top of a noisy concave function, which BBS, DBS and LCB share."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Confidence:
    """Radii for sample means: `scale` * sd * sqrt(log(periods) / count), with sd pooled from all samples.

    A `bound`, such as the constant in a paper's proof, replaces `scale` * sd.
    """

    def __init__(self, periods: int, scale: float, bound: float | None = None) -> None:
        self.scale, self.bound = scale, bound
        self.log_periods = math.log(max(periods, 2))
        self.squares, self.degrees = 0.0, 0  # of the deviations, pooled by each `Mean`

    def radius(self, count: int) -> float:
        if count == 0 or (self.bound is None and self.degrees < 3):
            return math.inf
        spread = self.scale * math.sqrt(self.squares / self.degrees) if self.bound is None else self.bound
        return spread * math.sqrt(self.log_periods / count)


class Estimate(NamedTuple):
    mean: float
    radius: float

    @property
    def ceiling(self) -> float:
        return self.mean + self.radius


class Mean:
    """A running mean, whose deviations feed the pooled noise."""

    def __init__(self, confidence: Confidence) -> None:
        self.confidence, self.count, self.value = confidence, 0, 0.0

    def add(self, sample: float) -> None:
        step = sample - self.value
        self.count += 1
        self.value += step / self.count
        if self.count > 1:
            self.confidence.squares += step * (sample - self.value)
            self.confidence.degrees += 1

    def estimate(self) -> Estimate:
        return Estimate(self.value, self.confidence.radius(self.count))


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    def quarters(self) -> list[float]:
        return [self.low + share * self.width for share in (0.25, 0.5, 0.75)]

    def narrowed(self, estimates: Sequence[Estimate]) -> "Interval":
        """What is left, given estimates at the quarter points.

        By concavity, the top is not beyond an outer point that is clearly worse than another.
        """
        floor = max(mean - radius for mean, radius in estimates)
        left, _, right = self.quarters()
        return Interval(
            left if estimates[0].ceiling < floor else self.low,
            right if estimates[2].ceiling < floor else self.high,
        )

    def extended(self, length: float, feasible: "Interval") -> "Interval":
        """Further up by `length`, or down if it is negative, to regain a top that chance cut away."""
        return Interval(
            max(self.low + min(length, 0), feasible.low), min(self.high + max(length, 0), feasible.high)
        )


def uphill(estimates: Sequence[Estimate]) -> int:
    """-1, 0 or 1, as the left, the central or the right quarter point leads."""
    return max((0, -1, 1), key=lambda side: estimates[1 + side].mean)
