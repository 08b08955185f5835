"""The three re-solving methods of Ao, Jiang and Simchi-Levi, and the priors that the third takes."""

from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.simulation.array_checks import read_array
from pricelearn.simulation.fluid import Demand, Regression, Seller
from pricelearn.simulation.loop import Arrays, Learner, Script, Stepwise

_EXACT_WEIGHT = 1e7  # the observations that a pair with no error counts as, so the fit passes through it
_OVERDRAFT = 1.001  # planned use over the rate allowed, beyond the solver's tolerance
_STANDARD_ERRORS = 2  # in an error bound
_TAIL = 0.05  # the share of logged prices below an informed price
_ROWS = 200  # of each product, to average a prediction over


@dataclass(frozen=True)
class Tuning:
    perturbation: float = 0.2  # sigma_0, as a share of the price range
    threshold: float = 1  # zeta, in standard deviations of demand
    tolerance: float = 1  # rho, in variances of demand; the paper's 0.1 drops priors that still help
    alternate: bool = True  # perturb up and down in turn, where Algorithm 2 only raises prices


TUNING = Tuning()


class Prior(NamedTuple):
    """Informed prices, the demands predicted at them, and a bound on each prediction's Euclidean error."""

    prices: np.ndarray  # (pairs, products)
    demands: np.ndarray  # (pairs, products), or (pairs, replications, products)
    error: float


@dataclass
class BoundaryAttracted(Stepwise):
    """Algorithm 1: knows the demand model, and closes any product whose planned demand is small."""

    seller: Seller
    demand: Demand
    tuning: Tuning = TUNING

    def script(self) -> Script:
        seller, capacity, inverse = self.seller, self.seller.capacity, np.linalg.inv(self.demand.slopes)
        for done in count():
            remaining = max(seller.periods - done, 1)
            planned = self.demand.at(seller.best_prices(self.demand, capacity / remaining))
            offered = planned >= self.tuning.threshold * seller.noise / np.sqrt(remaining)
            price = ((planned * offered - self.demand.intercept) @ inverse.T).clip(*seller.bounds)
            capacity = (yield {"price": price, "offered": offered})["capacity"]


class _Estimator:
    """Keeps the clock and the remaining capacity, and regresses the demands seen on the prices posted."""

    def __init__(self, seller: Seller, tuning: Tuning) -> None:
        self.seller, self.tuning = seller, tuning
        self.capacity, self.period, self.remaining = seller.capacity, 1, seller.periods
        self.shape = len(seller.capacity), seller.consumption.shape[1]
        self.regression = Regression(*self.shape, seller.max_price)
        self.size = tuning.perturbation * (seller.max_price - seller.min_price)

    def resolve(self, demand: Demand) -> np.ndarray:
        """Where no price seems to keep within a resource's rate, its products take the highest price.

        A wrong estimate may put the least overdraft at low prices, which would never correct it.
        """
        rate, consumption = self.capacity / self.remaining, self.seller.consumption
        price = self.seller.best_prices(demand, rate)
        overdrawn = demand.at(price) @ consumption.T > _OVERDRAFT * rate
        return np.where(overdrawn @ (consumption > 0), self.seller.max_price, price)

    def perturb(self, price: np.ndarray, signs: np.ndarray | int, decay: np.ndarray | float) -> np.ndarray:
        """Move one product's price, by a step that shrinks as the period to the power -`decay`."""
        turn, bounds = np.arange(self.shape[1]) == (self.period - 1) % self.shape[1], self.seller.bounds
        price, step = price.clip(*bounds), turn * signs * self.size * self.period**-decay
        # A step that a bound swallowed would explore nothing, and a wrong estimate could then last for ever.
        blocked = (price + step).clip(*bounds) != price + step
        return (price + np.where(blocked, -step, step)).clip(*bounds)

    def offer(self, price: np.ndarray, demand: Demand, decay: float) -> Arrays:
        """Post `price`, and refuse the products whose estimated demand is small."""
        least = self.tuning.threshold * self.seller.noise * (self.remaining**-decay + self.period**-decay)
        return {"price": price, "offered": demand.at(price) > least}

    def observe(self, feedback: Arrays) -> None:
        self.capacity, self.period, self.remaining = feedback["capacity"], self.period + 1, self.remaining - 1
        self.regression.add(feedback["price"], feedback["demand"])


class PeriodicReview(_Estimator):
    """Algorithm 2: refits and re-solves once every n periods, and perturbs each price in turn."""

    def __init__(self, seller: Seller, rng: np.random.Generator, tuning: Tuning = TUNING) -> None:
        super().__init__(seller, tuning)
        self.rng = rng

    def act(self) -> Arrays:
        review, position = divmod(self.period - 1, self.shape[1])
        if review == 0:
            price = self.rng.uniform(self.seller.min_price, self.seller.max_price, self.shape)
            return {"price": price, "offered": np.ones(self.shape, dtype=bool)}
        if position == 0:
            self.demand = self.regression.estimate()
            self.momentum = self.resolve(self.demand) - self.regression.mean_price
        # Raising each price in turn never varies their sum, so the response to that goes unlearned.
        sign = (-1) ** review if self.tuning.alternate else 1
        price = self.perturb(self.regression.mean_price + self.momentum, sign, decay=1 / 4)
        return self.offer(price, self.demand, decay=1 / 4)


