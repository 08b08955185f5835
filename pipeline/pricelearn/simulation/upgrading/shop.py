"""The environment of the upgrading problem, and its clairvoyant."""

from functools import cache

import numpy as np
from scipy.stats import qmc

from pricelearn.simulation.actions import read_action
from pricelearn.simulation.loop import Arrays, Outcome
from pricelearn.simulation.price_experiment import PriceExperiment
from pricelearn.simulation.upgrading.allocation import allocate, best_levels, period_profit
from pricelearn.simulation.upgrading.instance import Instance


@cache
def optimal_levels(instance: Instance) -> np.ndarray:
    """The clairvoyant's order-up-to levels, y* of (2.1)."""
    shares = qmc.Sobol(len(instance.prices), seed=0).random_base2(14)
    levels = best_levels(instance, instance.demand_quantile(shares))
    levels.setflags(write=False)
    return levels


class Shop:
    """Orders up to the action's `levels`, shape (replications, products), and carries leftovers over.

    The feedback is the `stock` after ordering, the `demand` seen, and where it was `censored`. With
    `censoring`, demand shows only up to the stock when the product and all better ones are sold out.
    """

    def __init__(
        self,
        instance: Instance,
        replications: int,
        rng: np.random.Generator,
        censoring: bool = False,
        dither: float = 0,
    ) -> None:
        self.instance, self.rng, self.censoring = instance, rng, censoring
        self.experiment = PriceExperiment(instance.prices, dither)
        self.left = np.zeros((replications, len(instance.prices)))
        self.list_price_demand: list[np.ndarray] = []

    def step(self, action: Arrays) -> Outcome:
        instance = self.instance
        stock = np.maximum(read_action(action, "levels", self.left.shape, low=0), self.left)
        offer = self.experiment.draw(len(stock), self.rng)
        self.list_price_demand.append(instance.demand_quantile(self.rng.random(stock.shape)))
        demand = self.list_price_demand[-1] * offer["response"]
        served, self.left, _ = allocate(instance, stock, demand)
        revenue = (served * offer["price"]).sum(axis=-1)
        profit = revenue + self.left @ instance.carried_values - stock @ instance.costs
        censored = np.logical_and.accumulate(demand >= stock, axis=-1) & self.censoring
        return Outcome(
            {"stock": stock, "demand": np.where(censored, stock, demand), "censored": censored},
            {**offer, "demand": demand, "served": served, "profit": profit},
        )

    def optimal_profit(self, periods: int) -> np.ndarray:
        """The clairvoyant sells to the same customers, at list prices, so most noise cancels in regret."""
        demand = np.stack(self.list_price_demand[-periods:])
        return period_profit(self.instance, optimal_levels(self.instance), demand)
