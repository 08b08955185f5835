"""The dual-sourcing problem: its instances (Tables 3.1 and B.5), the warehouse and its clairvoyant.

A policy is a gap (Delta) and an expedited level (z_e); its regular level is their sum. Orders and
overshoot depend on the gap alone (Proposition 3.3.1), so one replay of a gap serves every level.
"""

from functools import cache
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from pricelearn.config.section import Section
from pricelearn.simulation.actions import read_action
from pricelearn.simulation.bounded_demand import BoundedDemand
from pricelearn.simulation.loop import Arrays, Outcome, Trace
from pricelearn.simulation.price_experiment import PriceExperiment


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


_GROWING = tuple(
    BoundedDemand(low=mean - 30, high=mean + 30, mean=mean, deviation=deviation)
    for mean, deviation in ((30, 6), (40, 7), (50, 10), (60, 12), (70, 14))
)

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


class Replay(NamedTuple):
    """Both arrays have shape (periods - expedited lead time, paths, gaps)."""

    exposure: np.ndarray  # demand over the expedited lead time less the overshoot, X
    expedited: np.ndarray  # units ordered from the fast supplier


class Policy(NamedTuple):
    gap: float
    expedited_level: float


def replay(instance: Instance, gaps: np.ndarray, demand: np.ndarray) -> Replay:
    """Play each gap on `demand`, shape (periods, paths), from the state that steady demand would leave."""
    lag, window = instance.lag, instance.expedited_lead_time + 1
    lead_time_demand = sliding_window_view(demand, window, axis=0).sum(axis=-1)
    steady_order = np.minimum(gaps / lag, demand.mean(axis=0)[:, None])
    pipeline, overshoot = [steady_order] * lag, gaps - lag * steady_order
    exposure, expedited = np.empty((2, len(lead_time_demand), *overshoot.shape))
    for period, total in enumerate(lead_time_demand):
        exposure[period] = total[:, None] - overshoot
        sold = demand[period, :, None]
        excess = overshoot + pipeline[period % lag] - sold
        overshoot = np.maximum(excess, 0)
        expedited[period] = overshoot - excess
        pipeline[period % lag] = sold - expedited[period]
    return Replay(exposure, expedited)


def best_level(instance: Instance, exposure: np.ndarray) -> np.ndarray:
    """The newsvendor quantile along the first axis (Proposition 3.3.2)."""
    service = instance.backlog_cost / (instance.backlog_cost + instance.holding_cost)
    return np.quantile(exposure, service, axis=0, method="inverted_cdf")


def stock_cost(instance: Instance, inventory: np.ndarray) -> np.ndarray:
    """The cost of ending a period with `inventory`, which is negative in a backlog."""
    return np.maximum(instance.holding_cost * inventory, -instance.backlog_cost * inventory)


def avoidable_cost(instance: Instance, played: Replay, level: np.ndarray) -> np.ndarray:
    """Each period's cost (3.3), less the regular cost of its demand, which no policy can avoid."""
    premium = instance.expedited_cost - instance.regular_cost
    return premium * played.expedited + stock_cost(instance, level - played.exposure)


@cache
def optimal_policy(instance: Instance, law: BoundedDemand) -> Policy:
    """The clairvoyant's dual-index policy: a grid of gaps, twice refined, on 60,000 simulated periods."""
    warm_up = 10 * instance.lag
    shares = np.random.default_rng(0).random((warm_up + 300 + instance.expedited_lead_time, 200))
    demand = law.quantile(shares)
    low, high = 0.0, instance.lag * law.high
    for points in (21, 11, 11):
        gaps = np.linspace(low, high, points)
        played = Replay(*(part[warm_up:].reshape(-1, points) for part in replay(instance, gaps, demand)))
        levels = best_level(instance, played.exposure)
        best = int(avoidable_cost(instance, played, levels).mean(axis=0).argmin())
        low, high = gaps[max(best - 1, 0)], gaps[min(best + 1, points - 1)]
    return Policy(float(gaps[best]), float(levels[best]))


class Warehouse:
    """Stock and open orders under a dual-index policy (section 3.2.1), starting with neither."""

    def __init__(self, instance: Instance, replications: int) -> None:
        self.instance = instance
        self.inventory = np.zeros(replications)  # negative in a backlog
        self.due = np.zeros((instance.regular_lead_time + 1, replications))  # by periods until arrival

    def step(
        self, gap: np.ndarray | float, level: np.ndarray | float, demand: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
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
        self.instance, self.replications, self.rng = instance, replications, rng
        self.experiment = PriceExperiment(instance.price, dither)
        self.warehouse, self.clairvoyant = (
            Warehouse(instance, replications),
            Warehouse(instance, replications),
        )
        self.policies = [optimal_policy(instance, law) for law in instance.demand]
        self.optimal_profits: list[np.ndarray] = []

    def step(self, action: Arrays) -> Outcome:
        gap = read_action(action, "gap", (self.replications,), low=0)
        level = read_action(action, "expedited_level", (self.replications,))
        regime = self.instance.regime(len(self.optimal_profits))
        offer = self.experiment.draw(self.replications, self.rng)
        list_price_demand = self.instance.demand[regime].quantile(self.rng.random(self.replications))
        demand = list_price_demand * offer["response"]
        stock, cost = self.warehouse.step(gap, level, demand)
        _, optimal_cost = self.clairvoyant.step(*self.policies[regime], list_price_demand)
        self.optimal_profits.append(self.instance.price * list_price_demand - optimal_cost)
        profit = offer["price"] * demand - cost
        return Outcome(
            {"demand": demand}, {**offer, "stock": stock, "optimal_cost": optimal_cost, "profit": profit}
        )

    def optimal_profit(self, periods: int) -> np.ndarray:
        return np.stack(self.optimal_profits[-periods:])


def relative_regret(trace: Trace) -> np.ndarray:
    """Regret so far as a share of the clairvoyant's cost so far (section 3.6)."""
    return trace.regret / trace.truth["optimal_cost"].cumsum(axis=0)
