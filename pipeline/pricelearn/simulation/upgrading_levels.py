"""Upgrading's order-up-to levels: what they earn, and their learners, who know only demand's range.

Products lie along the last axis of every array, and the other axes broadcast.
"""

from dataclasses import dataclass
from itertools import count, pairwise
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from pricelearn.config.section import Section
from pricelearn.simulation.demand_laws import BoundedDemand
from pricelearn.simulation.loop import Script, Stepwise

_SCENARIOS = 400  # drawn from the Kaplan-Meier curves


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


@dataclass
class GradientLearner(Stepwise):
    """SGD-PG (Algorithm 1). Its step in period t is `step / sqrt(t)`.

    `step` defaults to the algorithm's own, with gamma = 1. `ceiling` must bound the optimal levels. By
    default it is all the demand that a product could ever serve: its own, and that of every worse one.
    """

    instance: Instance
    replications: int
    rng: np.random.Generator
    step: float | None = None
    ceiling: np.ndarray | None = None

    def script(self) -> Script:
        instance = self.instance
        # The default ceiling is seldom approached, so it would make the start and the steps too large.
        reach = instance.highest_demand if self.ceiling is None else self.ceiling
        ceiling = reach[::-1].cumsum()[::-1] if self.ceiling is None else self.ceiling
        steepest = max(
            instance.prices[0] - min(instance.costs), max(instance.costs) - instance.carried_values[-1]
        )
        step = np.sqrt(np.mean(reach**2)) / steepest if self.step is None else self.step
        levels = reach * self.rng.random((self.replications, len(reach)))
        for period in count(1):
            feedback = yield {"levels": levels}
            slope = chain_gradient(instance, levels, feedback["demand"])
            # Leftovers above a target mean that the targets were not tried this period.
            on_target = (feedback["stock"] <= levels).all(axis=-1, keepdims=True)
            levels = np.clip(levels + on_target * slope * step / np.sqrt(period), 0, ceiling)


@dataclass
class SampleAverage(Stepwise):
    """SAA-k (Algorithm 3): random levels for `exploration` periods, then the best for the demand seen."""

    instance: Instance
    replications: int
    rng: np.random.Generator
    exploration: int

    def script(self) -> Script:
        lowest, highest = [law.low for law in self.instance.demand], self.instance.highest_demand
        demand, censored = [], []
        for _ in range(max(self.exploration, 1)):
            feedback = yield {"levels": self.rng.uniform(lowest, highest, (self.replications, len(lowest)))}
            demand.append(feedback["demand"])
            censored.append(feedback["censored"])
        levels = best_levels(self.instance, self.scenarios(np.stack(demand), np.stack(censored)))
        while True:
            yield {"levels": levels}

    def scenarios(self, demand: np.ndarray, censored: np.ndarray) -> np.ndarray:
        """The demand to plan for, shape (scenarios, replications, products)."""
        return demand


class KaplanMeier(SampleAverage):
    """KM-k (Algorithm 4): SAA-k on draws from each product's Kaplan-Meier curve."""

    def scenarios(self, demand: np.ndarray, censored: np.ndarray) -> np.ndarray:
        order = np.lexsort((censored, demand), axis=0)
        seen, censored = (np.take_along_axis(values, order, axis=0) for values in (demand, censored))
        survival = np.cumprod(1 - ~censored / np.arange(len(seen), 0, -1)[:, None, None], axis=0)
        # Mass that the curve leaves beyond the last observation goes to the highest demand.
        support = np.insert(seen, len(seen), self.instance.highest_demand, axis=0)
        shares = (np.arange(_SCENARIOS) + 0.5) / _SCENARIOS
        ranks = np.stack([(survival > share).sum(axis=0) for share in shares])
        return self.rng.permuted(np.take_along_axis(support, ranks, axis=0), axis=0)
