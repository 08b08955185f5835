"""One product from a slow, cheap supplier and a fast, dear one (Tang 2024, chapter 3)."""

from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pricelearn.config import Simulate
from pricelearn.simulation.array_checks import read_action
from pricelearn.simulation.demand_laws import (
    BoundedDemand,
    expected_profit,
    log_uniform,
    random_law,
    random_units,
    truth_columns,
)
from pricelearn.simulation.dual_index import (
    DualIndexLearner,
    Instance,
    ProvableLearner,
    RestartingLearner,
    level_and_costs,
    replay,
    stock_cost,
)
from pricelearn.simulation.loop import Arrays, Outcome, Trace
from pricelearn.simulation.online import OnlineProblem
from pricelearn.simulation.price_experiment import DITHER, draw_offer, experiment_log, response
from pricelearn.simulation.source import Log, Source

__all__ = ["PRESETS", "DualSourcing", "Instance", "optimal_policy", "relative_regret"]
__all__ += ["DualIndexLearner", "ProvableLearner", "RestartingLearner"]

_GROWING = tuple(
    BoundedDemand(low=mean - 30, high=mean + 30, mean=mean, deviation=deviation)
    for mean, deviation in ((30, 6), (40, 7), (50, 10), (60, 12), (70, 14))
)
# Tables 3.1 and B.5.
PRESETS = {
    f"sd{deviation}-lead{lead_time}-b{backlog}-h{holding}": Instance(
        demand=(BoundedDemand(high=100, mean=50, deviation=deviation),),
        regular_lead_time=lead_time,
        backlog_cost=backlog,
        holding_cost=holding,
    )
    for deviation, lead_time, backlog, holding in product((10, 20), (4, 6, 8), (5, 10), (1, 4))
} | {
    f"shifting-b{backlog}-h{holding}": Instance(demand=_GROWING, backlog_cost=backlog, holding_cost=holding)
    for backlog, holding in product((5, 10), (1, 4))
}


def random_instance(rng: np.random.Generator) -> Instance:
    """Steady demand, lead times up to 8 periods, and a backlog that costs 1 to 20 times as much as stock."""
    money, volume = random_units(rng)
    lead_time, holding_cost = rng.integers(3), money * log_uniform(rng, 0.01, 0.1)
    return Instance(
        demand=(random_law(volume, rng),),
        expedited_lead_time=lead_time,
        regular_lead_time=lead_time + rng.integers(1, 7),
        expedited_cost=money * rng.uniform(1.05, 1.5),
        regular_cost=money,
        backlog_cost=holding_cost * log_uniform(rng, 1, 20),
        holding_cost=holding_cost,
        price=2 * money,
    )


class Policy(NamedTuple):
    gap: float
    expedited_level: float


@cache
def optimal_policy(instance: Instance, law: BoundedDemand) -> Policy:
    """The clairvoyant's dual-index policy: a grid of gaps, twice refined, on 60,000 simulated periods."""
    warm_up = 10 * instance.lag
    periods = warm_up + 300 + instance.expedited_lead_time
    demand = law.quantile(np.random.default_rng(0).random((periods, 200)))
    low, high = 0.0, instance.lag * law.high
    for points in (21, 11, 11):
        gaps = np.linspace(low, high, points)
        played = replay(instance, gaps, demand)[:, warm_up:].reshape(2, -1, points)
        levels, costs = level_and_costs(instance, played)
        best = int(costs.mean(axis=0).argmin())
        low, high = gaps[max(best - 1, 0)], gaps[min(best + 1, points - 1)]
    return Policy(float(gaps[best]), float(levels[best]))


