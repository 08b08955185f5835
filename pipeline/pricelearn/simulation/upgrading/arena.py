"""Upgrading under nested censoring in a contest, and as a log with a row for each period and grade."""

import numpy as np

from pricelearn.simulation.bounded_demand import BoundedDemand, expected_profit, random_law, truth_columns
from pricelearn.simulation.loop import Trace
from pricelearn.simulation.online import Arena, log_uniform, random_units
from pricelearn.simulation.price_experiment import DITHER, experiment_log
from pricelearn.simulation.source import Log
from pricelearn.simulation.upgrading.environment import PRESETS, Instance, Shop, supply
from pricelearn.simulation.upgrading.learners import GradientLearner, KaplanMeier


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


def _log(instance: Instance, trace: Trace) -> Log:
    grades = [f"grade_{number + 1}" for number in range(len(instance.prices))]
    demand = trace.truth["demand"]
    stock = supply(instance, trace.feedback["stock"], demand)
    values = {
        "sales": np.minimum(demand, stock),
        "stock": stock,
        "own_stock": trace.feedback["stock"],
        "unit_cost": np.array(instance.costs),
        "true_demand": demand,
    }
    return experiment_log(trace, values | truth_columns(instance.demand), grades)


ARENA = Arena(
    PRESETS,
    random_instance,
    periods=2000,
    environment=lambda instance, periods, runs, rng, dither=0: Shop(
        instance, runs, rng, censoring=True, dither=dither
    ),
    known=_known,
    learners={
        "SGD-PG": lambda known, periods, runs, rng: GradientLearner(known, runs, rng),
        "KM-100": lambda known, periods, runs, rng: KaplanMeier(known, runs, rng, exploration=100),
    },
    log_size=lambda instance: (500, len(instance.prices)),
    log=_log,
    expected_profit=expected_profit,
    dither=DITHER,
    fixed_price=True,
)
SOURCES = {
    "upgrading": ARENA.source(
        "SGD-PG stocks graded products, and upgrades fill shortages", ARENA.players["SGD-PG"]
    )
}
