"""The remunerating newsvendor: a price draws demand, a wage draws supply, and the smaller is sold."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.polynomial import polyval
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy.signal import fftconvolve
from scipy.special import ndtr, ndtri

from pricelearn.config.section import Section
from pricelearn.simulation.actions import keep_within, read_action
from pricelearn.simulation.loop import Arrays, Outcome

# A normal this many times wider than its bounds is uniform within them, to eight digits.
_FLAT = 1e4


class Noise(NamedTuple):
    """A normal with mean 0 and standard deviation `scale`, truncated to [-bound, bound]."""

    scale: float
    bound: float

    def cdf(self, value: np.ndarray) -> np.ndarray:
        tail = ndtr(-self.bound / self.scale)
        return (ndtr(value / self.scale) - tail) / (1 - 2 * tail)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        tail = ndtr(-self.bound / self.scale)
        return self.scale * ndtri(rng.uniform(tail, 1 - tail, shape))


class Platform(NamedTuple):
    """What every learner knows at the start."""

    min_price: float
    max_price: float
    max_quantity: float  # S-bar
    periods: int


class Instance(Section):
    """`demand` and `supply` are polynomials in the price and the wage, constant term first."""

    demand: list[float] = Field(min_length=1)
    supply: list[float] = Field(min_length=1)
    max_price: PositiveFloat
    min_price: NonNegativeFloat = 0
    noise_bound: PositiveFloat  # each side's noise is within plus or minus this
    noise_scale: PositiveFloat | None = None  # the standard deviation before truncation; null for uniform

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_price >= self.max_price:
            raise ValueError("`min_price` is not below `max_price`. Widen the range.")
        demand, supply = self._curves()
        for name, curve in (("demand", demand), ("supply", supply)):
            if curve.min() < self.noise_bound * (1 - 1e-9):
                raise ValueError(
                    f"`{name}` falls to {curve.min():.3g}, so noise would make it negative. "
                    "Raise its constant term, or lower `noise_bound` or `max_price`."
                )
        slack = 1e-9 * supply.max()
        if np.diff(supply).min() < -slack or np.diff(supply, 2).max() > slack:
            raise ValueError(
                "`supply` must be concave and never fall, for wages up to `max_price`. Change it."
            )
        return self

    def _curves(self) -> tuple[np.ndarray, np.ndarray]:
        return (
            polyval(np.linspace(self.min_price, self.max_price, 201), self.demand),
            polyval(np.linspace(0, self.max_price, 201), self.supply),
        )

    @property
    def noise(self) -> Noise:
        return Noise(self.noise_scale or _FLAT * self.noise_bound, self.noise_bound)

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


class Market:
    """Actions: `price` and `wage`, each (replications,).

    Feedback: the realised `revenue`. With `open_books`, which ECO needs, also `demand` and `supply`.
    """

    def __init__(
        self,
        instance: Instance,
        rng: np.random.Generator,
        open_books: bool = False,
        replications: int | None = None,
    ) -> None:
        self.instance, self.rng, self.open_books = instance, rng, open_books
        self.replications = replications
        # E(x + the difference of the two noises)+, tabulated for the x at which it is not linear.
        edges, step = np.linspace(-instance.noise_bound, instance.noise_bound, 2002, retstep=True)
        masses = np.diff(instance.noise.cdf(edges))
        below = np.cumsum(fftconvolve(masses, masses))
        self.surplus = step * np.arange(-2000, 2001)
        self.unmet = step * np.concatenate([[0], np.cumsum(below[:-1])])

    def expected_revenue(self, price: np.ndarray, wage: np.ndarray) -> np.ndarray:
        """R(p, w) in (4.1)."""
        demand, supply = polyval(price, self.instance.demand), polyval(wage, self.instance.supply)
        unmet = np.maximum(np.interp(demand - supply, self.surplus, self.unmet), demand - supply)
        return (price - wage) * (demand - unmet)

    @cached_property
    def optimum(self) -> tuple[float, float]:
        """The best price and wage, from ever finer grids."""
        low = np.array([self.instance.min_price, 0])
        high = np.full(2, self.instance.max_price)
        for _ in range(4):
            prices, wages = np.linspace(low, high, 301).T
            revenue = self.expected_revenue(prices[:, None], wages)
            row, column = np.unravel_index(revenue.argmax(), revenue.shape)
            best, reach = np.array([prices[row], wages[column]]), (high - low) / 10
            low, high = np.maximum(low, best - reach), np.minimum(high, best + reach)
        return float(best[0]), float(best[1])

    def step(self, action: Arrays) -> Outcome:
        price = read_action(
            action, "price", (self.replications,), self.instance.min_price, self.instance.max_price
        )
        wage = read_action(action, "wage", price.shape, 0, self.instance.max_price)
        # A dither that takes the price below the wage is not the learner's fault.
        keep_within("`wage`, which the price must cover,", wage, 0, action.get("planned_price", price))
        noise = self.instance.noise.draw(self.rng, (2, len(price)))
        books = {
            "demand": np.maximum(polyval(price, self.instance.demand) + noise[0], 0),
            "supply": np.maximum(polyval(wage, self.instance.supply) + noise[1], 0),
        }
        revenue = {"revenue": (price - wage) * np.minimum(books["demand"], books["supply"])}
        return Outcome(
            revenue | books if self.open_books else revenue,
            {"profit": self.expected_revenue(price, wage), **books},
        )

    def optimal_profit(self, periods: int) -> np.ndarray:
        return self.expected_revenue(*np.array(self.optimum))
