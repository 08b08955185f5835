"""Least squares for linear demand, equations (6) and (9), updated one period at a time."""

import numpy as np

from pricelearn.simulation.resolve.fluid import Demand

# The flattest slope allowed, as a share of mean demand over the highest price.
_FLATTEST = 0.1


class Regression:
    """One regression of demands on prices for each replication."""

    def __init__(self, replications: int, products: int, max_price: float) -> None:
        self.max_price = max_price
        self.weight = 0.0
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
        self.weight += weight

    def estimate(self) -> Demand:
        """The fit, projected so that revenue is concave, and still passing through the means."""
        slopes = self.cross_scatter @ np.linalg.pinv(self.price_scatter, rtol=1e-12, hermitian=True)
        values, vectors = np.linalg.eigh((slopes + slopes.mT) / 2)
        level = np.maximum(self.mean_demand.mean(axis=1, keepdims=True), 1e-9)
        too_flat = np.maximum(values + _FLATTEST * level / self.max_price, 0)
        slopes = slopes - (vectors * too_flat[:, None, :]) @ vectors.mT
        return Demand(self.mean_demand - (slopes @ self.mean_price[..., None])[..., 0], slopes)
