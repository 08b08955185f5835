"""Least squares for linear demand, equations (6) and (9), updated one period at a time."""

import numpy as np

from pricelearn.simulation.resolve.fluid import Demand

_LEAST_VOLUME = 1e-6  # as a share of the largest, so that a product that has sold nothing still has a scale


class Regression:
    """One regression of demands on prices for each replication."""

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
