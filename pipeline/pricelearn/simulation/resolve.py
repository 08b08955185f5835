"""Products with linear demand that draw on shared resources, which are never replenished."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from pricelearn.simulation.array_checks import read_action, read_array
from pricelearn.simulation.demand_laws import log_uniform, normal_excess, random_units
from pricelearn.simulation.fluid import Demand, Seller
from pricelearn.simulation.loop import Arrays, Learner, Outcome, Trace
from pricelearn.simulation.online import OnlineProblem, PriceRange, standard_log
from pricelearn.simulation.resolve_learners import (
    BoundaryAttracted,
    PeriodicReview,
    Prior,
    Tuning,
    estimate_then_select,
    other_prices,
    perturbed_prior,
    prior_from_model,
    product_names,
)
from pricelearn.simulation.source import Log

__all__ = ["PRESETS", "Instance", "Market", "Prior", "perturbed_prior", "prior_from_model"]
__all__ += ["BoundaryAttracted", "PeriodicReview", "Tuning", "estimate_then_select"]


class Instance(PriceRange):
    """Expected demand is `intercept + slopes @ prices` (alpha + B p), for n products and m resources."""

    intercept: list[float] = Field(min_length=1)  # (n,)
    slopes: list[list[float]]  # (n, n)
    consumption: list[list[NonNegativeFloat]]  # (m, n), the paper's A
    capacity: list[PositiveFloat] = Field(min_length=1)  # (m,), for each period of the horizon
    min_price: PositiveFloat
    noise: PositiveFloat = 1  # the standard deviation of each product's demand

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        slopes = read_array("slopes", self.slopes, (len(self.intercept),) * 2, low=-np.inf)
        consumption = read_array("consumption", self.consumption, (len(self.capacity), len(slopes)))
        if not consumption.any(axis=0).all():
            raise ValueError("a product uses no resource. Put a positive entry in its `consumption`.")
        if np.linalg.eigvalsh(slopes + slopes.T).max() >= 0:
            raise ValueError("revenue is not concave. Make the diagonal of `slopes` more negative.")
        lowest = self.intercept + np.minimum(slopes * self.min_price, slopes * self.max_price).sum(axis=1)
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
        use, capacity = np.array(self.consumption), np.tile(self.capacity, (replications, 1)) * periods
        return Seller(use, capacity, self.min_price, self.max_price, self.noise, periods)

    def fluid_prices(self) -> np.ndarray:
        """The solution of (2), whose revenue bounds that of any policy."""
        return self.seller(1, 1).best_prices(self.demand(), np.array([self.capacity]))[0]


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


def random_instance(rng: np.random.Generator) -> Instance:
    """Up to four products, a thousandfold apart in volume, with noise from 0.3% to 30% of the smallest."""
    money, volume = random_units(rng)
    products, resources = rng.integers(1, (5, 3))
    fall = volume * log_uniform(rng, 1, 1000, products)  # in demand, from a price of 0 to the highest
    # Cross effects that sum to less than a product's own keep revenue concave.
    cross = np.minimum.outer(fall, fall) * rng.uniform(-0.3, 0.9, (products, products)) / max(products - 1, 1)
    slopes = np.where(np.eye(products, dtype=bool), -fall, cross) / money
    deepest = np.minimum(slopes * money / 10, slopes * money).sum(axis=1)
    intercept = fall * rng.uniform(0.05, 0.4, products) - deepest
    consumption = rng.uniform(0.2, 2, (resources, products))
    return Instance(
        intercept=intercept,
        slopes=slopes,
        consumption=consumption,
        capacity=consumption @ (intercept + slopes @ rng.uniform(0.5 * money, 0.8 * money, products)),
        min_price=money / 10,
        max_price=money,
        noise=fall.min() * log_uniform(rng, 0.003, 0.3),
    )


def _expected_sales(mean: np.ndarray, noise: np.ndarray | float, stock: np.ndarray) -> np.ndarray:
    """E min(demand, stock), where demand is normal and clipped to [0, 2 mean], which keeps its mean."""
    mean = np.maximum(mean, 0)
    return noise * (normal_excess(mean / noise) - normal_excess(np.maximum(mean - stock, -mean) / noise))


class Market:
    """Actions: `price` and `offered`, each (replications, products).

    Feedback: the posted `price`, the `demand` (seen even where it is refused), the `sales` and the
    remaining `capacity`. Products are served in order while their resources last.
    """

    def __init__(self, instance: Instance, periods: int, replications: int, rng: np.random.Generator) -> None:
        self.instance, self.rng, self.demand = instance, rng, instance.demand()
        self.consumption, self.capacity, *_ = instance.seller(periods, replications)

    def step(self, action: Arrays) -> Outcome:
        price = self.instance.read_price(action, (len(self.capacity), len(self.instance.intercept)))
        offered = read_action(action, "offered", price.shape, high=1) > 0
        mean = np.maximum(self.demand.at(price), 0)
        demand = mean + np.clip(self.rng.normal(0, self.instance.noise, mean.shape), -mean, mean)
        stock, sales = np.zeros((2, *demand.shape))
        for product, use in enumerate(self.consumption.T):
            allowed = (self.capacity[:, use > 0] / use[use > 0]).min(axis=1)
            stock[:, product] = np.where(offered[:, product] & (allowed > 1e-9), allowed, 0)
            sales[:, product] = np.minimum(demand[:, product], stock[:, product])
            self.capacity = np.maximum(self.capacity - np.outer(sales[:, product], use), 0)
        # Expected, not realised, revenue: the same regret on average, with far less noise.
        profit = (price * _expected_sales(mean, self.instance.noise, stock)).sum(axis=1)
        feedback = {"price": price, "demand": demand, "sales": sales, "capacity": self.capacity}
        return Outcome(feedback, {"profit": profit, "stock": stock, "mean": mean})

    def optimal_profit(self, periods: int) -> np.ndarray:
        prices = self.instance.fluid_prices()
        return np.asarray(prices @ self.demand.at(prices))


def _told_the_demand(instance: Instance, periods: int, runs: int, rng: np.random.Generator) -> Learner:
    return BoundaryAttracted(instance.seller(periods, runs), instance.demand())


def _told_a_forecast(instance: Instance, periods: int, runs: int, rng: np.random.Generator) -> Learner:
    prior = perturbed_prior(instance, instance.noise / np.sqrt(periods), runs, rng)
    return estimate_then_select(instance.seller(periods, runs), prior, rng)


def _log(instance: Instance, trace: Trace) -> Log:
    features = other_prices(trace.action["price"])
    own_slope = np.diag(instance.slopes)
    values = {
        "sales": trace.feedback["sales"],
        "stock": trace.truth["stock"],
        **features,
        "min_price": instance.min_price,
        "max_price": instance.max_price,
        "true_demand": trace.feedback["demand"],
        "true_intercept": trace.truth["mean"] - own_slope * trace.action["price"],  # at the other prices
        "true_slope": own_slope,
        "true_noise": instance.noise,
    }
    return standard_log(trace, values, product_names(len(own_slope)), list(features))


def _expected_profit(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    mean = (rows["true_intercept"] + rows["true_slope"] * price).to_numpy()
    return price * _expected_sales(mean, rows["true_noise"].to_numpy(), rows["stock"].to_numpy())


PROBLEM = OnlineProblem(
    PRESETS,
    random_instance,
    periods=1600,
    environment=lambda instance, periods, runs, rng, dither: Market(instance, periods, runs, rng),
    known=Instance.seller,
    learners={"periodic review": lambda seller, periods, runs, rng: PeriodicReview(seller, rng)},
    informed={"told a forecast": _told_a_forecast, "told the demand": _told_the_demand},
    # Capacity bounds sales only at the end of a run, so short runs give the log its stock-outs.
    log_size=lambda instance: (100, len(instance.intercept)),
    log=_log,
    expected_profit=_expected_profit,
    dither=0.2,
)
_SUMMARY = "Re-solving prices for shared capacity"
SOURCES = {
    "resolve-known": PROBLEM.source("told the demand", f"{_SUMMARY}, with demand known"),
    "resolve-learning": PROBLEM.source("periodic review", f"{_SUMMARY}, learning demand from nothing"),
    "resolve-informed": PROBLEM.source("told a forecast", f"{_SUMMARY}, starting from predicted demands"),
}
