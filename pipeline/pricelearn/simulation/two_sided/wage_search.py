"""Algorithm 8 of Tang's thesis: the search for the best wage at one price, or at one gap."""

from collections.abc import Callable

from pricelearn.simulation.loop import Script
from pricelearn.simulation.search import Confidence, Interval, Mean, uphill


class WageSearch:
    """Searches `wages`, a guess within `feasible`, one pass over the three quarter points at a time."""

    def __init__(
        self, wages: Interval, feasible: Interval, price_at: Callable[[float], float], confidence: Confidence
    ) -> None:
        self.wages, self.feasible, self.price_at, self.confidence = wages, feasible, price_at, confidence
        self.means = [Mean(confidence) for _ in range(3)]
        self.latest = self.means  # of the last interval that was played
        self.least_passes = 1
        self.revenue, self.periods = 0.0, 0

    def play(self) -> Script:
        for wage, mean in zip(self.wages.quarters(), self.means, strict=True):
            feedback = yield {"price": self.price_at(wage), "wage": wage}
            mean.add(feedback["revenue"])
            self.revenue += feedback["revenue"]
        self.periods += 3
        self.latest, passes = self.means, self.means[0].count
        # Closer wages are no easier to tell apart, so a quicker verdict than the last one is chance.
        if passes < self.least_passes:
            return
        estimates = [mean.estimate() for mean in self.means]
        narrowed = self.wages.narrowed(estimates)
        if narrowed != self.wages:
            self.wages = narrowed.extended(uphill(estimates) * self.wages.width / 4, self.feasible)
            self.means, self.least_passes = [Mean(self.confidence) for _ in range(3)], passes

    def ceiling(self) -> float:
        """The most that a wage in the interval could earn: no concave curve rises above its chords' lines."""
        left, centre, right = (mean.value for mean in self.latest)
        top = max(2 * max(left, right) - centre, 2 * centre - min(left, right))
        return top + self.confidence.radius(self.latest[0].count)
