"""One product from a slow, cheap supplier and a fast, dear one (Tang 2024, chapter 3)."""

from pricelearn.simulation.dual_sourcing.instance import PRESETS, Instance
from pricelearn.simulation.dual_sourcing.learners import DualIndexLearner, ProvableLearner, RestartingLearner
from pricelearn.simulation.dual_sourcing.replay import optimal_policy
from pricelearn.simulation.dual_sourcing.system import DualSourcing, relative_regret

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
