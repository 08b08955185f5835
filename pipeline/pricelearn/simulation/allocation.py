"""Suppliers stock a perishable good, one price is posted, and stock is shipped to the demand that comes."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy.optimize import direct
from scipy.stats import qmc

from pricelearn.simulation.allocation_learners import grid_ucb, lcb
from pricelearn.simulation.array_checks import read_action, read_array
from pricelearn.simulation.demand_laws import expected_sales, log_uniform, random_units
from pricelearn.simulation.loop import Arrays, Outcome, Trace
from pricelearn.simulation.online import OnlineProblem, PriceRange, standard_log
from pricelearn.simulation.source import Log
from pricelearn.simulation.transport import Network, allocate

__all__ = ["PRESETS", "Instance", "Market", "allocate", "grid_ucb", "lcb", "optimum"]
_SCENARIOS = 256  # Sobol points of the noise, since expected profit has no closed form


class Instance(PriceRange):
    """Consumer j demands `intercept[j] - slope[j] * price`, plus uniform noise within `noise[j]` of 0."""

    inventory_cost: list[NonNegativeFloat] = Field(min_length=1)  # (suppliers,)
    shipping_cost: list[list[NonNegativeFloat]]  # (suppliers, consumers)
    intercept: list[PositiveFloat] = Field(min_length=1)  # (consumers,)
    slope: list[NonNegativeFloat]
    noise: list[NonNegativeFloat]
    min_price: PositiveFloat
    max_inventory: PositiveFloat  # of all suppliers together

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        read_array("shipping_cost", self.shipping_cost, (len(self.inventory_cost), len(self.intercept)))
        read_array("slope", self.slope, (len(self.intercept),))
        lowest = self.mean_demand(self.max_price) - read_array("noise", self.noise, (len(self.intercept),))
        if lowest.min() < -1e-9:
            raise ValueError(
                f"the demand of consumer {lowest.argmin() + 1} can fall to {lowest.min():.3g}. "
                "Lower `max_price` or `noise`, or raise `intercept`."
            )
        if len(self.network().breakpoints()) < 2:
            raise ValueError("no price covers the cost of stocking and shipping a unit. Raise `max_price`.")
        return self

    def mean_demand(self, price: np.ndarray | float) -> np.ndarray:
        return self.intercept - np.multiply.outer(price, self.slope)

    def network(self) -> Network:
        costs = np.array(self.inventory_cost), np.array(self.shipping_cost)
        return Network(*costs, self.min_price, self.max_price, self.max_inventory)


_LIMITS = {"min_price": 1, "max_price": 10, "max_inventory": 80}
_PEAKS = _LIMITS | {"inventory_cost": [0.5, 1], "noise": [2, 4]}
# The paper has no numerical instance. In the first two, a distant consumer is worth serving only at
# high prices, which gives profit a second peak.
PRESETS = {
    "high-peak": Instance(shipping_cost=[[0.5, 8], [2, 6]], intercept=[23, 53], slope=[2.1, 4.8], **_PEAKS),
    "low-peak": Instance(shipping_cost=[[0.5, 8], [2, 6.5]], intercept=[27, 53], slope=[2.5, 4.8], **_PEAKS),
    "shared": Instance(
        inventory_cost=[1, 1.5],
        shipping_cost=[[0.5, 1, 2.5], [2, 0.5, 0.5]],
        intercept=[20, 16, 24],
        slope=[1.6, 1.2, 2],
        noise=[4, 3, 4],
        **_LIMITS,
    ),
}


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


class Decision(NamedTuple):
    profit: float
    price: float
    inventory: np.ndarray


class Market:
    """Actions: `price`, (replications,), and `inventory`, (replications, suppliers).

    Feedback: each consumer's whole `demand`, from which the seller can work out the allocation and the
    profit of any inventories at that price.
    """

    def __init__(self, instance: Instance, rng: np.random.Generator, replications: int | None = None) -> None:
        self.instance, self.rng, self.replications = instance, rng, replications
        self.network = instance.network()
        points = qmc.Sobol(len(instance.noise), scramble=False).random(_SCENARIOS) + 0.5 / _SCENARIOS
        self.scenarios = (2 * points - 1) * instance.noise
        self.known: dict[tuple[float, ...], float] = {}

    def expected_profit(self, price: np.ndarray, inventory: np.ndarray) -> np.ndarray:
        """Minus the paper's Q, for each replication. Learners repeat decisions, so each is valued once."""
        decisions = list(map(tuple, np.column_stack([price, inventory]).tolist()))
        if new := list(dict.fromkeys(decision for decision in decisions if decision not in self.known)):
            cases = np.repeat(new, _SCENARIOS, axis=0)
            demand = self.instance.mean_demand(cases[:, 0]) + np.tile(self.scenarios, (len(new), 1))
            profits = self.network.profits(cases[:, 1:], demand, cases[:, 0])
            self.known.update(zip(new, profits.reshape(len(new), -1).mean(axis=1), strict=True))
        return np.array([self.known[decision] for decision in decisions])

    def best_at(self, price: float) -> Decision:
        """The best inventories at `price`. Their profit is minus the paper's W."""
        demand = self.instance.mean_demand(price) + self.scenarios
        inventory = self.network.best_inventory(demand, price)
        return Decision(self.network.profits(inventory, demand, price).mean(), price, inventory)

    def step(self, action: Arrays) -> Outcome:
        network = self.network
        price = self.instance.read_price(action, (self.replications,))
        inventory = read_action(action, "inventory", (len(price), len(network.inventory_cost)))
        read_array("total inventory", inventory.sum(axis=1), price.shape, high=network.max_inventory)
        mean = self.instance.mean_demand(price)
        demand = np.maximum(mean + self.rng.uniform(-1, 1, mean.shape) * self.instance.noise, 0)
        return Outcome({"demand": demand}, {"profit": self.expected_profit(price, inventory)})

    def optimal_profit(self, periods: int) -> np.ndarray:
        return np.asarray(optimum(self.instance).profit)


