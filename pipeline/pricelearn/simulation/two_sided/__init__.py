"""A platform that sets a price for its customers and a wage for its suppliers."""

from pricelearn.simulation.two_sided.environment import PRESETS, Instance, Market
from pricelearn.simulation.two_sided.learners import bandit_bisection, double_bisection, explore_then_commit

__all__ = ["PRESETS", "Instance", "Market", "bandit_bisection", "double_bisection", "explore_then_commit"]
