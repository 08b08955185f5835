"""The upgrading problem: its instances (Table 2.1), who gets which product, the shop and its clairvoyant.

Products lie along the last axis of every array, and the other axes broadcast.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy.stats import qmc

from pricelearn.config.section import Section
from pricelearn.simulation.actions import read_action
from pricelearn.simulation.bounded_demand import BoundedDemand
from pricelearn.simulation.loop import Arrays, Outcome
from pricelearn.simulation.price_experiment import PriceExperiment


class Instance(Section):
    """Each field has one entry for each product, from the best grade to the worst."""

    prices: tuple[PositiveFloat, ...] = Field(min_length=1)  # r
    costs: tuple[NonNegativeFloat, ...]  # c
    holding_costs: tuple[NonNegativeFloat, ...]  # h
    demand: tuple[BoundedDemand, ...]

    @model_validator(mode="after")
    def _graded(self) -> Self:
        if not len(self.prices) == len(self.costs) == len(self.holding_costs) == len(self.demand):
            raise ValueError(
                "Give `prices`, `costs`, `holding_costs` and `demand` one entry for each product."
            )
        if any(price <= cost for price, cost in zip(self.prices, self.costs, strict=True)):
            raise ValueError("A product costs at least its price. Raise the price, or leave the product out.")
        # Assumption 2.2.2, as far as the layered allocation needs it to be optimal.
        ordered = {"`prices`": self.prices, "`costs` less `holding_costs`": self.carried_values}
        for name, values in ordered.items():
            if any(better < worse - 1e-12 for better, worse in pairwise(values)):
                raise ValueError(f"{name} must not rise. List the products from the best to the worst.")
        return self

    @property
    def carried_values(self) -> np.ndarray:
        """What a unit left over is worth: the next order that it saves, less the cost of holding it."""
        return np.subtract(self.costs, self.holding_costs)

    @property
    def highest_demand(self) -> np.ndarray:
        return np.array([law.high for law in self.demand])

    def demand_quantile(self, shares: np.ndarray) -> np.ndarray:
        """Demands from uniform draws, with products along the last axis."""
        return np.stack([law.quantile(shares[..., i]) for i, law in enumerate(self.demand)], axis=-1)


def _normal(*laws: tuple[float, float]) -> tuple[BoundedDemand, ...]:
    return tuple(BoundedDemand(high=2 * mean, mean=mean, deviation=deviation) for mean, deviation in laws)


def _first_three(demand: tuple[BoundedDemand, ...]) -> Instance:
    return Instance(prices=(10, 8, 6), costs=(5, 2, 1), holding_costs=(0.5, 0.2, 0.1), demand=demand)


PRESETS = {
    "instance-1": _first_three(_normal((25, 3), (20, 5), (5, 1))),
    "instance-2": _first_three(tuple(BoundedDemand(high=high) for high in (50, 40, 10))),
    "instance-3": _first_three(_normal((25, 10), (20, 8), (5, 2))),
    "instance-4": Instance(
        prices=(30, 20, 10),
        costs=(10, 5, 2),
        holding_costs=(2, 1, 0.4),
        demand=_normal((5, 1), (10, 2), (20, 4)),
    ),
}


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
