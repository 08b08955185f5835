"""Learners of a dual-index policy. Of the demand law they know only its upper bound."""

import math

import numpy as np
from scipy import stats

from pricelearn.simulation.dual_sourcing.environment import Instance, avoidable_cost, best_level, replay
from pricelearn.simulation.loop import Arrays

_CONFIDENCE = 0.95  # one-sided, that a dropped gap is worse than the leader


class DualIndexLearner:
    """The (Delta, z_e) learner (Algorithm 5), for a horizon of `periods`.

    In each epoch it plays a random surviving gap. It then replays every gap on all the demand seen,
    refits their expedited levels, and drops those that cost clearly more than the cheapest.
    """

    def __init__(self, instance: Instance, replications: int, rng: np.random.Generator, periods: int) -> None:
        self.instance, self.rng = instance, rng
        self.start(periods, np.full(replications, instance.highest_demand / 2))

    def start(self, periods: int, guess: np.ndarray) -> None:
        """Forget everything, and take the levels that would suit a steady demand of `guess`."""
        instance, arms = self.instance, math.isqrt(periods)
        # A wider gap than this never expedites.
        self.gaps = np.arange(1, arms + 1) / arms * instance.lag * instance.highest_demand
        steady = np.tile(guess, (instance.expedited_lead_time + 1, 1))
        self.levels = replay(instance, self.gaps, steady).exposure[0]
        self.active = np.ones(self.levels.shape, dtype=bool)
        self.demand: list[np.ndarray] = []
        self.horizon, self.epoch, self.epoch_start, self.epoch_end = periods, 0, 0, 0

    def act(self) -> Arrays:
        if len(self.demand) == self.epoch_end:
            self._learn()
            self.epoch, self.epoch_start = self.epoch + 1, self.epoch_end
            self.epoch_end += math.ceil(2**self.epoch / math.log(max(self.horizon, 2)))
            arm = np.where(self.active, self.rng.random(self.active.shape), -1).argmax(axis=1)
            self.action = {"gap": self.gaps[arm], "expedited_level": self.levels[np.arange(len(arm)), arm]}
        return self.action

    def observe(self, feedback: Arrays) -> None:
        self.demand.append(feedback["demand"])

    def radius(self, excess: np.ndarray) -> np.ndarray:
        """How far above zero chance could put the mean of `excess`, each gap's cost over the leader's."""
        # Periods within one lead time share their demand, so they count as one observation.
        independent = len(excess) / (self.instance.expedited_lead_time + 1)
        if independent < 2:
            return np.array(np.inf)
        return stats.t.ppf(_CONFIDENCE, independent - 1) * excess.std(axis=0, ddof=1) / np.sqrt(independent)

    def _learn(self) -> None:
        if len(self.demand) <= self.instance.expedited_lead_time:
            return
        alive = self.active.any(axis=0)
        self.gaps, self.active = self.gaps[alive], self.active[:, alive]
        played = replay(self.instance, self.gaps, np.stack(self.demand))
        self.levels = best_level(self.instance, played.exposure)
        cost = avoidable_cost(self.instance, played, self.levels)
        leader = np.where(self.active, cost.mean(axis=0), np.inf).argmin(axis=1)
        excess = cost - np.take_along_axis(cost, leader[None, :, None], axis=2)
        self.active &= excess.mean(axis=0) <= self.radius(excess)


class ProvableLearner(DualIndexLearner):
    """The learner with the radius of Theorem 3.5.1, whose T_0 is `mixing_time`."""

    def __init__(
        self,
        instance: Instance,
        replications: int,
        rng: np.random.Generator,
        periods: int,
        mixing_time: float,
    ) -> None:
        super().__init__(instance, replications, rng, periods)
        self.mixing_time = mixing_time

    def radius(self, excess: np.ndarray) -> np.ndarray:
        instance = self.instance
        highest_level = (instance.regular_lead_time + 1) * instance.highest_demand
        highest_cost = (
            instance.expedited_cost + instance.regular_cost + instance.holding_cost
        ) * highest_level
        highest_cost += instance.backlog_cost * (instance.expedited_lead_time + 1) * instance.highest_demand
        spread = self.mixing_time * math.log(self.horizon)
        alpha = 1.5 * math.sqrt(3 * spread / max(self.epoch_start, 1))
        beta = 1.5 * highest_cost * math.sqrt(spread / self.epoch_end)
        return np.array(
            2 * (instance.backlog_cost + instance.holding_cost) * highest_level * alpha + 2 * beta
        )


class RestartingLearner(DualIndexLearner):
    """Algorithm 11, for shifting demand: start afresh every `interval` periods, by default T^(2/3)."""

    def __init__(
        self,
        instance: Instance,
        replications: int,
        rng: np.random.Generator,
        periods: int,
        interval: int | None = None,
    ) -> None:
        super().__init__(instance, replications, rng, interval or math.ceil(periods ** (2 / 3)))

    def act(self) -> Arrays:
        if len(self.demand) == self.horizon:
            self.start(self.horizon, np.mean(self.demand, axis=0))
        return super().act()
