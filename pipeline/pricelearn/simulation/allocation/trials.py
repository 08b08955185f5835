"""What LCB and its baseline learn from: the prices tried, the demands seen at each, and their noise."""

import math

import numpy as np

from pricelearn.simulation.allocation.network import Network
from pricelearn.simulation.loop import Script
from pricelearn.simulation.search import Confidence, Estimate, Mean

RADIUS = 0.4  # the scale of a confidence radius
_FAILURE_PROBABILITY = 0.05  # the paper's epsilon
_TOLERANCE = 1e-4  # of a sample's best profit; far below the sampling error


class Evidence:
    """One run's trials, and each consumer's noise, pooled over them."""

    optimism = 1.5  # how many radii an agent's bound is above its estimate

    def __init__(self, network: Network, periods: int, scale: float = RADIUS) -> None:
        self.network, self.costs = network, network.landed_cost.min(axis=0).tolist()
        self.noises = [Confidence(periods, scale) for _ in self.costs]
        self.played: list[Trial] = []

    def radius(self, price: float, count: int) -> float:
        """Of a mean profit: each consumer's noise, at the margin on that consumer."""
        pairs = zip(self.costs, self.noises, strict=True)
        return math.hypot(*((price - cost) * noise.radius(count) for cost, noise in pairs if price > cost))

    def ceiling(self, low: float, high: float) -> float:
        """The most that a price from `low` to `high` could earn, since demand does not rise with price."""
        cheaper = [trial for trial in self.played if trial.price <= low]
        nearest = max(cheaper, key=lambda trial: trial.price)
        margins = np.maximum(np.subtract(high, self.costs), 0)
        return margins @ nearest.mean_demand + self.optimism * self.radius(high, nearest.count)

    def first_inventory(self, price: float) -> np.ndarray:
        """What would best serve the demand seen at the prices on either side."""
        if not self.played:
            return np.zeros(len(self.network.inventory_cost))
        trials = sorted(self.played, key=lambda trial: trial.price)
        prices, seen = (
            [trial.price for trial in trials],
            np.transpose([trial.mean_demand for trial in trials]),
        )
        return self.network.best_inventory(np.array([[np.interp(price, prices, row) for row in seen]]), price)


class ProofEvidence(Evidence):
    """With the constants of Theorem D.1. A radius is twice the paper's Delta."""

    optimism = 17

    def __init__(self, network: Network, periods: int) -> None:
        super().__init__(network, periods)
        events = 48 * (2 * network.shipping_cost.size + 1) * periods / _FAILURE_PROBABILITY
        largest = max(network.max_price, network.inventory_cost.max()) * network.max_inventory
        self.delta = largest * math.sqrt(2 * math.log(events))

    def radius(self, price: float, count: int) -> float:
        return self.delta / math.sqrt(count)


class Trial:
    """One price, the demands seen at it, and the inventories that would have served them best."""

    def __init__(self, evidence: Evidence, price: float) -> None:
        self.evidence, self.price = evidence, price
        self.means = [Mean(noise) for noise in evidence.noises]
        self.demands: list[list[float]] = []
        self.profit = 0.0

    @property
    def count(self) -> int:
        return len(self.demands)

    @property
    def mean_demand(self) -> list[float]:
        return [mean.value for mean in self.means]

    def play_until(self, count: int) -> Script:
        """Post the price until it has `count` samples, then refit the inventories to all of them."""
        if self.count >= count:
            return
        if not self.count:
            self.inventory = self.evidence.first_inventory(self.price)
            self.evidence.played.append(self)
        action = {"price": self.price, "inventory": self.inventory}
        while self.count < count:
            demand = (yield action)["demand"]
            self.demands.append(demand)
            for mean, units in zip(self.means, demand, strict=True):
                mean.add(units)
        network, demands = self.evidence.network, np.array(self.demands)
        self.inventory = network.best_inventory(demands, self.price, _TOLERANCE)
        self.profit = float(network.profits(self.inventory, demands, self.price).mean())

    def estimate(self) -> Estimate:
        return Estimate(self.profit, self.evidence.radius(self.price, self.count))
