"""Re-solving's linear demand: its fit (6), and the best prices if demand were its mean (4)."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

_SOFTNESS = 1e-7**0.5  # of a resource's limit, beside a loss of revenue
_LEAST_VOLUME = 1e-6  # as a share of the largest, so that a product that has sold nothing still has a scale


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

    @property
    def bounds(self) -> tuple[float, float]:
        return self.min_price, self.max_price

    def best_prices(self, demand: Demand, rate: np.ndarray) -> np.ndarray:
        """For each replication, the most revenue that uses each resource no faster than its `rate`.

        The rates give way very slightly, so that where no price meets them the closest is chosen.
        """
        resources, products = self.consumption.shape
        # Prices of `free + root @ z` lose |z|^2 / 2 of revenue, so the answer is the shortest feasible z.
        root = np.linalg.inv(np.linalg.cholesky(-demand.slopes - demand.slopes.mT)).mT
        free = np.broadcast_to(_times(root @ root.mT, demand.intercept), (len(rate), products))
        normals = np.concatenate([self.consumption @ demand.slopes @ root, root, -root], axis=-2)
        lengths = np.linalg.norm(normals, axis=-1)
        overuse = demand.at(free) @ self.consumption.T - rate
        excess = np.hstack([overuse, free - self.max_price, self.min_price - free])
        excess /= np.where(lengths > 0, lengths, 1)
        # Lawson and Hanson's least-distance problem, in units that do not depend on price or demand.
        unit = np.abs(excess).max(axis=1, keepdims=True)
        systems = np.zeros((len(rate), products + resources + 1, excess.shape[1]))
        systems[:, :products] = (normals / np.where(lengths > 0, lengths, 1)[..., None]).mT
        systems[:, products:-1] = _SOFTNESS * np.eye(resources, excess.shape[1])
        systems[:, -1] = excess / unit
        target = np.eye(systems.shape[1])[-1]
        residual = _times(systems, np.array([nnls(system, target)[0] for system in systems])) - target
        shortest = unit * residual[:, :products] / residual[:, -1:]
        return np.clip(free + _times(root, shortest), self.min_price, self.max_price)


class Regression:
    """Least squares of demands on prices, (6) and (9), for each replication and one period at a time."""

    def __init__(self, replications: int, products: int, max_price: float) -> None:
        self.max_price, self.count, self.weight = max_price, 0, 0.0
        self.mean_price, self.mean_demand = np.zeros((2, replications, products))
        self.price_scatter, self.cross_scatter = np.zeros((2, replications, products, products))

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
        return Demand(self.mean_demand - _times(slopes, self.mean_price), slopes)


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return (matrix @ vector[..., None])[..., 0]
