"""Graded products, where a better one may serve demand for a worse one (Tang 2024, chapter 2)."""

from pricelearn.simulation.upgrading.environment import (
    PRESETS,
    Instance,
    Shop,
    allocate,
    best_levels,
    chain_gradient,
    optimal_levels,
    period_profit,
)
from pricelearn.simulation.upgrading.learners import GradientLearner, KaplanMeier, SampleAverage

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
