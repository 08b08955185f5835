"""Graded products, where a better one may serve demand for a worse one (Tang 2024, chapter 2)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.stats import qmc

from pricelearn.simulation.array_checks import read_action
from pricelearn.simulation.demand_laws import (
    BoundedDemand,
    expected_profit,
    log_uniform,
    random_law,
    random_units,
    truth_columns,
)
from pricelearn.simulation.loop import Arrays, Outcome, Trace
from pricelearn.simulation.online import OnlineProblem
from pricelearn.simulation.price_experiment import DITHER, draw_offer, experiment_log, response
from pricelearn.simulation.source import Log
from pricelearn.simulation.upgrading_levels import (
    GradientLearner,
    Instance,
    KaplanMeier,
    SampleAverage,
    allocate,
    best_levels,
    chain_gradient,
    period_profit,
)

__all__ = ["PRESETS", "Instance", "Shop", "allocate", "best_levels", "optimal_levels", "period_profit"]
__all__ += ["GradientLearner", "KaplanMeier", "SampleAverage", "chain_gradient"]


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


def random_instance(rng: np.random.Generator) -> Instance:
    """Up to four grades, tenfold apart in volume."""
    money, volume = random_units(rng)
    products = rng.integers(1, 5)
    costs, margins = money * np.sort(rng.uniform(0.1, 1, (2, products)))[:, ::-1]
    return Instance(
        prices=costs + margins,
        costs=costs,
        holding_costs=costs * log_uniform(rng, 0.03, 0.5),
        demand=tuple(random_law(mean, rng) for mean in volume * log_uniform(rng, 1, 10, products)),
    )


@cache
def optimal_levels(instance: Instance) -> np.ndarray:
    """The clairvoyant's order-up-to levels, y* of (2.1)."""
    shares = qmc.Sobol(len(instance.prices), seed=0).random_base2(14)
    levels = best_levels(instance, instance.demand_quantile(shares))
    levels.setflags(write=False)
    return levels


def supply(instance: Instance, stock: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """The most that each product's demand could be served, upgrades included, given the others' demand."""
    own = np.eye(len(instance.prices), dtype=bool)
    flooded = np.where(own, stock.sum(axis=-1)[..., None, None], demand[..., None, :])
    return allocate(instance, stock[..., None, :], flooded).served[..., own]


@dataclass
class Shop:
    """Orders up to the action's `levels`, shape (replications, products), and carries leftovers over.

    The feedback is the `stock` after ordering, the `demand` seen, and where it was `censored`. With
    `censoring`, demand shows only up to the stock when the product and all better ones are sold out.
    """

    instance: Instance
    replications: int
    rng: np.random.Generator
    censoring: bool = False
    dither: float = 0

    def __post_init__(self) -> None:
        self.left = np.zeros((self.replications, len(self.instance.prices)))
        self.list_price_demand: list[np.ndarray] = []

    def step(self, action: Arrays) -> Outcome:
        instance = self.instance
        stock = np.maximum(read_action(action, "levels", self.left.shape), self.left)
        offer = draw_offer(instance.prices, stock.shape, self.dither, self.rng)
        self.list_price_demand.append(instance.demand_quantile(self.rng.random(stock.shape)))
        demand = self.list_price_demand[-1] * response(offer, offer["price"])
        served, self.left, _ = allocate(instance, stock, demand)
        revenue = (served * offer["price"]).sum(axis=-1)
        profit = revenue + self.left @ instance.carried_values - stock @ instance.costs
        censored = np.logical_and.accumulate(demand >= stock, axis=-1) & self.censoring
        feedback = {"stock": stock, "demand": np.where(censored, stock, demand), "censored": censored}
        return Outcome(feedback, {**offer, "demand": demand, "served": served, "profit": profit})

    def optimal_profit(self, periods: int) -> np.ndarray:
        """The clairvoyant sells to the same customers, at list prices, so most noise cancels in regret."""
        demand = np.stack(self.list_price_demand[-periods:])
        return period_profit(self.instance, optimal_levels(self.instance), demand)


def _known(instance: Instance, periods: int, runs: int) -> Instance:
    ranges = tuple(BoundedDemand(low=law.low, high=law.high) for law in instance.demand)
    return instance.model_copy(update={"demand": ranges})


def _log(instance: Instance, trace: Trace) -> Log:
    grades = [f"grade_{number + 1}" for number in range(len(instance.prices))]
    demand = trace.truth["demand"]
    stock = supply(instance, trace.feedback["stock"], demand)
    values = {
        "sales": np.minimum(demand, stock),
        "stock": stock,
        "own_stock": trace.feedback["stock"],
        "unit_cost": np.array(instance.costs),
        "true_demand": demand,
    }
    return experiment_log(trace, values | truth_columns(instance.demand), grades)


PROBLEM = OnlineProblem(
    PRESETS,
    random_instance,
    periods=2000,
    environment=lambda instance, periods, runs, rng, dither: Shop(instance, runs, rng, True, dither),
    known=_known,
    learners={
        "SGD-PG": lambda known, periods, runs, rng: GradientLearner(known, runs, rng),
        "KM-100": lambda known, periods, runs, rng: KaplanMeier(known, runs, rng, exploration=100),
    },
    log_size=lambda instance: (500, len(instance.prices)),
    log=_log,
    expected_profit=expected_profit,
    dither=DITHER,
)
SOURCES = {
    "upgrading": PROBLEM.source("SGD-PG", "SGD-PG stocks graded products, and upgrades fill shortages")
}
