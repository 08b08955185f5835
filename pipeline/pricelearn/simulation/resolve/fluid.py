"""The fluid problem (4): the best prices if demand were its mean. Solved for all replications at once."""

from typing import NamedTuple

import numpy as np

_SOFTNESS = 1e-7
_TOLERANCE = 1e-7


class Demand(NamedTuple):
    """A linear demand model, or one for each replication."""

    intercept: np.ndarray  # (..., products)
    slopes: np.ndarray  # (..., products, products)

    def at(self, price: np.ndarray) -> np.ndarray:
        return self.intercept + _times(self.slopes, price)


class Seller(NamedTuple):
    """What every learner knows at the start."""

    consumption: np.ndarray  # (resources, products)
    capacity: np.ndarray  # (replications, resources), for the whole horizon
    min_price: float
    max_price: float
    noise: float  # the scale that the paper's thresholds are set by
    periods: int


class FluidSolver:
    """Maximises revenue within the price range, using each resource no faster than a given rate.

    This is Murty's pivoting method on the dual. It starts from the constraints that were binding in
    the last call, so a period usually costs one small linear solve. The resource constraints give way
    very slightly, so that where no price can meet them the answer is the price that comes closest.
    """

    def __init__(self, seller: Seller) -> None:
        self.seller = seller
        resources, products = seller.consumption.shape
        replications = len(seller.capacity)
        self.binding = np.zeros((replications, resources + 2 * products), dtype=bool)
        # The constraints are rows @ price <= limits: the resources, then the ceilings, then the floors.
        self.rows = np.zeros((*self.binding.shape, products))
        self.rows[:, resources:] = np.vstack([np.eye(products), -np.eye(products)])
        self.limits = np.zeros(self.binding.shape)
        self.limits[:, resources:] = np.repeat([seller.max_price, -seller.min_price], products)

    def solve(self, demand: Demand, rate: np.ndarray) -> np.ndarray:
        """Prices of shape (replications, products), for a `rate` of shape (replications, resources)."""
        consumption = self.seller.consumption
        resources = np.arange(len(consumption))
        self.rows[:, resources] = consumption @ demand.slopes
        self.limits[:, resources] = rate - _times(consumption, demand.intercept)
        inverse = np.linalg.inv(-demand.slopes - demand.slopes.mT)
        unconstrained = _times(inverse, demand.intercept)
        shifts = inverse @ self.rows.mT
        coupling = self.rows @ shifts
        # A unit diagonal makes the tolerances independent of the units of price and demand.
        scale = np.sqrt(np.diagonal(coupling, axis1=1, axis2=2))
        scale = np.where(scale > 0, scale, 1)
        coupling = coupling / scale[:, :, None] / scale[:, None, :]
        coupling[:, resources, resources] += _SOFTNESS
        excess = (_times(self.rows, unconstrained) - self.limits) / scale
        price = unconstrained - _times(shifts, self._multipliers(coupling, excess) / scale)
        return np.clip(price, self.seller.min_price, self.seller.max_price)

    def _multipliers(self, coupling: np.ndarray, excess: np.ndarray) -> np.ndarray:
        multipliers = np.zeros_like(excess)
        tolerance = _TOLERANCE * np.abs(excess).max(axis=1, keepdims=True)
        identity = np.eye(excess.shape[1])
        unsolved = np.arange(len(excess))
        for _ in range(1000 * len(identity)):
            binding = self.binding[unsolved]
            system = np.where(binding[:, :, None] & binding[:, None, :], coupling[unsolved], identity)
            trial = np.linalg.solve(system, (excess[unsolved] * binding)[..., None])[..., 0]
            multipliers[unsolved] = trial
            slack = _times(coupling[unsolved], trial) - excess[unsolved]
            wrong = np.where(binding, trial, slack) < -tolerance[unsolved]
            pivots = wrong.any(axis=1)
            if not pivots.any():
                return multipliers
            unsolved = unsolved[pivots]
            self.binding[unsolved, wrong[pivots].argmax(axis=1)] ^= True
        raise RuntimeError("The fluid problem did not converge.")


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return (matrix @ vector[..., None])[..., 0]
