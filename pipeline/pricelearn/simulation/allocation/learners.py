"""The LCB meta-algorithm of Xu, Wang, Wang and Jiang, and UCB on a price grid as its baseline.

The paper minimises a loss. Here that is a profit, so its lower confidence bounds are upper ones.
"""

import math
from itertools import pairwise

import numpy as np

from pricelearn.simulation.allocation.network import Network
from pricelearn.simulation.allocation.trials import Evidence, ProofEvidence, Trial
from pricelearn.simulation.loop import Learner, Script, Scripted
from pricelearn.simulation.search import Interval, uphill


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
    evidence = ProofEvidence if proof_constants else Evidence
    return Scripted(_lcb(evidence(network, periods), periods) for _ in range(replications))


def _lcb(evidence: Evidence, periods: int) -> Script:
    breakpoints = evidence.network.breakpoints().tolist()
    agents = [_Agent(evidence, Interval(*ends), periods) for ends in pairwise(breakpoints)]
    # Demand at the lowest price bounds every agent, so one that cannot win need never start.
    yield from Trial(evidence, breakpoints[0]).play_until(1)
    yield from agents[-1].play()
    while True:
        yield from max(agents, key=_Agent.bound).play()


def grid_ucb(network: Network, periods: int, replications: int, scale: float = math.sqrt(2)) -> Learner:
    """UCB over periods^(1/3) evenly spaced prices, with the inventories and noise estimate that LCB uses."""
    return Scripted(_grid_ucb(Evidence(network, periods, scale), periods) for _ in range(replications))


def _grid_ucb(evidence: Evidence, periods: int) -> Script:
    network, count = evidence.network, math.ceil(periods ** (1 / 3))
    prices = np.linspace(network.breakpoints()[0], network.max_price, 2 * count + 1)[1::2]
    arms = [Trial(evidence, price) for price in prices.tolist()]
    for arm in arms * 2:
        yield from arm.play_until(arm.count + 1)
    while True:
        arm = max(arms, key=lambda arm: arm.estimate().ceiling)
        # Batches that grow by half need few inventory LPs.
        yield from arm.play_until(arm.count * 3 // 2)
