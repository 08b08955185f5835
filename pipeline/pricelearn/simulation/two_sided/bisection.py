"""Bandit and double bisection search: Algorithms 6 to 8 of Tang's thesis. Both see only revenue."""

import math
from functools import partial

from pricelearn.simulation.loop import Learner, Script, Scripted
from pricelearn.simulation.search import Confidence, Estimate, Interval
from pricelearn.simulation.two_sided.market import Platform
from pricelearn.simulation.two_sided.wage_search import WageSearch

_BBS_RADIUS = 0.4
_DBS_RADIUS = 0.3
_GAP_WIDENING = 1.5  # the mean revenue at a gap includes what its wage search lost


def bandit_bisection(platform: Platform, replications: int, proof_constants: bool = False) -> Learner:
    """BBS: an upper-confidence bandit over a grid of prices, each with its own search for a wage."""
    return Scripted(_bandit_bisection(platform, proof_constants) for _ in range(replications))


def double_bisection(platform: Platform, replications: int, proof_constants: bool = False) -> Learner:
    """DBS, for linear demand and supply: a search over price minus wage, around searches for a wage."""
    return Scripted(_double_bisection(platform, proof_constants) for _ in range(replications))


def _bandit_bisection(platform: Platform, proof_constants: bool) -> Script:
    passes = max(platform.periods // 3, 2)  # the thesis's T
    most = platform.max_price * platform.max_quantity
    confidence = Confidence(passes, _BBS_RADIUS, 2 * most if proof_constants else None)

    def proof_ceiling(search: WageSearch) -> float:
        share = math.log(passes) / (search.periods / 3)
        epochs = max(math.log(platform.max_price**2 / (9 * share), 4 / 3), 1)
        return search.revenue / search.periods + most * min(2, 49 / 2 * math.sqrt(share) * epochs)

    def arm(price: float) -> WageSearch:
        return WageSearch(Interval(0, price), Interval(0, price), lambda wage: price, confidence)

    count = max(round(passes ** (1 / 3)), 2)
    spacing = (platform.max_price - platform.min_price) / count
    arms = [arm(platform.max_price - index * spacing) for index in reversed(range(count))]
    for search in arms:
        yield from search.play()
    # The noise is unknown until a point has been repeated.
    yield from max(arms, key=lambda search: search.revenue).play()
    while True:
        yield from max(arms, key=proof_ceiling if proof_constants else WageSearch.ceiling).play()


def _double_bisection(platform: Platform, proof_constants: bool) -> Script:
    most = platform.max_price * platform.max_quantity
    confidence = Confidence(platform.periods, _DBS_RADIUS, 2 * most if proof_constants else None)
    widening = _proof_widening(platform) if proof_constants else _GAP_WIDENING

    def estimate(search: WageSearch) -> Estimate:
        return Estimate(search.revenue / search.periods, widening * confidence.radius(search.periods))

    def price_at(gap: float, wage: float) -> float:
        return min(gap + wage, platform.max_price)

    gaps = Interval(0, platform.max_price)
    wages = [_feasible_wages(platform, gap) for gap in gaps.quarters()]
    while True:
        searches = [
            WageSearch(interval, _feasible_wages(platform, gap), partial(price_at, gap), confidence)
            for gap, interval in zip(gaps.quarters(), wages, strict=True)
        ]
        narrowed = gaps
        while narrowed == gaps:
            for search in searches:
                yield from search.play()
            narrowed = gaps.narrowed([estimate(search) for search in searches])
        found = [search.wages for search in searches]
        wages = [_carry_over(platform, gaps, found, gap) for gap in narrowed.quarters()]
        gaps = narrowed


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
