"""The log of the LCB learner: one row for each period and consumer."""

from functools import partial

import numpy as np
import pandas as pd

from pricelearn.config import Simulate
from pricelearn.simulation.allocation.arena import ARENA
from pricelearn.simulation.allocation.network import Network
from pricelearn.simulation.allocation.transport import allocate
from pricelearn.simulation.arena import Arena, MakeLearner
from pricelearn.simulation.loop import run
from pricelearn.simulation.online import plan_runs, standard_log, with_dither
from pricelearn.simulation.source import Log, Source

_USUAL_PERIODS = 2500
_DITHER = 0.1


def _generate(make: MakeLearner, arena: Arena, settings: Simulate) -> Log:
    instance = arena.instance(settings.instance)
    network, consumers = instance.network(), len(instance.intercept)
    periods, restarts = plan_runs(settings, _USUAL_PERIODS, consumers)
    market_rng, dither_rng, learner_rng = np.random.default_rng(settings.seed).spawn(3)
    bounds = instance.min_price, instance.max_price
    learner = with_dither(
        make(instance, periods, restarts, learner_rng), settings, *bounds, dither_rng, _DITHER
    )
    trace = run(arena.environment(instance, periods, restarts, market_rng), learner, periods)
    price, demand = trace.action["price"], trace.feedback["demand"]
    inventory = trace.action["inventory"].reshape(price.size, -1)
    stock = _stock(network, inventory, demand.reshape(price.size, -1), price.ravel()).reshape(demand.shape)
    values = {
        "sales": np.minimum(demand, stock),
        "stock": stock,
        "unit_cost": network.shipping_cost.min(axis=0),
        "min_price": instance.min_price,
        "max_price": instance.max_price,
        "true_demand": demand,
        "true_intercept": instance.intercept,
        "true_slope": instance.slope,
        "true_noise": instance.noise,
    }
    return standard_log(trace, values, [f"consumer-{index + 1}" for index in range(consumers)])


def _stock(network: Network, inventory: np.ndarray, demand: np.ndarray, price: np.ndarray) -> np.ndarray:
    """What the allocation would send each consumer if that one's demand had no limit."""
    sales = allocate(network.shipping_cost, inventory, demand, price).sum(axis=1)
    reach = np.zeros_like(demand)
    for consumer, alone in enumerate(np.eye(demand.shape[1], dtype=bool)):
        unlimited = np.where(alone, network.max_inventory, demand)
        flow = allocate(network.shipping_cost, inventory, unlimited, price)
        reach[:, consumer] = flow[:, :, consumer].sum(axis=1)
    # Tied allocations may differ, and the one that was made settles what was sold.
    stock = np.where(sales < demand * (1 - 1e-9), sales, np.maximum(reach, demand))
    return np.where(stock > 1e-9 * network.max_inventory, stock, 0)


def _expected_profit(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    intercept, slope, noise, stock, cost = (
        rows[["true_intercept", "true_slope", "true_noise", "stock", "unit_cost"]].to_numpy(float).T
    )
    mean = intercept - slope * price
    above_least = np.clip(stock - mean + noise, 0, 2 * noise)
    left_over = np.divide(above_least**2, 4 * noise, out=np.zeros_like(mean), where=noise > 0)
    return (price - cost) * (np.minimum(stock, mean + noise) - left_over)


def source(summary: str, make: MakeLearner, arena: Arena = ARENA) -> Source:
    return Source(summary, partial(_generate, make, arena), _expected_profit)


SOURCES = {
    "allocation": source(
        "LCB learns one price and the inventories of several suppliers", ARENA.players["LCB"]
    )
}
