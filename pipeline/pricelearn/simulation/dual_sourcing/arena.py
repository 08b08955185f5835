"""Dual sourcing in a contest, and as a log with a row for each period."""

import numpy as np
from numpy.typing import ArrayLike

from pricelearn.simulation.bounded_demand import BoundedDemand, expected_profit, random_law, truth_columns
from pricelearn.simulation.dual_sourcing.environment import PRESETS, DualSourcing, Instance
from pricelearn.simulation.dual_sourcing.learners import DualIndexLearner, RestartingLearner
from pricelearn.simulation.loop import Learner, Trace
from pricelearn.simulation.online import Arena, log_uniform, random_units
from pricelearn.simulation.price_experiment import DITHER, experiment_log
from pricelearn.simulation.source import Log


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


def _log_size(instance: Instance) -> tuple[int, int]:
    """Where demand shifts, a run has one turn of each law."""
    laws = len(instance.demand)
    return laws * instance.regime_periods if laws > 1 else 1600, 1


def _log(instance: Instance, trace: Trace) -> Log:
    demand, stock = trace.feedback["demand"], trace.truth["stock"]
    regimes = np.array([[instance.regime(period)] for period in range(len(demand))])
    values: dict[str, ArrayLike] = {
        "sales": np.minimum(demand, stock),
        "stock": stock,
        "unit_cost": instance.regular_cost,
        "stockout_cost": instance.backlog_cost,
        "true_demand": demand,
    }
    laws = {name: column[regimes] for name, column in truth_columns(instance.demand).items()}
    return experiment_log(trace, values | laws)


def _dual_index(instance: Instance, periods: int, runs: int, rng: np.random.Generator) -> Learner:
    label = "restarting" if len(instance.demand) > 1 else "dual-index"
    return ARENA.players[label](instance, periods, runs, rng)


ARENA = Arena(
    PRESETS,
    random_instance,
    periods=1600,
    environment=lambda instance, periods, runs, rng, dither=0: DualSourcing(instance, runs, rng, dither),
    known=_known,
    learners={
        "dual-index": lambda known, periods, runs, rng: DualIndexLearner(known, runs, rng, periods),
        "restarting": lambda known, periods, runs, rng: RestartingLearner(known, runs, rng, periods),
    },
    log_size=_log_size,
    log=_log,
    expected_profit=expected_profit,
    dither=DITHER,
    fixed_price=True,
)
SOURCES = {
    "dual-sourcing": ARENA.source("A dual-index learner orders from a fast and a slow supplier", _dual_index)
}
