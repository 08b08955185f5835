"""Suppliers stock a perishable good, one price is posted, and stock is shipped to the demand that comes."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy.optimize import minimize_scalar
from scipy.stats import qmc

from pricelearn.config.section import Section
from pricelearn.simulation.actions import keep_within, read_action
from pricelearn.simulation.allocation.transport import Network
from pricelearn.simulation.loop import Arrays, Outcome

_SCENARIOS = 256


class Instance(Section):
    """Consumer j demands `intercept[j] - slope[j] * price`, plus uniform noise within `noise[j]` of 0."""

    inventory_cost: list[NonNegativeFloat] = Field(min_length=1)  # (suppliers,)
    shipping_cost: list[list[NonNegativeFloat]]  # (suppliers, consumers)
    intercept: list[PositiveFloat] = Field(min_length=1)  # (consumers,)
    slope: list[NonNegativeFloat]
    noise: list[NonNegativeFloat]
    min_price: PositiveFloat
    max_price: PositiveFloat
    max_inventory: PositiveFloat  # of all suppliers together

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        suppliers, consumers = len(self.inventory_cost), len(self.intercept)
        if len(self.shipping_cost) != suppliers:
            raise ValueError(
                f"`inventory_cost` has {suppliers} suppliers. Give `shipping_cost` a row for each."
            )
        if any(len(row) != consumers for row in (self.slope, self.noise, *self.shipping_cost)):
            raise ValueError(
                f"`intercept` has {consumers} consumers. Give `slope`, `noise` and each row of "
                "`shipping_cost` a number for each."
            )
        if self.min_price >= self.max_price:
            raise ValueError("`min_price` is not below `max_price`. Widen the range.")
        lowest = self.mean_demand(self.max_price) - self.noise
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


def _preset(**fields: list) -> Instance:
    return Instance.model_validate({"min_price": 1, "max_price": 10, "max_inventory": 80, **fields})


# The paper has no numerical instance. In the first two, a distant consumer is worth serving only at
# high prices, which gives profit a second peak.
PRESETS = {
    "high-peak": _preset(
        inventory_cost=[0.5, 1],
        shipping_cost=[[0.5, 8], [2, 6]],
        intercept=[23, 53],
        slope=[2.1, 4.8],
        noise=[2, 4],
    ),
    "low-peak": _preset(
        inventory_cost=[0.5, 1],
        shipping_cost=[[0.5, 8], [2, 6.5]],
        intercept=[27, 53],
        slope=[2.5, 4.8],
        noise=[2, 4],
    ),
    "shared": _preset(
        inventory_cost=[1, 1.5],
        shipping_cost=[[0.5, 1, 2.5], [2, 0.5, 0.5]],
        intercept=[20, 16, 24],
        slope=[1.6, 1.2, 2],
        noise=[4, 3, 4],
    ),
}


class Decision(NamedTuple):
    profit: float
    price: float
    inventory: np.ndarray


class Market:
    """Actions: `price`, (replications,), and `inventory`, (replications, suppliers).

    Feedback: each consumer's whole `demand`, from which the seller can work out the allocation and the
    profit of any inventories at that price. Expectations are over fixed Sobol points.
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
        price = read_action(action, "price", (self.replications,), network.min_price, network.max_price)
        inventory = read_action(action, "inventory", (len(price), len(network.inventory_cost)), low=0)
        keep_within("The total of `inventory`", inventory.sum(axis=1), 0, network.max_inventory)
        mean = self.instance.mean_demand(price)
        demand = np.maximum(mean + self.rng.uniform(-1, 1, mean.shape) * self.instance.noise, 0)
        return Outcome({"demand": demand}, {"profit": self.expected_profit(price, inventory)})

    def optimal_profit(self, periods: int) -> np.ndarray:
        return np.asarray(optimum(self.instance).profit)


def optimum(instance: Instance) -> Decision:
    """The clairvoyant's price and inventories."""
    return _optimum(instance.model_dump_json())


@lru_cache(maxsize=16)
def _optimum(fields: str) -> Decision:
    market = Market(Instance.model_validate_json(fields), np.random.default_rng(0))
    # Profit need not be concave even between breakpoints, so scan, and refine every peak.
    pieces = [np.linspace(low, high, 6) for low, high in pairwise(market.network.breakpoints())]
    prices = np.unique(pieces)
    decisions = [market.best_at(price) for price in prices]
    for index, decision in enumerate(decisions[:]):
        left, right = max(index - 1, 0), min(index + 1, len(prices) - 1)
        if decision.profit >= max(decisions[left].profit, decisions[right].profit, 1e-12):
            peak = minimize_scalar(
                lambda price: -market.best_at(price).profit,
                bounds=(prices[left], prices[right]),
                options={"xatol": 1e-5 * prices[-1]},
            )
            decisions.append(market.best_at(peak.x))
    return max(decisions, key=lambda decision: decision.profit)
