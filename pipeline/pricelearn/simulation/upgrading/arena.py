"""Upgrading under nested censoring as a benchmark: its random instances, and who plays it."""

import numpy as np

from pricelearn.simulation.arena import Arena, log_uniform, random_units
from pricelearn.simulation.bounded_demand import BoundedDemand, random_law
from pricelearn.simulation.upgrading.instance import PRESETS, Instance
from pricelearn.simulation.upgrading.learners import GradientLearner, KaplanMeier
from pricelearn.simulation.upgrading.shop import Shop


def random_instance(rng: np.random.Generator) -> Instance:
    """Up to four grades, tenfold apart in volume."""
    money, volume = random_units(rng)
    products = rng.integers(1, 5)
    costs, margins = money * np.sort(rng.uniform(0.1, 1, (2, products)))[:, ::-1]
    return Instance(
        prices=costs + margins,
        costs=costs,
        holding_costs=costs * log_uniform(rng, 0.03, 0.5),
        demand=tuple(random_law(mean, rng) for mean in volume * log_uniform(rng, 1, 10, products)),
    )


def _known(instance: Instance, periods: int, runs: int) -> Instance:
    ranges = tuple(BoundedDemand(low=law.low, high=law.high) for law in instance.demand)
    return instance.model_copy(update={"demand": ranges})


ARENA = Arena(
    PRESETS,
    random_instance,
    periods=2000,
    environment=lambda instance, periods, runs, rng: Shop(instance, runs, rng, censoring=True),
    known=_known,
    learners={
        "SGD-PG": lambda known, periods, runs, rng: GradientLearner(known, runs, rng),
        "KM-100": lambda known, periods, runs, rng: KaplanMeier(known, runs, rng, exploration=100),
    },
)
