"""Learners of order-up-to levels. Of the demand law they know only its range."""

import numpy as np

from pricelearn.simulation.loop import Arrays
from pricelearn.simulation.upgrading.environment import Instance, best_levels, chain_gradient

_SCENARIOS = 400  # drawn from the Kaplan-Meier curves


class GradientLearner:
    """SGD-PG (Algorithm 1). Its step in period t is `step / sqrt(t)`.

    `step` defaults to the algorithm's own, with gamma = 1. `ceiling` must bound the optimal levels. By
    default it is all the demand that a product could ever serve: its own, and that of every worse one.
    """

    def __init__(
        self,
        instance: Instance,
        replications: int,
        rng: np.random.Generator,
        step: float | None = None,
        ceiling: np.ndarray | None = None,
    ) -> None:
        self.instance, self.period = instance, 0
        self.ceiling = instance.highest_demand[::-1].cumsum()[::-1] if ceiling is None else ceiling
        # That bound is seldom approached, so it would make the start and the steps too large.
        reach = instance.highest_demand if ceiling is None else ceiling
        self.levels = reach * rng.random((replications, len(reach)))
        steepest = max(
            instance.prices[0] - min(instance.costs), max(instance.costs) - instance.carried_values[-1]
        )
        self.step = np.sqrt(np.mean(reach**2)) / steepest if step is None else step

    def act(self) -> Arrays:
        return {"levels": self.levels}

    def observe(self, feedback: Arrays) -> None:
        self.period += 1
        slope = chain_gradient(self.instance, self.levels, feedback["demand"])
        # Leftovers above a target mean that the targets were not tried this period.
        on_target = (feedback["stock"] <= self.levels).all(axis=-1, keepdims=True)
        self.levels = np.clip(
            self.levels + on_target * slope * self.step / np.sqrt(self.period), 0, self.ceiling
        )


class SampleAverage:
    """SAA-k (Algorithm 3): random levels for `exploration` periods, then the best for the demand seen."""

    def __init__(
        self, instance: Instance, replications: int, rng: np.random.Generator, exploration: int
    ) -> None:
        self.instance, self.rng, self.exploration = instance, rng, exploration
        self.shape = (replications, len(instance.prices))
        self.demand: list[np.ndarray] = []
        self.censored: list[np.ndarray] = []
        self.levels: np.ndarray | None = None

    def act(self) -> Arrays:
        if self.levels is not None:
            return {"levels": self.levels}
        lowest = [law.low for law in self.instance.demand]
        return {"levels": self.rng.uniform(lowest, self.instance.highest_demand, self.shape)}

    def observe(self, feedback: Arrays) -> None:
        if self.levels is None:
            self.demand.append(feedback["demand"])
            self.censored.append(feedback["censored"])
            if len(self.demand) >= self.exploration:
                self.levels = best_levels(self.instance, self.scenarios())

    def scenarios(self) -> np.ndarray:
        """The demand to plan for, shape (scenarios, replications, products)."""
        return np.stack(self.demand)


class KaplanMeier(SampleAverage):
    """KM-k (Algorithm 4): SAA-k on draws from each product's Kaplan-Meier curve."""

    def scenarios(self) -> np.ndarray:
        seen, censored = np.stack(self.demand), np.stack(self.censored)
        order = np.lexsort((censored, seen), axis=0)
        seen, censored = (np.take_along_axis(values, order, axis=0) for values in (seen, censored))
        at_risk = np.arange(len(seen), 0, -1)[:, None, None]
        survival = np.cumprod(1 - ~censored / at_risk, axis=0)
        # Mass that the curve leaves beyond the last observation goes to the highest demand.
        support = np.concatenate([seen, np.broadcast_to(self.instance.highest_demand, (1, *self.shape))])
        shares = (np.arange(_SCENARIOS) + 0.5) / _SCENARIOS
        ranks = np.stack([(survival > share).sum(axis=0) for share in shares])
        return self.rng.permuted(np.take_along_axis(support, ranks, axis=0), axis=0)
