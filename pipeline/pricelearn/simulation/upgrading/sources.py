"""The log of SGD-PG under nested censoring."""

from functools import partial

import numpy as np
import pandas as pd

from pricelearn.config import Simulate
from pricelearn.simulation.arena import Arena, MakeLearner
from pricelearn.simulation.bounded_demand import expected_sales, truth_columns
from pricelearn.simulation.loop import run
from pricelearn.simulation.online import plan_runs
from pricelearn.simulation.price_experiment import experiment_size, response
from pricelearn.simulation.source import Log, Source
from pricelearn.simulation.upgrading.allocation import supply
from pricelearn.simulation.upgrading.arena import ARENA
from pricelearn.simulation.upgrading.shop import Shop


def _generate(make: MakeLearner, arena: Arena, settings: Simulate) -> Log:
    instance = arena.instance(settings.instance)
    grades = [f"grade_{number + 1}" for number in range(len(instance.prices))]
    periods, restarts = plan_runs(settings, usual_periods=500, rows_per_period=len(grades))
    shop_rng, learner_rng = np.random.default_rng(settings.seed).spawn(2)
    shop = Shop(instance, restarts, shop_rng, censoring=True, dither=experiment_size(settings))
    trace = run(shop, make(instance, periods, restarts, learner_rng), periods)
    demand = trace.truth["demand"]
    stock = supply(instance, trace.feedback["stock"], demand)
    values = {
        "sales": np.minimum(demand, stock),
        "stock": stock,
        "own_stock": trace.feedback["stock"],
        "unit_cost": np.array(instance.costs),
        "true_demand": demand,
    }
    return shop.experiment.log(trace, values | truth_columns(instance.demand), grades)


def _expected_profit(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    return (price - rows["unit_cost"].to_numpy()) * expected_sales(rows, response(rows, price))


def source(summary: str, make: MakeLearner, arena: Arena = ARENA) -> Source:
    return Source(summary, partial(_generate, make, arena), _expected_profit)


SOURCES = {
    "upgrading": source("SGD-PG stocks graded products, and upgrades fill shortages", ARENA.players["SGD-PG"])
}
