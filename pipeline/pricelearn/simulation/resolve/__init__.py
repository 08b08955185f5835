"""Pricing products that share limited resources, by re-solving a fluid model."""

from pricelearn.simulation.resolve.environment import PRESETS, Instance, Market
from pricelearn.simulation.resolve.learners import (
    BoundaryAttracted,
    PeriodicReview,
    Prior,
    Tuning,
    estimate_then_select,
)
from pricelearn.simulation.resolve.priors import perturbed_prior, prior_from_model

__all__ = [
    "PRESETS",
    "BoundaryAttracted",
    "Instance",
    "Market",
    "PeriodicReview",
    "Prior",
    "Tuning",
    "estimate_then_select",
    "perturbed_prior",
    "prior_from_model",
]
