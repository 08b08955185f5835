"""Dual sourcing as a benchmark: its random instances, and who plays it."""

import numpy as np

from pricelearn.simulation.arena import Arena, log_uniform, random_units
from pricelearn.simulation.bounded_demand import BoundedDemand, random_law
from pricelearn.simulation.dual_sourcing.instance import PRESETS, Instance
from pricelearn.simulation.dual_sourcing.learners import DualIndexLearner, RestartingLearner
from pricelearn.simulation.dual_sourcing.system import DualSourcing


def random_instance(rng: np.random.Generator) -> Instance:
    """Steady demand, lead times up to 8 periods, and a backlog that costs 1 to 20 times as much as stock."""
    money, volume = random_units(rng)
    lead_time, holding_cost = rng.integers(3), money * log_uniform(rng, 0.01, 0.1)
    return Instance(
        demand=(random_law(volume, rng),),
        expedited_lead_time=lead_time,
        regular_lead_time=lead_time + rng.integers(1, 7),
        expedited_cost=money * rng.uniform(1.05, 1.5),
        regular_cost=money,
        backlog_cost=holding_cost * log_uniform(rng, 1, 20),
        holding_cost=holding_cost,
        price=2 * money,
    )


def _known(instance: Instance, periods: int, runs: int) -> Instance:
    """Neither the laws nor the times at which they shift."""
    bound = BoundedDemand(high=instance.highest_demand)
    return instance.model_copy(update={"demand": (bound,), "regime_periods": periods})


ARENA = Arena(
    PRESETS,
    random_instance,
    periods=1600,
    environment=lambda instance, periods, runs, rng: DualSourcing(instance, runs, rng),
    known=_known,
    learners={
        "dual-index": lambda known, periods, runs, rng: DualIndexLearner(known, runs, rng, periods),
        "restarting": lambda known, periods, runs, rng: RestartingLearner(known, runs, rng, periods),
    },
)
