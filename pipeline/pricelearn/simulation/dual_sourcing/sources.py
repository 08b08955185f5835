"""The log of the dual-index learner, which restarts if the instance's demand shifts."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pricelearn.config import Simulate
from pricelearn.simulation.bounded_demand import expected_sales, truth_columns
from pricelearn.simulation.dual_sourcing.instance import PRESETS
from pricelearn.simulation.dual_sourcing.learners import DualIndexLearner, RestartingLearner
from pricelearn.simulation.dual_sourcing.system import DualSourcing
from pricelearn.simulation.loop import run
from pricelearn.simulation.online import choose_instance, plan_runs
from pricelearn.simulation.price_experiment import experiment_size, response
from pricelearn.simulation.source import Log, Source


def _generate(settings: Simulate) -> Log:
    instance = choose_instance(PRESETS, settings.instance)
    shifting = len(instance.demand) > 1
    periods, restarts = plan_runs(
        settings, len(instance.demand) * instance.regime_periods if shifting else 1600
    )
    system_rng, learner_rng = np.random.default_rng(settings.seed).spawn(2)
    system = DualSourcing(instance, restarts, system_rng, experiment_size(settings))
    learner = (RestartingLearner if shifting else DualIndexLearner)(instance, restarts, learner_rng, periods)
    trace = run(system, learner, periods)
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


SOURCES = {
    "dual-sourcing": Source(
        "A dual-index learner orders from a fast and a slow supplier", _generate, _expected_profit
    )
}
