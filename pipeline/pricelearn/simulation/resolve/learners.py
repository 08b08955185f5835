"""The three re-solving methods of Ao, Jiang and Simchi-Levi, for pricing under resource constraints."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pricelearn.errors import InputError
from pricelearn.simulation.loop import Arrays, Learner
from pricelearn.simulation.resolve.fluid import Demand, FluidSolver, Seller

_LEAST_VOLUME = 1e-6  # as a share of the largest, so that a product that has sold nothing still has a scale
_EXACT_WEIGHT = 1e7  # the observations that a pair with no error counts as, so the fit passes through it
_OVERDRAFT = 1.001  # planned use over the rate allowed, beyond the solver's tolerance


class Regression:
    """Least squares of demands on prices, (6) and (9), for each replication and one period at a time."""

    def __init__(self, replications: int, products: int, max_price: float) -> None:
        self.max_price = max_price
        self.count, self.weight = 0, 0.0
        self.mean_price = np.zeros((replications, products))
        self.mean_demand = np.zeros((replications, products))
        self.price_scatter = np.zeros((replications, products, products))
        self.cross_scatter = np.zeros((replications, products, products))

    def add(self, price: np.ndarray, demand: np.ndarray, weight: float = 1) -> None:
        price_step, demand_step = price - self.mean_price, demand - self.mean_demand
        share = weight / (self.weight + weight)
        self.price_scatter += self.weight * share * price_step[:, :, None] * price_step[:, None, :]
        self.cross_scatter += self.weight * share * demand_step[:, :, None] * price_step[:, None, :]
        self.mean_price += share * price_step
        self.mean_demand += share * demand_step
        self.count += 1
        self.weight += weight

    def estimate(self) -> Demand:
        """The fit, projected so that revenue is concave, and still passing through the means.

        A product's slope is measured against its own mean demand over the highest price. The flattest
        allowed is 1 / sqrt(count) of that, which fades as the fit's error does, so no bias lasts.
        """
        slopes = self.cross_scatter @ np.linalg.pinv(self.price_scatter, rtol=1e-12, hermitian=True)
        largest = np.maximum(self.mean_demand.max(axis=1, keepdims=True), 1e-9)
        root = np.sqrt(np.maximum(self.mean_demand, _LEAST_VOLUME * largest) / self.max_price)
        units = root[:, :, None] * root[:, None, :]
        values, vectors = np.linalg.eigh((slopes + slopes.mT) / 2 / units)
        too_flat = np.maximum(values + self.count**-0.5, 0)
        slopes = slopes - units * ((vectors * too_flat[:, None, :]) @ vectors.mT)
        return Demand(self.mean_demand - (slopes @ self.mean_price[..., None])[..., 0], slopes)


@dataclass(frozen=True)
class Tuning:
    perturbation: float = 0.2  # sigma_0, as a share of the price range
    threshold: float = 1  # zeta, in standard deviations of demand
    tolerance: float = 1  # rho, in variances of demand
    alternate: bool = True  # perturb up and down in turn, where Algorithm 2 only raises prices


TUNING = Tuning()


class Prior(NamedTuple):
    """Informed prices, the demands predicted at them, and a bound on each prediction's Euclidean error."""

    prices: np.ndarray  # (pairs, products)
    demands: np.ndarray  # (pairs, products), or (pairs, replications, products)
    error: float


class _Resolver:
    """Keeps the clock and the remaining capacity."""

    def __init__(self, seller: Seller, tuning: Tuning) -> None:
        self.seller, self.tuning = seller, tuning
        self.solver = FluidSolver(seller)
        self.capacity = seller.capacity
        self.shape = len(seller.capacity), seller.consumption.shape[1]
        self.threshold = tuning.threshold * seller.noise
        self.period = 1

    @property
    def remaining(self) -> int:
        return self.seller.periods - self.period + 1

    def resolve(self, demand: Demand) -> np.ndarray:
        return self.solver.solve(demand, self.capacity / self.remaining)

    def within_bounds(self, price: np.ndarray) -> np.ndarray:
        return np.clip(price, self.seller.min_price, self.seller.max_price)

    def observe(self, feedback: Arrays) -> None:
        self.capacity = feedback["capacity"]
        self.period += 1


class BoundaryAttracted(_Resolver):
    """Algorithm 1: knows the demand model, and closes any product whose planned demand is small."""

    def __init__(self, seller: Seller, demand: Demand, tuning: Tuning = TUNING) -> None:
        super().__init__(seller, tuning)
        self.demand = demand
        self.inverse = np.linalg.inv(demand.slopes)

    def act(self) -> Arrays:
        planned = self.demand.at(self.resolve(self.demand))
        offered = planned >= self.threshold / np.sqrt(self.remaining)
        price = (planned * offered - self.demand.intercept) @ self.inverse.T
        return {"price": self.within_bounds(price), "offered": offered}


class _Estimator(_Resolver):
    """Also regresses the observed demands on the posted prices."""

    def __init__(self, seller: Seller, tuning: Tuning) -> None:
        super().__init__(seller, tuning)
        self.regression = Regression(*self.shape, seller.max_price)
        self.size = tuning.perturbation * (seller.max_price - seller.min_price)

    def resolve(self, demand: Demand) -> np.ndarray:
        """Where no price seems to keep within a resource's rate, its products take the highest price.

        A wrong estimate may put the least overdraft at low prices, which would never correct it.
        """
        price, consumption = super().resolve(demand), self.seller.consumption
        overdrawn = demand.at(price) @ consumption.T > _OVERDRAFT * self.capacity / self.remaining
        return np.where(overdrawn @ (consumption > 0), self.seller.max_price, price)

    def perturb(self, price: np.ndarray, signs: np.ndarray | int, decay: np.ndarray | float) -> np.ndarray:
        """Move one product's price, by a step that shrinks as the period to the power -`decay`."""
        turn = np.arange(self.shape[1]) == (self.period - 1) % self.shape[1]
        price, step = self.within_bounds(price), turn * signs * self.size * self.period**-decay
        # A step that a bound swallowed would explore nothing, and a wrong estimate could then last for ever.
        blocked = self.within_bounds(price + step) != price + step
        return self.within_bounds(price + np.where(blocked, -step, step))

    def offer(self, price: np.ndarray, demand: Demand, decay: float) -> Arrays:
        """Post `price`, and refuse the products whose estimated demand is small."""
        least = self.threshold * (self.remaining**-decay + self.period**-decay)
        return {"price": price, "offered": demand.at(price) > least}

    def observe(self, feedback: Arrays) -> None:
        super().observe(feedback)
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
    products = seller.consumption.shape[1]
    prices, demands = np.asarray(prior.prices, dtype=float), np.asarray(prior.demands, dtype=float)
    shapes = (prices.shape, (len(prices), len(seller.capacity), products))
    if prices.shape[1:] != (products,) or not len(prices) or demands.shape not in shapes:
        raise InputError(
            f"The prior's prices have shape {prices.shape} and its demands {demands.shape}. "
            f"Give each one row for each informed pair, and {products} columns."
        )
    if not (np.isfinite(prices).all() and np.isfinite(demands).all() and prior.error >= 0):
        raise InputError("The prior has a missing number or a negative error bound. Give finite values.")
    if (prior.error / seller.noise) ** 2 * seller.periods > tuning.tolerance * np.sqrt(seller.periods):
        return PeriodicReview(seller, rng, tuning)
    return Anchored(seller, Prior(prices, demands, prior.error), tuning)
