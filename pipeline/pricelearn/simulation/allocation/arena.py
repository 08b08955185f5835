"""Pricing and allocation in a contest, and as a log with a row for each period and consumer."""

import numpy as np
import pandas as pd

from pricelearn.simulation.allocation.environment import PRESETS, Instance, Market
from pricelearn.simulation.allocation.learners import grid_ucb, lcb
from pricelearn.simulation.allocation.transport import Network, allocate
from pricelearn.simulation.bounded_demand import expected_sales
from pricelearn.simulation.loop import Trace
from pricelearn.simulation.online import Arena, log_uniform, random_units, standard_log
from pricelearn.simulation.source import Log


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


def _log(instance: Instance, trace: Trace) -> Log:
    network, consumers = instance.network(), len(instance.intercept)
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
    return (price - cost) * expected_sales(stock, mean - noise, mean + noise)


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
    log_size=lambda instance: (2500, len(instance.intercept)),
    log=_log,
    expected_profit=_expected_profit,
    dither=0.1,
    streams=("market", "dither", "learner"),
)
SOURCES = {
    "allocation": ARENA.source(
        "LCB learns one price and the inventories of several suppliers", ARENA.players["LCB"]
    )
}
