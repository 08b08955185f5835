"""The allowed price with the highest expected profit."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pricelearn.policy.limits import Limits, Rule

Profit = Callable[[np.ndarray], np.ndarray]

_COARSE = 13
_STRETCHES = 4
_AROUND = np.arange(-7, 9)  # round prices on either side of the first peak found
_FINE = np.array([-2, -1, 1, 2]) / 3


def best_price(profit: Profit, limits: Limits) -> np.ndarray:
    """`profit` maps prices of shape (rows, k) to their values."""
    if limits.points is not None and (limits.form == Rule.PRICE_POINTS).all():
        return _best_of(profit, limits.snap(limits.points))
    return best_near(
        profit, limits, (_highest_peak if limits.rugged else _peak)(profit, limits.low, limits.high)
    )


def best_near(profit: Profit, limits: Limits, peak: np.ndarray) -> np.ndarray:
    """The best allowed price, given where profit peaks."""
    if not (limits.stepped or limits.round_prices or limits.rugged):
        return limits.snap(peak)
    return _best_of(profit, options_near(limits, peak))


def options_near(limits: Limits, peak: np.ndarray) -> np.ndarray:
    peak = peak[:, None]
    options = [limits.below(peak), limits.above(peak)]
    if every := limits.round_prices:  # profit then has a peak just under each
        options += [limits.below(every * (peak // every + _AROUND) - limits.coin), limits.grid(2)]
    if limits.cliffs:
        options.append(limits.below(np.tile(limits.cliffs, (len(peak), 1)) - limits.coin))
    if limits.points is not None:
        options.append(np.nan_to_num(limits.points))
    return limits.snap(np.hstack(options))


def _best_of(profit: Profit, prices: np.ndarray) -> np.ndarray:
    return prices[np.arange(len(prices)), profit(prices).argmax(axis=1)]


def _highest_peak(profit: Profit, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The best of the peaks of several stretches, and then a closer look, since it may be a sharp one."""
    ends = np.linspace(low, high, _STRETCHES + 1)
    best = _best_of(profit, np.column_stack([_peak(profit, *stretch) for stretch in pairwise(ends)]))
    step = (high - low) / _STRETCHES / (_COARSE - 1)
    closer = _peak(profit, np.maximum(best - step, low), np.minimum(best + step, high))
    return _best_of(profit, np.column_stack([best, closer]))


def _peak(profit: Profit, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """A coarse grid, a fine one around its best point, then the top of a parabola through the best three."""
    row, coarse = np.arange(len(low)), low[:, None] + np.outer(high - low, np.linspace(0, 1, _COARSE))
    values = profit(coarse)
    step = (high - low) / (_COARSE - 1)
    middle = values.argmax(axis=1).clip(1, _COARSE - 2)
    centre = coarse[row, middle]
    fine = profit(centre[:, None] + np.outer(step, _FINE))
    around = [values[row, middle + shift] for shift in (-1, 0, 1)]
    values = np.column_stack([around[0], fine[:, :2], around[1], fine[:, 2:], around[2]])
    best = values.argmax(axis=1)
    inner = best.clip(1, 5)
    left, top, right = (values[row, inner + shift] for shift in (-1, 0, 1))
    bend = 2 * top - left - right
    vertex = inner + ((right - left) / np.maximum(2 * bend, 1e-100)).clip(-1, 1)
    peak = centre + step * (np.where(bend > 0, vertex, best) - 3) / 3
    # Where no price beats another, as with nothing to sell, stay in the middle rather than at a limit.
    return np.where(np.ptp(values, axis=1) > 0, peak, coarse[:, _COARSE // 2])