class Warehouse:
    """Stock and open orders under a dual-index policy (section 3.2.1), starting with neither."""

    def __init__(self, instance: Instance, replications: int) -> None:
        self.instance = instance
        self.inventory = np.zeros(replications)  # negative in a backlog
        self.due = np.zeros((instance.regular_lead_time + 1, replications))  # by periods until arrival

    def step(self, gap: Any, level: Any, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Order, receive and serve. Returns the stock that met `demand`, and the period's cost (3.1)."""
        instance, due, soon = self.instance, self.due, self.instance.expedited_lead_time
        expedited = np.maximum(level - self.inventory - due[: soon + 1].sum(axis=0), 0)
        due[soon] += expedited
        due[-1] = regular = np.maximum(level + gap - self.inventory - due.sum(axis=0), 0)
        arrived = self.inventory + due[0]
        due[:-1], due[-1] = due[1:], 0
        self.inventory = arrived - demand
        ordering = instance.expedited_cost * expedited + instance.regular_cost * regular
        return np.maximum(arrived, 0), ordering + stock_cost(instance, self.inventory)


class DualSourcing:
    """Orders by the action's `gap` and `expedited_level`, each of shape (replications,).

    Demand is backlogged, so the feedback is the whole `demand`. The clairvoyant runs a second warehouse
    for the same customers, at the list price, so most noise cancels in regret.
    """

    def __init__(
        self, instance: Instance, replications: int, rng: np.random.Generator, dither: float = 0
    ) -> None:
        self.instance, self.shape, self.rng, self.dither = instance, (replications,), rng, dither
        self.warehouse, self.clairvoyant = (Warehouse(instance, replications) for _ in range(2))
        self.policies = [optimal_policy(instance, law) for law in instance.demand]
        self.optimal_profits: list[np.ndarray] = []

    def step(self, action: Arrays) -> Outcome:
        gap = read_action(action, "gap", self.shape)
        level = read_action(action, "expedited_level", self.shape, low=-np.inf)
        regime = self.instance.regime(len(self.optimal_profits))
        offer = draw_offer(self.instance.price, self.shape, self.dither, self.rng)
        list_price_demand = self.instance.demand[regime].quantile(self.rng.random(self.shape))
        demand = list_price_demand * response(offer, offer["price"])
        stock, cost = self.warehouse.step(gap, level, demand)
        _, optimal_cost = self.clairvoyant.step(*self.policies[regime], list_price_demand)
        self.optimal_profits.append(self.instance.price * list_price_demand - optimal_cost)
        truth = {"stock": stock, "optimal_cost": optimal_cost, "profit": offer["price"] * demand - cost}
        return Outcome({"demand": demand}, {**offer, **truth})

    def optimal_profit(self, periods: int) -> np.ndarray:
        return np.stack(self.optimal_profits[-periods:])


def relative_regret(trace: Trace) -> np.ndarray:
    """Regret so far as a share of the clairvoyant's cost so far (section 3.6)."""
    return trace.regret / trace.truth["optimal_cost"].cumsum(axis=0)


def _known(instance: Instance, periods: int, runs: int) -> Instance:
    """Neither the laws nor the times at which they shift."""
    bound = BoundedDemand(high=instance.highest_demand)
    return instance.model_copy(update={"demand": (bound,), "regime_periods": periods})


def _log_size(instance: Instance) -> tuple[int, int]:
    """Where demand shifts, a run has one turn of each law."""
    laws = len(instance.demand)
    return laws * instance.regime_periods if laws > 1 else 1600, 1


def _log(instance: Instance, trace: Trace) -> Log:
    demand, stock = trace.feedback["demand"], trace.truth["stock"]
    regimes = [[instance.regime(period)] for period in range(len(demand))]
    values: dict[str, Any] = {
        "sales": np.minimum(demand, stock),
        "stock": stock,
        "unit_cost": instance.regular_cost,
        "stockout_cost": instance.backlog_cost,
        "true_demand": demand,
        **{name: column[regimes] for name, column in truth_columns(instance.demand).items()},
    }
    return experiment_log(trace, values)


def _generate(settings: Simulate) -> Log:
    shifts = len(PROBLEM.instance(settings.instance).demand) > 1
    return PROBLEM.generate("restarting" if shifts else "dual-index", settings)


PROBLEM = OnlineProblem(
    PRESETS,
    random_instance,
    periods=1600,
    environment=lambda instance, periods, runs, rng, dither: DualSourcing(instance, runs, rng, dither),
    known=_known,
    learners={
        "dual-index": lambda known, periods, runs, rng: DualIndexLearner(known, runs, rng, periods),
        "restarting": lambda known, periods, runs, rng: RestartingLearner(known, runs, rng, periods),
    },
    log_size=_log_size,
    log=_log,
    expected_profit=expected_profit,
    dither=DITHER,
)
_SUMMARY = "A dual-index learner orders from a fast and a slow supplier"
SOURCES = {"dual-sourcing": Source(_SUMMARY, _generate, expected_profit)}
