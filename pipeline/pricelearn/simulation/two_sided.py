"""The remunerating newsvendor: a price draws demand, a wage draws supply, and the smaller is sold."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy.optimize import differential_evolution
from scipy.signal import fftconvolve
from scipy.special import ndtr, ndtri

from pricelearn.simulation.array_checks import read_action
from pricelearn.simulation.demand_laws import expected_sales, log_uniform, random_units
from pricelearn.simulation.loop import Arrays, Outcome, Trace
from pricelearn.simulation.online import OnlineProblem, PriceRange, standard_log
from pricelearn.simulation.source import Log
from pricelearn.simulation.two_sided_learners import (
    Platform,
    bandit_bisection,
    double_bisection,
    explore_then_commit,
)

__all__ = ["PRESETS", "Instance", "Market", "bandit_bisection", "double_bisection", "explore_then_commit"]
_FLAT = 1e4  # a normal this many times wider than its bounds is uniform within them, to eight digits


class Instance(PriceRange):
    """`demand` and `supply` are polynomials in the price and the wage, constant term first."""

    demand: list[float] = Field(min_length=1)
    supply: list[float] = Field(min_length=1)
    min_price: NonNegativeFloat = 0
    noise_bound: PositiveFloat  # each side's noise is within plus or minus this
    noise_scale: PositiveFloat | None = None  # the standard deviation before truncation; null for uniform

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        demand, supply = self._curves()
        for name, curve in (("demand", demand), ("supply", supply)):
            if curve.min() < self.noise_bound * (1 - 1e-9):
                raise ValueError(
                    f"`{name}` falls to {curve.min():.3g}, so noise would make it negative. "
                    "Raise its constant term, or lower `noise_bound` or `max_price`."
                )
        slack = 1e-9 * supply.max()
        if np.diff(supply).min() < -slack or np.diff(supply, 2).max() > slack:
            raise ValueError("`supply` must be concave and never fall, up to `max_price`. Change it.")
        return self

    def _curves(self) -> tuple[np.ndarray, np.ndarray]:
        prices, wages = np.linspace((self.min_price, 0), self.max_price, 201).T
        return polyval(prices, self.demand), polyval(wages, self.supply)

    @property
    def deviation(self) -> float:
        return self.noise_scale or _FLAT * self.noise_bound

    def platform(self, periods: int) -> Platform:
        return Platform(self.min_price, self.max_price, np.max(self._curves()) + self.noise_bound, periods)


_CURVES = {
    "linear": {"demand": [110, -1], "supply": [10, 1], "max_price": 100},
    "quadratic": {"demand": [110, 0, -1], "supply": [10, 20, -1], "max_price": 10},
}

_NOISES = {
    "normal-5": {"noise_bound": 10, "noise_scale": 5},
    "normal-10": {"noise_bound": 10, "noise_scale": 10},
    "uniform": {"noise_bound": 5},
}

PRESETS = {
    # Instances 1 to 6 of the thesis's Table 4.1, in order.
    **{
        f"{shape}-{kind}": Instance.model_validate(curves | noise)
        for shape, curves in _CURVES.items()
        for kind, noise in _NOISES.items()
    },
    # On instances 1 to 3 the best wage is the very first one that DBS tries. Here it is not.
    "lopsided": Instance(demand=[150, -2.5], supply=[12, 1.2], max_price=55, noise_bound=10, noise_scale=5),
    # With little noise, what a wage search loses is far more than a price's sampling error.
    "quiet": Instance(demand=[150, -2.5], supply=[12, 1.2], max_price=55, noise_bound=2, noise_scale=1),
    # The best price is the highest.
    "capped": Instance(demand=[400, -3.5], supply=[10, 0.6], max_price=100, noise_bound=10, noise_scale=5),
}


def random_instance(rng: np.random.Generator) -> Instance:
    """Linear curves, whose best price may be the highest, with noise from 0.3% to 50% of the volume."""
    money, volume = random_units(rng)
    noise, least_demand, fall, rise = (
        volume * log_uniform(rng, *span) for span in ((0.003, 0.5), (0.01, 1), (0.5, 4), (0.3, 4))
    )
    return Instance(
        demand=[noise + least_demand + fall, -fall / money],
        supply=[noise + volume * rng.uniform(0, 0.2), rise / money],
        max_price=money,
        noise_bound=noise,
        noise_scale=noise / 2,
    )


@dataclass
class Market:
    """Actions: `price` and `wage`, each (replications,).

    Feedback: the realised `revenue`. With `open_books`, which ECO needs, also `demand` and `supply`.
    """

    instance: Instance
    rng: np.random.Generator
    open_books: bool = False
    replications: int | None = None

    def __post_init__(self) -> None:
        edges, step = np.linspace(-self.instance.noise_bound, self.instance.noise_bound, 2002, retstep=True)
        shares = ndtr(edges / self.instance.deviation)
        self.tail, masses = shares[0], np.diff(shares) / np.ptp(shares)
        # E(x + the difference of the two noises)+, tabulated for the x at which it is not linear.
        below = np.cumsum(fftconvolve(masses, masses))
        self.surplus, self.unmet = step * np.arange(-2000, 2001), step * (np.cumsum(below) - below)

    def expected_revenue(self, price: np.ndarray, wage: np.ndarray) -> np.ndarray:
        """R(p, w) in (4.1)."""
        demand, supply = polyval(price, self.instance.demand), polyval(wage, self.instance.supply)
        unmet = np.maximum(np.interp(demand - supply, self.surplus, self.unmet), demand - supply)
        return (price - wage) * (demand - unmet)

    @cached_property
    def optimum(self) -> tuple[float, float]:
        """The best price and wage."""
        bounds = [(self.instance.min_price, self.instance.max_price), (0, self.instance.max_price)]
        best = differential_evolution(lambda pair: -self.expected_revenue(*pair), bounds, tol=1e-8, rng=0)
        return tuple(best.x.tolist())

    def step(self, action: Arrays) -> Outcome:
        price = self.instance.read_price(action, (self.replications,))
        # The price must cover the wage. A dither that takes it lower is not the learner's fault.
        covered = np.minimum(action.get("planned_price", price), self.instance.max_price)
        wage = read_action(action, "wage", price.shape, high=covered)
        noise = self.instance.deviation * ndtri(self.rng.uniform(self.tail, 1 - self.tail, (2, len(price))))
        demand = np.maximum(polyval(price, self.instance.demand) + noise[0], 0)
        supply = np.maximum(polyval(wage, self.instance.supply) + noise[1], 0)
        books = {"demand": demand, "supply": supply}
        revenue = (price - wage) * np.minimum(demand, supply)
        feedback = {"revenue": revenue, **(books if self.open_books else {})}
        return Outcome(feedback, {"profit": self.expected_revenue(price, wage), **books})

    def optimal_profit(self, periods: int) -> np.ndarray:
        return self.expected_revenue(*np.array(self.optimum))


def _log(instance: Instance, trace: Trace) -> Log:
    values = {
        "sales": np.minimum(trace.truth["demand"], trace.truth["supply"]),
        "stock": trace.truth["supply"],
        "wage": trace.action["wage"],
        "unit_cost": trace.action["wage"],
        "min_price": min(instance.logged_bounds[0], trace.action["price"].min()),
        "max_price": instance.max_price,
        "true_demand": trace.truth["demand"],
        "true_noise_scale": instance.deviation,
        "true_noise_bound": instance.noise_bound,
        **{f"true_coefficient_{power}": value for power, value in enumerate(instance.demand)},
    }
    return standard_log(trace, values, features=["wage"])


def _expected_profit(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    mean = polyval(price, rows.filter(like="true_coefficient_").to_numpy().T, tensor=False)
    scale, bound, stock = rows[["true_noise_scale", "true_noise_bound", "stock"]].to_numpy(float).T
    sales = expected_sales(stock, mean - bound, mean + bound, mean, scale)
    return (price - rows["unit_cost"].to_numpy()) * sales


PROBLEM = OnlineProblem(
    PRESETS,
    random_instance,
    periods=3000,
    environment=lambda instance, periods, runs, rng, dither: Market(instance, rng, False, runs),
    known=lambda instance, periods, runs: instance.platform(periods),
    learners={
        "BBS": lambda platform, periods, runs, rng: bandit_bisection(platform, runs),
        "DBS": lambda platform, periods, runs, rng: double_bisection(platform, runs),
    },
    log_size=lambda instance: (1000, 1),
    log=_log,
    expected_profit=_expected_profit,
    dither=0.1,
    streams=("market", "dither", "learner"),
)
OPEN_BOOKS = replace(
    PROBLEM,
    environment=lambda instance, periods, runs, rng, dither: Market(instance, rng, True, runs),
    learners=PROBLEM.learners
    | {"ECO-25": lambda known, _, runs, rng: explore_then_commit(known, runs, 25, rng)},
)
SOURCES = {
    "two-sided-bbs": PROBLEM.source("BBS", "Bandit bisection search learns a platform's price and wage"),
    "two-sided-dbs": PROBLEM.source(
        "DBS", "Double bisection search learns a price and a wage, on linear curves"
    ),
}
