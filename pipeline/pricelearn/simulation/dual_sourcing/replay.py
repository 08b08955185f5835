"""What dual-index policies would have cost on given demand.

A policy is a gap (Delta) and an expedited level (z_e); its regular level is their sum. Orders and
overshoot depend on the gap alone (Proposition 3.3.1), so one replay of a gap serves every level.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pricelearn.simulation.bounded_demand import BoundedDemand
from pricelearn.simulation.dual_sourcing.instance import Instance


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
