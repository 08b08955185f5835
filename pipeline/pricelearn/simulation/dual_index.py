"""Dual-index policies: what they cost, and their learners, who know only demand's upper bound.

A policy is a gap (Delta) and an expedited level (z_e); its regular level is their sum. Orders and
overshoot depend on the gap alone (Proposition 3.3.1), so one replay of a gap serves every level.
"""

import math
from dataclasses import dataclass
from itertools import count
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator
from scipy import stats

from pricelearn.config.section import Section
from pricelearn.simulation.demand_laws import BoundedDemand
from pricelearn.simulation.loop import Script, Stepwise

_CONFIDENCE = 0.95  # one-sided, that a dropped gap is worse than the leader


class Instance(Section):
    demand: tuple[BoundedDemand, ...] = Field(min_length=1)  # several laws take turns
    regime_periods: PositiveInt = 365  # the length of a turn
    expedited_lead_time: NonNegativeInt = 2  # l_e
    regular_lead_time: PositiveInt = 4  # l_r
    expedited_cost: NonNegativeFloat = 20  # c_e
    regular_cost: NonNegativeFloat = 15  # c_r
    backlog_cost: PositiveFloat = 5  # b
    holding_cost: PositiveFloat = 1  # h
    price: PositiveFloat = 30  # the thesis has none; it affects the log, not the orders

    @model_validator(mode="after")
    def _two_suppliers(self) -> Self:
        if self.expedited_lead_time >= self.regular_lead_time:
            raise ValueError("Set `expedited_lead_time` below `regular_lead_time`.")
        if self.expedited_cost < self.regular_cost:
            raise ValueError("Set `expedited_cost` at or above `regular_cost`, or one supplier would do.")
        return self

    @property
    def lag(self) -> int:
        """How much longer a regular order takes, l."""
        return self.regular_lead_time - self.expedited_lead_time

    @property
    def highest_demand(self) -> float:
        return max(law.high for law in self.demand)

    def regime(self, period: int) -> int:
        """The index of the demand law in force."""
        return period // self.regime_periods % len(self.demand)