@lru_cache(maxsize=16)
def optimum(instance: Instance) -> Decision:
    """The clairvoyant's price and inventories."""
    market = Market(instance, np.random.default_rng(0))
    # Profit has several peaks, so the search is global. It never tries an end of its range.
    low, high = market.network.breakpoints()[[0, -1]]
    peak = direct(lambda price: -market.best_at(price[0]).profit, [(low, high)], eps=0, maxfun=50).x[0]
    return max(map(market.best_at, (low, peak, high)), key=lambda decision: decision.profit)


def _log(instance: Instance, trace: Trace) -> Log:
    """A consumer's stock is what the allocation would send it if its own demand had no limit."""
    network, consumers = instance.network(), len(instance.intercept)
    price = trace.action["price"].ravel()
    inventory = trace.action["inventory"].reshape(len(price), -1)
    demand = trace.feedback["demand"].reshape(len(price), -1)

    def received(wanted: np.ndarray) -> np.ndarray:
        return allocate(network.shipping_cost, inventory, wanted, price).sum(axis=1)

    unlimited = [np.where(alone, network.max_inventory, demand) for alone in np.eye(consumers)]
    sales, reach = received(demand), np.diagonal(list(map(received, unlimited)), axis1=0, axis2=2)
    # Tied allocations may differ, and the one that was made settles what was sold.
    stock = np.where(sales < demand * (1 - 1e-9), sales, np.maximum(reach, demand))
    stock = np.where(stock > 1e-9 * network.max_inventory, stock, 0).reshape(trace.feedback["demand"].shape)
    values = {
        "sales": np.minimum(trace.feedback["demand"], stock),
        "stock": stock,
        "unit_cost": network.shipping_cost.min(axis=0),
        "min_price": instance.min_price,
        "max_price": instance.max_price,
        "true_demand": trace.feedback["demand"],
        **{f"true_{name}": getattr(instance, name) for name in ("intercept", "slope", "noise")},
    }
    return standard_log(trace, values, [f"consumer-{index + 1}" for index in range(consumers)])


def _expected_profit(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    intercept, slope, noise, stock, cost = (
        rows[["true_intercept", "true_slope", "true_noise", "stock", "unit_cost"]].to_numpy(float).T
    )
    mean = intercept - slope * price
    return (price - cost) * expected_sales(stock, mean - noise, mean + noise)


PROBLEM = OnlineProblem(
    PRESETS,
    random_instance,
    periods=2000,
    environment=lambda instance, periods, runs, rng, dither: Market(instance, rng, runs),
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
    "allocation": PROBLEM.source("LCB", "LCB learns one price and the inventories of several suppliers")
}
