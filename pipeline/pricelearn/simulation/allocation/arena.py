"""Pricing and allocation as a benchmark: its random instances, and who plays it."""

import numpy as np

from pricelearn.simulation.allocation.learners import grid_ucb, lcb
from pricelearn.simulation.allocation.market import PRESETS, Instance, Market
from pricelearn.simulation.arena import Arena, log_uniform, random_units


def random_instance(rng: np.random.Generator) -> Instance:
    """Up to two suppliers and three consumers, with noise from 0.3% to 50% of a consumer's volume."""
    money, volume = random_units(rng)
    suppliers, consumers = rng.integers(1, (3, 4))
    fall = volume * log_uniform(rng, 0.3, 3, consumers)  # in demand, from a price of 0 to the highest
    noise = fall * log_uniform(rng, 0.003, 0.5)
    intercept = noise + fall * rng.uniform(1, 1.3, consumers)
    return Instance(
        inventory_cost=money * rng.uniform(0.02, 0.2, suppliers),
        shipping_cost=money * rng.uniform(0, 0.7, (suppliers, consumers)),
        intercept=intercept,
        slope=fall / money,
        noise=noise,
        min_price=money / 10,
        max_price=money,
        max_inventory=intercept.sum() * rng.uniform(0.3, 1),
    )


ARENA = Arena(
    PRESETS,
    random_instance,
    periods=2000,
    environment=lambda instance, periods, runs, rng: Market(instance, rng, runs),
    known=lambda instance, periods, runs: instance.network(),
    learners={
        "LCB": lambda network, periods, runs, rng: lcb(network, periods, runs),
        "UCB": lambda network, periods, runs, rng: grid_ucb(network, periods, runs),
    },
)
