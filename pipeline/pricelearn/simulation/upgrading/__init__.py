"""Graded products, where a better one may serve demand for a worse one (Tang 2024, chapter 2)."""

from pricelearn.simulation.upgrading.allocation import allocate, best_levels, chain_gradient, period_profit
from pricelearn.simulation.upgrading.instance import PRESETS, Instance
from pricelearn.simulation.upgrading.learners import GradientLearner, KaplanMeier, SampleAverage
from pricelearn.simulation.upgrading.shop import Shop, optimal_levels

__all__ = [
    "PRESETS",
    "GradientLearner",
    "Instance",
    "KaplanMeier",
    "SampleAverage",
    "Shop",
    "allocate",
    "best_levels",
    "chain_gradient",
    "optimal_levels",
    "period_profit",
]