class Anchored(_Estimator):
    """Algorithm 3, lines 5 to 15. An informed pair counts as the observations that would be as accurate."""

    def __init__(self, seller: Seller, prior: Prior, tuning: Tuning = TUNING) -> None:
        super().__init__(seller, tuning)
        weight = 1 / max((prior.error / seller.noise) ** 2, 1 / _EXACT_WEIGHT)
        for price, demand in zip(prior.prices, prior.demands, strict=True):
            self.regression.add(price, demand, weight)
        self.anchor = prior.prices.mean(axis=0)

    def act(self) -> Arrays:
        demand = self.regression.estimate()
        price = self.resolve(demand)
        # The distance from the informed prices teaches some slopes for free. While any direction has
        # varied less than under Algorithm 2, explore at that algorithm's pace.
        least_varied = np.linalg.eigvalsh(self.regression.price_scatter)[:, :1]
        decay = np.where(least_varied < self.size**2 * np.sqrt(self.period), 1 / 4, 1 / 2)
        return self.offer(self.perturb(price, np.sign(price - self.anchor), decay), demand, decay=1 / 2)


def estimate_then_select(
    seller: Seller, prior: Prior, rng: np.random.Generator, tuning: Tuning = TUNING
) -> Learner:
    """Algorithm 3: uses the prior if its error would cost less than learning afresh."""
    prices = read_array("prior.prices", prior.prices, (None, seller.consumption.shape[1]))
    runs = (len(seller.capacity),) if np.ndim(prior.demands) == 3 else ()
    demands = read_array("prior.demands", prior.demands, (len(prices), *runs, prices.shape[1]), low=-np.inf)
    if not prior.error >= 0:
        raise InputError(f"`prior.error` is {prior.error}. Give a bound of 0 or more.")
    if (prior.error / seller.noise) ** 2 * seller.periods > tuning.tolerance * np.sqrt(seller.periods):
        return PeriodicReview(seller, rng, tuning)
    return Anchored(seller, Prior(prices, demands, prior.error), tuning)


def product_names(products: int) -> list[str]:
    return [f"product-{index + 1}" for index in range(products)]


def other_prices(price: np.ndarray) -> dict[str, np.ndarray]:
    """A log's features: for each product, the price of the next one, the one after, and so on, in a ring."""
    return {f"other_price_{step}": np.roll(price, -step, axis=-1) for step in range(1, price.shape[-1])}


def perturbed_prior(
    instance: Any, error: float, replications: int, rng: np.random.Generator, prices: Any = None
) -> Prior:
    """The true demands at `prices`, each moved by exactly `error` in a random direction.

    By default there is a pair for each product: that one at the lowest price, the others at mid-range.
    """
    products = len(instance.intercept)
    if prices is None:
        middle = (instance.min_price + instance.max_price) / 2
        prices = np.where(np.eye(products, dtype=bool), instance.min_price, middle)
    direction = rng.normal(size=(len(prices), replications, products))
    direction /= np.linalg.norm(direction, axis=2, keepdims=True)
    return Prior(prices, instance.demand().at(prices)[:, None] + error * direction, error)


def prior_from_model(model: Any, table: pd.DataFrame) -> Prior:
    """Informed pairs from a `PriceLearner` fitted to `table`, the log of any `resolve-*` source.

    There is a pair for each product: that one at a low price that the log still supports, and the
    others at their median prices. The error bound is two standard errors.
    """
    names = product_names(table["item"].nunique()) if "item" in table else []
    needed = {"price", *other_prices(np.zeros(len(names)))}
    if not names or set(table["item"]) != set(names) or not needed <= set(table):
        raise InputError(
            "The table lacks the `item`, `price` and `other_price_*` columns of a `resolve-*` log, or "
            "some of its products. Pass the whole log that the model was fitted to."
        )
    logs = [table[table["item"] == name] for name in names]
    low, median = np.array([log["price"].quantile([_TAIL, 0.5]) for log in logs]).T
    prices = median + np.diag(low - median)
    demands, errors = np.zeros((2, *prices.shape))
    for pair, product in np.ndindex(prices.shape):
        rows = logs[product].sample(min(_ROWS, len(logs[product])), random_state=0)
        rows = rows.assign(**{name: others[product] for name, others in other_prices(prices[pair]).items()})
        predicted = model.demand(rows, np.full(len(rows), prices[pair, product]))
        demands[pair, product], errors[pair, product] = predicted[["demand", "standard_error"]].mean()
    return Prior(prices, demands, _STANDARD_ERRORS * float(np.linalg.norm(errors, axis=1).max()))
