"""One period: who gets which product, the profit, and its gradient in the stock.

Products lie along the last axis of every array, and the other axes broadcast.
"""

from typing import NamedTuple

import numpy as np

from pricelearn.simulation.upgrading.instance import Instance


class Allocation(NamedTuple):
    served: np.ndarray  # demand for each product that was met, by itself or by an upgrade
    left: np.ndarray  # stock carried over
    link: np.ndarray  # the product that used up this one's surplus or shortage (e in Algorithm 2), or itself


def allocate(instance: Instance, stock: np.ndarray, demand: np.ndarray) -> Allocation:
    """Serve like with like, then upgrade by one grade, then by two, and so on (Theorem 2.3.1)."""
    spare, short = np.maximum(stock - demand, 0.0), np.maximum(demand - stock, 0.0)
    products, carried = len(instance.prices), instance.carried_values
    link = np.broadcast_to(np.arange(products), spare.shape).copy()
    for grades in range(1, products):
        for given, wanted in enumerate(range(grades, products)):
            if instance.prices[wanted] < carried[given]:
                continue
            moved = np.minimum(spare[..., given], short[..., wanted])
            spare[..., given] -= moved
            short[..., wanted] -= moved
            np.copyto(link[..., given], wanted, where=(moved > 0) & (short[..., wanted] > 0))
            np.copyto(link[..., wanted], given, where=(moved > 0) & (short[..., wanted] == 0))
    return Allocation(demand - short, spare, link)


def period_profit(instance: Instance, stock: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """R(y; d) of section 2.4.2.2, at the list prices."""
    served, left, _ = allocate(instance, stock, demand)
    return served @ instance.prices + left @ instance.carried_values - stock @ instance.costs


def chain_gradient(instance: Instance, stock: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """The gradient of `period_profit` in the stock (Algorithm 2).

    One more unit passes along a chain of upgrades, and ends as either a sale or a leftover.
    """
    link = allocate(instance, stock, demand).link
    # A tie counts as a shortage, because censored demand shows as equal to the stock.
    worth = np.where(demand >= stock, instance.prices, instance.carried_values)
    for _ in instance.prices[1:]:
        worth = np.take_along_axis(worth, link, axis=-1)
    return worth - instance.costs


def supply(instance: Instance, stock: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """The most that each product's demand could be served, upgrades included, given the others' demand."""
    own = np.eye(len(instance.prices), dtype=bool)
    flooded = np.where(own, stock.sum(axis=-1)[..., None, None], demand[..., None, :])
    return allocate(instance, stock[..., None, :], flooded).served[..., own]


def best_levels(instance: Instance, scenarios: np.ndarray) -> np.ndarray:
    """The stock that earns most on average over the first axis of `scenarios`.

    The average is concave but has kinks, so this climbs its gradient in steps of a set, shrinking length.
    """
    levels = scenarios.mean(axis=0)
    reach = np.linalg.norm(scenarios.max(axis=0), axis=-1, keepdims=True)
    for length in np.geomspace(0.2, 2e-4, 80):
        slope = chain_gradient(instance, levels, scenarios).mean(axis=0)
        slope[(levels == 0) & (slope < 0)] = 0
        steepness = np.maximum(np.linalg.norm(slope, axis=-1, keepdims=True), 1e-12)
        levels = np.maximum(levels + length * reach * slope / steepness, 0)
    return levels
