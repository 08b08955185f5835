"""Products with linear demand that draw on shared resources, which are never replenished."""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy.special import ndtr

from pricelearn.config.section import Section
from pricelearn.simulation.actions import read_action
from pricelearn.simulation.loop import Arrays, Outcome
from pricelearn.simulation.resolve.fluid import Demand, FluidSolver, Seller


class Instance(Section):
    """Expected demand is `intercept + slopes @ prices` (alpha + B p), for n products and m resources."""

    intercept: list[float] = Field(min_length=1)  # (n,)
    slopes: list[list[float]]  # (n, n)
    consumption: list[list[NonNegativeFloat]] = Field(min_length=1)  # (m, n), the paper's A
    capacity: list[PositiveFloat]  # (m,), for each period of the horizon
    min_price: PositiveFloat
    max_price: PositiveFloat
    noise: PositiveFloat = 1  # the standard deviation of each product's demand

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        products = len(self.intercept)
        if len(self.slopes) != products or any(len(r) != products for r in self.slopes + self.consumption):
            raise ValueError(
                f"`intercept` has {products} products. Give `slopes` {products} rows, and each row of "
                f"`slopes` and `consumption` {products} numbers."
            )
        if len(self.capacity) != len(self.consumption):
            raise ValueError("`capacity` and `consumption` differ in length. Give each one entry a resource.")
        if self.min_price >= self.max_price:
            raise ValueError("`min_price` is not below `max_price`. Widen the range.")
        intercept, slopes = self.demand()
        consumption = np.array(self.consumption)
        if not consumption.any(axis=0).all():
            raise ValueError(
                "a product uses no resource. Give each column of `consumption` a positive entry."
            )
        if np.linalg.eigvalsh(slopes + slopes.T).max() >= 0:
            raise ValueError(
                "`slopes` plus its transpose is not negative definite, so revenue is not concave. "
                "Make the diagonal more negative."
            )
        lowest = intercept + np.minimum(slopes * self.min_price, slopes * self.max_price).sum(axis=1)
        if lowest.min() < -1e-9:
            raise ValueError(
                f"the expected demand for product {lowest.argmin() + 1} falls to {lowest.min():.3g} within "
                "the price range. Lower `max_price` or raise `intercept`."
            )
        if (consumption @ self.demand().at(self.fluid_prices()) > np.multiply(self.capacity, 1.001)).any():
            raise ValueError("demand exceeds `capacity` at every price. Raise `capacity` or `max_price`.")
        return self

    def demand(self) -> Demand:
        return Demand(np.array(self.intercept), np.array(self.slopes))

    def seller(self, periods: int, replications: int) -> Seller:
        capacity = np.tile(np.multiply(self.capacity, periods), (replications, 1))
        return Seller(
            np.array(self.consumption), capacity, self.min_price, self.max_price, self.noise, periods
        )

    def fluid_prices(self) -> np.ndarray:
        """The solution of (2), whose revenue bounds that of any policy."""
        seller = self.seller(periods=1, replications=1)
        return FluidSolver(seller).solve(self.demand(), seller.capacity)[0]


PRESETS = {
    # Section 5 of the paper, which gives no price range. Capacity is exactly the unconstrained demand.
    "degenerate": Instance(
        intercept=[8, 6],
        slopes=[[-0.5, -0.2], [-0.2, -0.5]],
        consumption=[[1, 1]],
        capacity=[7],
        min_price=1,
        max_price=8.5,
    ),
    "network": Instance(
        intercept=[12, 10, 9],
        slopes=[[-1.1, 0.2, 0.1], [0.1, -0.9, 0.2], [0.0, 0.1, -0.8]],
        consumption=[[1, 1, 0], [0, 1, 2]],
        capacity=[9, 12],
        min_price=3,
        max_price=11,
    ),
    "single": Instance(
        intercept=[10], slopes=[[-1]], consumption=[[1]], capacity=[5], min_price=1, max_price=9
    ),
    # One product sells a hundred times as much as the other.
    "uneven": Instance(
        intercept=[1000, 10],
        slopes=[[-100, 0], [0, -1]],
        consumption=[[1, 1]],
        capacity=[600],
        min_price=1,
        max_price=9,
    ),
}


def expected_sales(mean: np.ndarray, noise: np.ndarray | float, stock: np.ndarray) -> np.ndarray:
    """E min(demand, stock), where demand is normal and clipped to [0, 2 mean], which keeps its mean."""
    mean = np.maximum(mean, 0)

    def excess(level: np.ndarray | float) -> np.ndarray:
        z = (mean - level) / noise
        return noise * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))

    return excess(0) - excess(np.minimum(stock, 2 * mean))


class Market:
    """Actions: `price` and `offered`, each (replications, products).

    Feedback: the posted `price`, the `demand` (seen even where it is refused), the `sales` and the
    remaining `capacity`. Products are served in order while their resources last.
    """

    def __init__(self, instance: Instance, periods: int, replications: int, rng: np.random.Generator) -> None:
        self.instance, self.rng = instance, rng
        self.demand = instance.demand()
        self.consumption, self.capacity, *_ = instance.seller(periods, replications)

    def step(self, action: Arrays) -> Outcome:
        shape, noise = (len(self.capacity), len(self.instance.intercept)), self.instance.noise
        price = read_action(action, "price", shape, self.instance.min_price, self.instance.max_price)
        offered = read_action(action, "offered", shape, 0, 1) > 0
        mean = np.maximum(self.demand.at(price), 0)
        demand = mean + np.clip(self.rng.normal(0, noise, mean.shape), -mean, mean)
        stock = np.zeros_like(demand)
        for product, use in enumerate(self.consumption.T):
            allowed = (self.capacity[:, use > 0] / use[use > 0]).min(axis=1)
            stock[:, product] = np.where(offered[:, product] & (allowed > 1e-9), allowed, 0)
            sold = np.minimum(demand[:, product], stock[:, product])
            self.capacity = np.maximum(self.capacity - np.outer(sold, use), 0)
        sales = np.minimum(demand, stock)
        # Expected, not realised, revenue: the same regret on average, with far less noise.
        profit = (price * expected_sales(mean, noise, stock)).sum(axis=1)
        return Outcome(
            {"price": price, "demand": demand, "sales": sales, "capacity": self.capacity},
            {"profit": profit, "stock": stock, "mean": mean},
        )

    def optimal_profit(self, periods: int) -> np.ndarray:
        prices = self.instance.fluid_prices()
        return np.asarray(prices @ self.demand.at(prices))