def replay(instance: Instance, gaps: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """Play each gap on `demand`, shape (periods, paths), from the state that steady demand would leave.

    It gives the exposure X, which is demand over the expedited lead time less the overshoot, and the
    units expedited. Each has shape (periods - expedited lead time, paths, gaps).
    """
    lag, window = instance.lag, instance.expedited_lead_time + 1
    lead_time_demand = sliding_window_view(demand, window, axis=0).sum(axis=-1)
    steady_order = np.minimum(gaps / lag, demand.mean(axis=0)[:, None])
    pipeline, overshoot = [steady_order] * lag, gaps - lag * steady_order
    exposure, expedited = played = np.empty((2, len(lead_time_demand), *overshoot.shape))
    for period, total in enumerate(lead_time_demand):
        exposure[period] = total[:, None] - overshoot
        sold = demand[period, :, None]
        excess = overshoot + pipeline[period % lag] - sold
        overshoot = np.maximum(excess, 0)
        expedited[period] = overshoot - excess
        pipeline[period % lag] = sold - expedited[period]
    return played


def stock_cost(instance: Instance, inventory: np.ndarray) -> np.ndarray:
    """The cost of ending a period with `inventory`, which is negative in a backlog."""
    return np.maximum(instance.holding_cost * inventory, -instance.backlog_cost * inventory)


def level_and_costs(instance: Instance, played: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each replayed gap's best level, a newsvendor quantile (Proposition 3.3.2), and each period's cost.

    That is (3.3), less the regular cost of demand, which no policy can avoid.
    """
    exposure, expedited = played
    service = instance.backlog_cost / (instance.backlog_cost + instance.holding_cost)
    level = np.quantile(exposure, service, axis=0, method="inverted_cdf")
    premium = instance.expedited_cost - instance.regular_cost
    return level, premium * expedited + stock_cost(instance, level - exposure)


@dataclass
class DualIndexLearner(Stepwise):
    """The (Delta, z_e) learner (Algorithm 5), for a horizon of `periods`.

    In each epoch it plays a random surviving gap. It then replays every gap on all the demand seen,
    refits their expedited levels, and drops those that cost clearly more than the cheapest.
    """

    instance: Instance
    replications: int
    rng: np.random.Generator
    periods: int

    def script(self) -> Script:
        return self.learn(self.periods, np.full(self.replications, self.instance.highest_demand / 2))

    def learn(self, horizon: int, guess: np.ndarray, stop: int | None = None) -> Script:
        """Start with the levels that suit a steady demand of `guess`. At `stop`, return the mean demand."""
        instance, arms = self.instance, math.isqrt(horizon)
        # A wider gap than this never expedites.
        gaps = np.arange(1, arms + 1) / arms * instance.lag * instance.highest_demand
        levels = replay(instance, gaps, np.tile(guess, (instance.expedited_lead_time + 1, 1)))[0, 0]
        self.active = np.ones(levels.shape, dtype=bool)
        demand: list[np.ndarray] = []
        for epoch in count(1):
            arm = np.where(self.active, self.rng.random(self.active.shape), -1).argmax(axis=1)
            action = {"gap": gaps[arm], "expedited_level": levels[np.arange(len(arm)), arm]}
            start = len(demand)
            for _ in range(math.ceil(2**epoch / math.log(max(horizon, 2)))):
                demand.append((yield action)["demand"])
                if len(demand) == stop:
                    return np.mean(demand, axis=0)
            if len(demand) > instance.expedited_lead_time:
                alive = self.active.any(axis=0)
                gaps, self.active = gaps[alive], self.active[:, alive]
                levels, cost = level_and_costs(instance, replay(instance, gaps, np.stack(demand)))
                leader = np.where(self.active, cost.mean(axis=0), np.inf).argmin(axis=1)
                excess = cost - np.take_along_axis(cost, leader[None, :, None], axis=2)
                self.active &= excess.mean(axis=0) <= self.radius(excess, start, len(demand))

    def radius(self, excess: np.ndarray, start: int, end: int) -> np.ndarray | float:
        """How far above zero chance could put the mean of `excess`, each gap's cost over the leader's."""
        # Periods within one lead time share their demand, so they count as one observation.
        independent = len(excess) / (self.instance.expedited_lead_time + 1)
        if independent < 2:
            return np.inf
        return stats.t.ppf(_CONFIDENCE, independent - 1) * excess.std(axis=0, ddof=1) / np.sqrt(independent)


@dataclass
class ProvableLearner(DualIndexLearner):
    """The learner with the radius of Theorem 3.5.1, whose T_0 is `mixing_time`."""

    mixing_time: float

    def radius(self, excess: np.ndarray, start: int, end: int) -> float:
        instance, spread = self.instance, self.mixing_time * math.log(self.periods)
        highest_level = (instance.regular_lead_time + 1) * instance.highest_demand
        unit_costs = instance.expedited_cost + instance.regular_cost + instance.holding_cost
        highest_cost = unit_costs * highest_level
        highest_cost += instance.backlog_cost * (instance.expedited_lead_time + 1) * instance.highest_demand
        alpha = 1.5 * math.sqrt(3 * spread / max(start, 1))
        beta = 1.5 * highest_cost * math.sqrt(spread / end)
        return 2 * (instance.backlog_cost + instance.holding_cost) * highest_level * alpha + 2 * beta


@dataclass
class RestartingLearner(DualIndexLearner):
    """Algorithm 11, for shifting demand: start afresh every `interval` periods, by default T^(2/3)."""

    interval: int | None = None

    def script(self) -> Script:
        interval = self.interval or math.ceil(self.periods ** (2 / 3))
        guess = np.full(self.replications, self.instance.highest_demand / 2)
        while True:
            guess = yield from self.learn(interval, guess, stop=interval)
