"""ECO-n, the baseline in Algorithm 9 of Tang's thesis. It needs a market with open books."""

import numpy as np

from pricelearn.errors import InputError
from pricelearn.simulation.loop import Learner, Script, Scripted
from pricelearn.simulation.two_sided.market import Platform

_GRID = 100  # the thesis's N


def explore_then_commit(
    platform: Platform, replications: int, samples: int, rng: np.random.Generator
) -> Learner:
    """Try two random pairs of price and wage `samples` times each, fit two lines, and keep their best."""
    if samples < 1:
        raise InputError(f"ECO cannot explore with {samples} samples. Give at least 1.")
    return Scripted(_script(platform, samples, rng) for _ in range(replications))


def _script(platform: Platform, samples: int, rng: np.random.Generator) -> Script:
    trials = rng.uniform(platform.min_price, platform.max_price, 2)
    prices, wages = np.repeat([trials, rng.uniform(0, trials)], samples, axis=1)
    seen = []
    for price, wage in zip(prices, wages, strict=True):
        feedback = yield {"price": price, "wage": wage}
        if "demand" not in feedback:
            raise InputError("ECO must see demand and supply. Build the market with `open_books=True`.")
        seen.append((feedback["demand"], feedback["supply"]))
    demand, supply = np.transpose(seen)
    price_grid = np.linspace(platform.min_price, platform.max_price, _GRID + 1)
    wage_grid = np.linspace(0, platform.max_price, _GRID + 1)
    sales = np.minimum(_replay(prices, demand, price_grid)[:, None], _replay(wages, supply, wage_grid))
    gap = price_grid[:, None] - wage_grid
    revenue = np.where(gap >= 0, gap * sales.mean(axis=2), -np.inf)
    row, column = np.unravel_index(revenue.argmax(), revenue.shape)
    best = {"price": price_grid[row], "wage": wage_grid[column]}
    while True:
        yield best


def _replay(tried: np.ndarray, seen: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The fitted line plus each residual, at each point of the grid: shape (grid, samples)."""
    slope = np.cov(tried, seen)[0, 1] / tried.var(ddof=1)
    return seen + slope * (grid[:, None] - tried)
