"""The log of the dual-index learner, which restarts if the instance's demand shifts."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pricelearn.config import Simulate
from pricelearn.simulation.arena import Arena, MakeLearner
from pricelearn.simulation.bounded_demand import expected_sales, truth_columns
from pricelearn.simulation.dual_sourcing.arena import ARENA
from pricelearn.simulation.dual_sourcing.instance import Instance
from pricelearn.simulation.dual_sourcing.system import DualSourcing
from pricelearn.simulation.loop import Learner, run
from pricelearn.simulation.online import plan_runs
from pricelearn.simulation.price_experiment import experiment_size, response
from pricelearn.simulation.source import Log, Source


def _generate(make: MakeLearner, arena: Arena, settings: Simulate) -> Log:
    instance = arena.instance(settings.instance)
    shifting = len(instance.demand) > 1
    periods, restarts = plan_runs(
        settings, len(instance.demand) * instance.regime_periods if shifting else 1600
    )
    system_rng, learner_rng = np.random.default_rng(settings.seed).spawn(2)
    system = DualSourcing(instance, restarts, system_rng, experiment_size(settings))
    trace = run(system, make(instance, periods, restarts, learner_rng), periods)
    demand, stock = trace.feedback["demand"], trace.truth["stock"]
    regimes = np.array([[instance.regime(period)] for period in range(periods)])
    values: dict[str, ArrayLike] = {
        "sales": np.minimum(demand, stock),
        "stock": stock,
        "unit_cost": instance.regular_cost,
        "stockout_cost": instance.backlog_cost,
        "true_demand": demand,
    }
    laws = {name: column[regimes] for name, column in truth_columns(instance.demand).items()}
    return system.experiment.log(trace, values | laws)


def _expected_profit(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    scale = response(rows, price)
    sales, demand = expected_sales(rows, scale), expected_sales(rows.assign(stock=np.inf), scale)
    return (price - rows["unit_cost"].to_numpy()) * sales - rows["stockout_cost"].to_numpy() * (
        demand - sales
    )


def source(summary: str, make: MakeLearner, arena: Arena = ARENA) -> Source:
    return Source(summary, partial(_generate, make, arena), _expected_profit)


def _dual_index(instance: Instance, periods: int, runs: int, rng: np.random.Generator) -> Learner:
    label = "restarting" if len(instance.demand) > 1 else "dual-index"
    return ARENA.players[label](instance, periods, runs, rng)


SOURCES = {
    "dual-sourcing": source("A dual-index learner orders from a fast and a slow supplier", _dual_index)
}
