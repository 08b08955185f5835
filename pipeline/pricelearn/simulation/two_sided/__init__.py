"""A platform that sets a price for its customers and a wage for its suppliers."""

from pricelearn.simulation.two_sided.bisection import bandit_bisection, double_bisection
from pricelearn.simulation.two_sided.explore_commit import explore_then_commit
from pricelearn.simulation.two_sided.market import PRESETS, Instance, Market

__all__ = ["PRESETS", "Instance", "Market", "bandit_bisection", "double_bisection", "explore_then_commit"]
