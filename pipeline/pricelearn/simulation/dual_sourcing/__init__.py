"""One product from a slow, cheap supplier and a fast, dear one (Tang 2024, chapter 3)."""

from pricelearn.simulation.dual_sourcing.environment import (
    PRESETS,
    DualSourcing,
    Instance,
    optimal_policy,
    relative_regret,
)
from pricelearn.simulation.dual_sourcing.learners import DualIndexLearner, ProvableLearner, RestartingLearner

__all__ = [
    "PRESETS",
    "DualIndexLearner",
    "DualSourcing",
    "Instance",
    "ProvableLearner",
    "RestartingLearner",
    "optimal_policy",
    "relative_regret",
]
