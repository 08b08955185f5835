"""The LCB meta-algorithm of Xu, Wang, Wang and Jiang, and UCB on a price grid as its baseline.

The paper minimises a loss. Here that is a profit, so its lower confidence bounds are upper ones.
"""

import math
from itertools import pairwise

import numpy as np

from pricelearn.simulation.loop import Learner, Script, Scripted
from pricelearn.simulation.quarter_search import Confidence, Estimate, Interval, Mean, uphill
from pricelearn.simulation.transport import Network

RADIUS = 0.4  # the scale of a confidence radius
_FAILURE_PROBABILITY = 0.05  # the paper's epsilon
_TOLERANCE = 1e-4  # of a sample's best profit; far below the sampling error


class Evidence:
    """One run's trials, and each consumer's noise, pooled over them."""

    def __init__(self, network: Network, periods: int, scale: float, proof_constants: bool = False) -> None:
        self.network, self.costs = network, network.landed_cost.min(axis=0).tolist()
        self.noises = [Confidence(periods, scale) for _ in self.costs]
        self.played: list[Trial] = []
        # Theorem D.1's constants. A radius is twice its Delta.
        events = 48 * (2 * network.shipping_cost.size + 1) * periods / _FAILURE_PROBABILITY
        largest = max(network.max_price, network.inventory_cost.max()) * network.max_inventory
        self.delta = largest * math.sqrt(2 * math.log(events)) if proof_constants else None
        self.optimism = 17 if proof_constants else 1.5  # radii by which an agent's bound exceeds its estimate

    def radius(self, price: float, count: int) -> float:
        """Of a mean profit: each consumer's noise, at the margin on that consumer."""
        if self.delta is not None:
            return self.delta / math.sqrt(count)
        pairs = zip(self.costs, self.noises, strict=True)
        return math.hypot(*((price - cost) * noise.radius(count) for cost, noise in pairs if price > cost))

    def ceiling(self, low: float, high: float) -> float:
        """The most that a price from `low` to `high` could earn, since demand does not rise with price."""
        nearest = max((trial for trial in self.played if trial.price <= low), key=lambda trial: trial.price)
        margins = np.maximum(np.subtract(high, self.costs), 0)
        return margins @ nearest.mean_demand + self.optimism * self.radius(high, nearest.count)

    def first_inventory(self, price: float) -> np.ndarray:
        """What would best serve the demand seen at the prices on either side."""
        if not self.played:
            return np.zeros(len(self.network.inventory_cost))
        trials = sorted(self.played, key=lambda trial: trial.price)
        prices, *seen = np.transpose([[trial.price, *trial.mean_demand] for trial in trials])
        return self.network.best_inventory(np.array([[np.interp(price, prices, row) for row in seen]]), price)


class Trial:
    """One price, the demands seen at it, and the inventories that would have served them best."""

    def __init__(self, evidence: Evidence, price: float) -> None:
        self.evidence, self.price = evidence, price
        self.means = [Mean(noise) for noise in evidence.noises]
        self.demands: list[list[float]] = []
        self.count, self.profit = 0, 0.0

    def play_until(self, count: int) -> Script:
        """Post the price until it has `count` samples, then refit the inventories to all of them."""
        if self.count >= count:
            return
        if not self.count:
            self.inventory = self.evidence.first_inventory(self.price)
            self.evidence.played.append(self)
        for _ in range(count - self.count):
            self.demands.append((yield {"price": self.price, "inventory": self.inventory})["demand"])
            for mean, units in zip(self.means, self.demands[-1], strict=True):
                mean.add(units)
        self.count, self.mean_demand = count, [mean.value for mean in self.means]
        network, demands = self.evidence.network, np.array(self.demands)
        self.inventory = network.best_inventory(demands, self.price, _TOLERANCE)
        self.profit = float(network.profits(self.inventory, demands, self.price).mean())

    def estimate(self) -> Estimate:
        return Estimate(self.profit, self.evidence.radius(self.price, self.count))


class _Agent:
    """Searches one interval of prices. Each call of `play` is one sub-epoch of its current stage."""

    def __init__(self, evidence: Evidence, prices: Interval, periods: int) -> None:
        self.evidence, self.network, self.periods = evidence, evidence.network, periods
        self.feasible, self.stage, self.side = prices, 1, 0
        self.tried: list[Trial] = []
        self._start_epoch(prices)
        # The paper's W-hat, and the number of samples that its radius stands on.
        self.profit, self.count = 0.0, 0

    def _start_epoch(self, prices: Interval) -> None:
        # Even a price that stays starts afresh, or its lucky samples would win every later epoch too.
        self.prices, self.trials = prices, [Trial(self.evidence, price) for price in prices.quarters()]
        self.tried += self.trials

    def bound(self) -> float:
        if not self.count:
            return self.evidence.ceiling(*self.prices)
        return self.profit + self.evidence.optimism * self.evidence.radius(self.trials[2].price, self.count)

    def play(self) -> Script:
        return (self._search, self._confirm, self._exploit)[self.stage - 1]()

    def _search(self) -> Script:
        """Algorithm 3: double the samples at the quarter points, then narrow the interval if they differ."""
        count = max(2 * self.trials[0].count, 2)
        for trial in self.trials:
            yield from trial.play_until(count)
        # The mean of all that the agent has tried nears its top as fast as the radius shrinks (Lemma D.2).
        samples = sum(trial.count for trial in self.tried)
        self.profit = sum(trial.count * trial.profit for trial in self.tried) / samples
        self.count = samples // len(self.trials)
        estimates = [trial.estimate() for trial in self.trials]
        narrowed = self.prices.narrowed(estimates)
        if narrowed != self.prices:
            # An outer point that leads twice running suggests a top beyond the interval's end.
            before, self.side = self.side, uphill(estimates)
            reach = self.side * self.prices.width / 2 if self.side == before else 0
            self._start_epoch(narrowed.extended(reach, self.feasible))
            if self.prices.width <= self.network.max_price / self.periods:
                self.stage = 2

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

    def script(evidence: Evidence) -> Script:
        breakpoints = network.breakpoints().tolist()
        agents = [_Agent(evidence, Interval(*ends), periods) for ends in pairwise(breakpoints)]
        # Demand at the lowest price bounds every agent, so one that cannot win need never start.
        yield from Trial(evidence, breakpoints[0]).play_until(1)
        yield from agents[-1].play()
        while True:
            yield from max(agents, key=_Agent.bound).play()

    return Scripted(script(Evidence(network, periods, RADIUS, proof_constants)) for _ in range(replications))


def grid_ucb(network: Network, periods: int, replications: int, scale: float = math.sqrt(2)) -> Learner:
    """UCB over periods^(1/3) evenly spaced prices, with the inventories and noise estimate that LCB uses."""
    prices = np.linspace(network.breakpoints()[0], network.max_price, 2 * math.ceil(periods ** (1 / 3)) + 1)

    def script(evidence: Evidence) -> Script:
        arms = [Trial(evidence, price) for price in prices[1::2].tolist()]
        for arm in arms * 2:
            yield from arm.play_until(arm.count + 1)
        while True:
            arm = max(arms, key=lambda arm: arm.estimate().ceiling)
            # Batches that grow by half need few inventory LPs.
            yield from arm.play_until(arm.count * 3 // 2)

    return Scripted(script(Evidence(network, periods, scale)) for _ in range(replications))
