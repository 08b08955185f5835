"""The environment of the dual-sourcing problem."""

import numpy as np

from pricelearn.simulation.actions import read_action
from pricelearn.simulation.dual_sourcing.instance import Instance
from pricelearn.simulation.dual_sourcing.replay import optimal_policy, stock_cost
from pricelearn.simulation.loop import Arrays, Outcome, Trace
from pricelearn.simulation.price_experiment import PriceExperiment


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
