"""Pricing under resource constraints as a benchmark: its random instances, and who plays it."""

import numpy as np

from pricelearn.simulation.arena import Arena, log_uniform, random_units
from pricelearn.simulation.loop import Learner
from pricelearn.simulation.resolve.learners import BoundaryAttracted, PeriodicReview, estimate_then_select
from pricelearn.simulation.resolve.market import PRESETS, Instance, Market
from pricelearn.simulation.resolve.priors import perturbed_prior


def random_instance(rng: np.random.Generator) -> Instance:
    """Up to four products, a thousandfold apart in volume, with noise from 0.3% to 30% of the smallest."""
    money, volume = random_units(rng)
    products, resources = rng.integers(1, (5, 3))
    fall = volume * log_uniform(rng, 1, 1000, products)  # in demand, from a price of 0 to the highest
    # Cross effects that sum to less than a product's own keep revenue concave.
    cross = np.minimum.outer(fall, fall) * rng.uniform(-0.3, 0.9, (products, products)) / max(products - 1, 1)
    slopes = np.where(np.eye(products, dtype=bool), -fall, cross) / money
    deepest = np.minimum(slopes * money / 10, slopes * money).sum(axis=1)
    intercept = fall * rng.uniform(0.05, 0.4, products) - deepest
    consumption = rng.uniform(0.2, 2, (resources, products))
    return Instance(
        intercept=intercept,
        slopes=slopes,
        consumption=consumption,
        capacity=consumption @ (intercept + slopes @ rng.uniform(0.5 * money, 0.8 * money, products)),
        min_price=money / 10,
        max_price=money,
        noise=fall.min() * log_uniform(rng, 0.003, 0.3),
    )


def _told_the_demand(instance: Instance, periods: int, runs: int, rng: np.random.Generator) -> Learner:
    return BoundaryAttracted(instance.seller(periods, runs), instance.demand())


def _told_a_forecast(instance: Instance, periods: int, runs: int, rng: np.random.Generator) -> Learner:
    prior = perturbed_prior(instance, instance.noise / np.sqrt(periods), runs, rng)
    return estimate_then_select(instance.seller(periods, runs), prior, rng)


ARENA = Arena(
    PRESETS,
    random_instance,
    periods=1600,
    environment=Market,
    known=Instance.seller,
    learners={"periodic review": lambda seller, periods, runs, rng: PeriodicReview(seller, rng)},
    informed={"told a forecast": _told_a_forecast, "told the demand": _told_the_demand},
)
