"""The LCB meta-algorithm of Xu, Wang, Wang and Jiang, and UCB on a price grid as its baseline.

The paper minimises a loss. Here that is a profit, so its lower confidence bounds are upper ones.
"""

import math
from itertools import pairwise

import numpy as np

from pricelearn.simulation.allocation.network import Network
from pricelearn.simulation.loop import Learner, Script, Scripted
from pricelearn.simulation.search import Confidence, Estimate, Interval, Mean

RADIUS = 0.4  # the scale of a confidence radius
_FAILURE_PROBABILITY = 0.05  # the paper's epsilon
_TOLERANCE = 1e-4  # of a sample's best profit; far below the sampling error


class _Radii:
    """Confidence radii for mean profit: each consumer's pooled noise, at the margin on that consumer."""

    optimism = 1.5  # how many radii an agent's bound is above its estimate

    def __init__(self, network: Network, periods: int, scale: float = RADIUS) -> None:
        self.costs = network.landed_cost.min(axis=0).tolist()
        self.noises = [Confidence(periods, scale) for _ in self.costs]

    def at(self, price: float, count: int) -> float:
        pairs = zip(self.costs, self.noises, strict=True)
        return math.hypot(*((price - cost) * noise.radius(count) for cost, noise in pairs if price > cost))


class _ProofRadii(_Radii):
    """The constants of Theorem D.1. A radius is twice the paper's Delta."""

    optimism = 17

    def __init__(self, network: Network, periods: int) -> None:
        super().__init__(network, periods)
        events = 48 * (2 * network.shipping_cost.size + 1) * periods / _FAILURE_PROBABILITY
        largest = max(network.max_price, network.inventory_cost.max()) * network.max_inventory
        self.delta = largest * math.sqrt(2 * math.log(events))

    def at(self, price: float, count: int) -> float:
        return self.delta / math.sqrt(count)


class _Trial:
    """One price, the demands seen at it, and the inventories that would have served them best."""

    def __init__(
        self, network: Network, radii: _Radii, price: float, inventory: np.ndarray | None = None
    ) -> None:
        self.network, self.radii, self.price = network, radii, price
        suppliers = len(network.inventory_cost)
        one_each = np.full(suppliers, min(1, network.max_inventory / suppliers))
        self.inventory = one_each if inventory is None else inventory
        self.means = [Mean(noise) for noise in radii.noises]
        self.demands: list[list[float]] = []
        self.profit = 0.0

    @property
    def count(self) -> int:
        return len(self.demands)

    def play_until(self, count: int) -> Script:
        """Post the price until it has `count` samples, then refit the inventories to all of them."""
        if self.count >= count:
            return
        action = {"price": self.price, "inventory": self.inventory}
        while self.count < count:
            demand = (yield action)["demand"]
            self.demands.append(demand)
            for mean, units in zip(self.means, demand, strict=True):
                mean.add(units)
        demands = np.array(self.demands)
        self.inventory = self.network.best_inventory(demands, self.price, _TOLERANCE)
        self.profit = float(self.network.profits(self.inventory, demands, self.price).mean())

    def estimate(self) -> Estimate:
        return Estimate(self.profit, self.radii.at(self.price, self.count))


class _Agent:
    """Searches one interval of prices. Each call of `play` is one sub-epoch of its current stage."""

    def __init__(self, network: Network, radii: _Radii, prices: Interval, periods: int) -> None:
        self.network, self.radii, self.prices, self.periods = network, radii, prices, periods
        self.stage = 1
        self.trials = [_Trial(network, radii, price) for price in prices.quarters()]
        self.tried = list(self.trials)
        # The paper's W-hat, and the number of samples that its radius stands on.
        self.profit, self.count = 0.0, 0

    def bound(self) -> float:
        if not self.count:
            return math.inf
        return self.profit + self.radii.optimism * self.radii.at(self.trials[2].price, self.count)

    def play(self) -> Script:
        return (self._search, self._confirm, self._exploit)[self.stage - 1]()

    def _search(self) -> Script:
        """Algorithm 3: double the samples at the quarter points, then narrow the interval if they differ."""
        count = max(2 * min(trial.count for trial in self.trials), 2)
        for trial in self.trials:
            yield from trial.play_until(count)
        # The mean of all that the agent has tried nears its top as fast as the radius shrinks (Lemma D.2).
        samples = sum(trial.count for trial in self.tried)
        self.profit = sum(trial.count * trial.profit for trial in self.tried) / samples
        self.count = samples // len(self.trials)
        narrowed = self.prices.narrowed([trial.estimate() for trial in self.trials])
        if narrowed != self.prices:
            self.prices, self.trials = narrowed, [self._trial_at(price) for price in narrowed.quarters()]
            if narrowed.width <= self.network.max_price / self.periods:
                self.stage = 2

    def _trial_at(self, price: float) -> _Trial:
        nearest = min(self.trials, key=lambda trial: abs(trial.price - price))
        if math.isclose(nearest.price, price):
            return nearest
        self.tried.append(_Trial(self.network, self.radii, price, nearest.inventory))
        return self.tried[-1]

    def _confirm(self) -> Script:
        """Algorithm 4: sample the central price, in doubling batches, until the agent's radius is halved."""
        chosen = self.trials[1]
        while chosen.count < 4 * self.count:
            yield from chosen.play_until(max(2 * chosen.count, 2))
        self.stage, self.profit, self.count = 3, chosen.profit, chosen.count

    def _exploit(self) -> Script:
        """Algorithm 5: repeat the decision, and keep its mean profit up to date."""
        price, inventory = self.trials[1].price, self.trials[1].inventory
        feedback = yield {"price": price, "inventory": inventory}
        profit = self.network.profits(inventory, np.array([feedback["demand"]]), price)[0]
        self.count += 1
        self.profit += (profit - self.profit) / self.count


def lcb(network: Network, periods: int, replications: int, proof_constants: bool = False) -> Learner:
    """Algorithm 1: one agent between each pair of breakpoints; the most promising one plays next."""
    radii = _ProofRadii if proof_constants else _Radii
    return Scripted(_lcb(network, radii(network, periods), periods) for _ in range(replications))


def _lcb(network: Network, radii: _Radii, periods: int) -> Script:
    intervals = pairwise(network.breakpoints().tolist())
    agents = [_Agent(network, radii, Interval(*ends), periods) for ends in intervals]
    for agent in agents:
        for trial in agent.trials:
            yield from trial.play_until(1)
    while True:
        yield from max(agents, key=_Agent.bound).play()


def grid_ucb(network: Network, periods: int, replications: int, scale: float = math.sqrt(2)) -> Learner:
    """UCB over periods^(1/3) evenly spaced prices, with the inventories and noise estimate that LCB uses."""
    return Scripted(_grid_ucb(network, _Radii(network, periods, scale), periods) for _ in range(replications))


def _grid_ucb(network: Network, radii: _Radii, periods: int) -> Script:
    count = math.ceil(periods ** (1 / 3))
    prices = np.linspace(network.breakpoints()[0], network.max_price, 2 * count + 1)[1::2]
    arms = [_Trial(network, radii, price) for price in prices.tolist()]
    for arm in arms * 2:
        yield from arm.play_until(arm.count + 1)
    while True:
        arm = max(arms, key=lambda arm: arm.estimate().ceiling)
        # Batches that grow by half need few inventory LPs.
        yield from arm.play_until(arm.count * 3 // 2)
