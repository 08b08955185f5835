"""Algorithms 6 to 9 of Tang's thesis.

Bandit and double bisection search see only revenue. Their baseline, ECO-n, needs a market with open books.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pricelearn.errors import InputError
from pricelearn.simulation.array_checks import read_count
from pricelearn.simulation.loop import Learner, Script, Scripted
from pricelearn.simulation.quarter_search import Confidence, Estimate, Interval, Mean, uphill

_BBS_RADIUS = 0.4
_DBS_RADIUS = 0.3
_GAP_WIDENING = 1.5  # the mean revenue at a gap includes what its wage search lost
_GRID = 100  # the thesis's N


class Platform(NamedTuple):
    """What every learner knows at the start."""

    min_price: float
    max_price: float
    max_quantity: float  # S-bar
    periods: int


class WageSearch:
    """Algorithm 8: the search for the best wage at one price, or at one gap.

    It searches `wages`, a guess within `feasible`, one pass over the three quarter points at a time.
    """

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


def bandit_bisection(platform: Platform, replications: int, proof_constants: bool = False) -> Learner:
    """BBS: an upper-confidence bandit over a grid of prices, each with its own search for a wage."""
    passes = max(platform.periods // 3, 2)  # the thesis's T
    most, count = platform.max_price * platform.max_quantity, max(round(passes ** (1 / 3)), 2)
    prices = np.linspace(platform.max_price, platform.min_price, count, endpoint=False)[::-1].tolist()

    def proof_ceiling(search: WageSearch) -> float:
        share = math.log(passes) / (search.periods / 3)
        epochs = max(math.log(platform.max_price**2 / (9 * share), 4 / 3), 1)
        # The thesis prints the larger of the two, which could never shrink.
        return search.revenue / search.periods + most * min(2, 49 / 2 * math.sqrt(share) * epochs)

    def arm(price: float, confidence: Confidence) -> WageSearch:
        return WageSearch(Interval(0, price), Interval(0, price), lambda wage: price, confidence)

    def script() -> Script:
        confidence = Confidence(passes, _BBS_RADIUS, 2 * most if proof_constants else None)
        arms = [arm(price, confidence) for price in prices]
        for search in arms:
            yield from search.play()
        # The noise is unknown until a point has been repeated.
        yield from max(arms, key=lambda search: search.revenue).play()
        while True:
            yield from max(arms, key=proof_ceiling if proof_constants else WageSearch.ceiling).play()

    return Scripted(script() for _ in range(replications))


def double_bisection(platform: Platform, replications: int, proof_constants: bool = False) -> Learner:
    """DBS, for linear demand and supply: a search over price minus wage, around searches for a wage."""
    bound = 2 * platform.max_price * platform.max_quantity if proof_constants else None
    widening = _proof_widening(platform) if proof_constants else _GAP_WIDENING

    def estimate(search: WageSearch) -> Estimate:
        return Estimate(search.revenue / search.periods, widening * search.confidence.radius(search.periods))

    def price_at(gap: float, wage: float) -> float:
        return min(gap + wage, platform.max_price)

    def script(confidence: Confidence) -> Script:
        gaps = narrowed = Interval(0, platform.max_price)
        wages = [_feasible_wages(platform, gap) for gap in gaps.quarters()]
        while True:
            searches = [
                WageSearch(interval, _feasible_wages(platform, gap), partial(price_at, gap), confidence)
                for gap, interval in zip(gaps.quarters(), wages, strict=True)
            ]
            # The gaps take turns, a pass at a time, so that their estimates are always comparable.
            while narrowed == gaps:
                for search in searches:
                    yield from search.play()
                narrowed = gaps.narrowed([estimate(search) for search in searches])
            found = [search.wages for search in searches]
            gaps, wages = narrowed, [_carry_over(platform, gaps, found, gap) for gap in narrowed.quarters()]

    return Scripted(script(Confidence(platform.periods, _DBS_RADIUS, bound)) for _ in range(replications))


def _proof_widening(platform: Platform) -> float:
    """K_6 alpha(T) over P-bar S-bar, with the unknown K_4 at its bound of S-bar."""
    periods = max(platform.periods, 2)
    alpha = math.log(periods / math.log(periods) / (4 * platform.max_quantity) ** 2, 4 / 3) / 2
    return max(24 * platform.max_quantity, 512) * max(alpha, 1)


def _feasible_wages(platform: Platform, gap: float) -> Interval:
    return Interval(max(platform.min_price - gap, 0), platform.max_price - gap)


def _carry_over(platform: Platform, gaps: Interval, found: list[Interval], gap: float) -> Interval:
    """Where to look for the best wage at a new gap, given the intervals `found` at the old ones.

    With linear demand and supply the best wage is linear in the gap, with a slope between -1 and 0.
    """
    centres = [(low + high) / 2 for low, high in found]
    slope = min(max(2 * (centres[2] - centres[0]) / gaps.width, -1), 0)
    centre = sum(centres) / 3 + slope * (gap - gaps.quarters()[1])
    reach = sum(interval.width for interval in found) / 6
    low, high = _feasible_wages(platform, gap)
    return Interval(min(max(centre - reach, low), high), max(min(centre + reach, high), low))


def explore_then_commit(
    platform: Platform, replications: int, samples: int, rng: np.random.Generator
) -> Learner:
    """ECO-n: try two random pairs of price and wage `samples` times each, fit two lines, keep their best."""
    samples = read_count("samples", samples)
    price_grid, wage_grid = np.linspace((platform.min_price, 0), platform.max_price, _GRID + 1).T
    gap = price_grid[:, None] - wage_grid

    def script() -> Script:
        trials = rng.uniform(platform.min_price, platform.max_price, 2)
        prices, wages = np.repeat([trials, rng.uniform(0, trials)], samples, axis=1)
        seen = []
        for price, wage in zip(prices, wages, strict=True):
            feedback = yield {"price": price, "wage": wage}
            if "demand" not in feedback:
                raise InputError("ECO must see demand and supply. Build the market with `open_books=True`.")
            seen.append((feedback["demand"], feedback["supply"]))
        demand, supply = np.transpose(seen)
        sales = np.minimum(_replay(prices, demand, price_grid)[:, None], _replay(wages, supply, wage_grid))
        row, column = divmod(np.where(gap >= 0, gap * sales.mean(axis=2), -np.inf).argmax(), len(wage_grid))
        while True:
            yield {"price": price_grid[row], "wage": wage_grid[column]}

    return Scripted(script() for _ in range(replications))


def _replay(tried: np.ndarray, seen: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The fitted line plus each residual, at each point of the grid: shape (grid, samples)."""
    slope = np.cov(tried, seen)[0, 1] / tried.var(ddof=1)
    return seen + slope * (grid[:, None] - tried)
