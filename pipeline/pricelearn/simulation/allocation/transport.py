"""The paper's two stages: the best inventories for a sample of demands, and the shipments for each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csc_array

_FIRST_GROUPS = 16


class Network(NamedTuple):
    """What the seller knows."""

    inventory_cost: np.ndarray  # (suppliers,), the paper's gamma
    shipping_cost: np.ndarray  # (suppliers, consumers), the paper's C
    min_price: float
    max_price: float
    max_inventory: float  # of all suppliers together

    @property
    def landed_cost(self) -> np.ndarray:
        """The cost of stocking a unit and shipping it, for each lane."""
        return self.inventory_cost[:, None] + self.shipping_cost

    def breakpoints(self) -> np.ndarray:
        """The prices at which a lane starts to pay, with or without the cost of its inventory.

        They start from the cheapest landed cost, since no lower price can make a profit.
        """
        landed = self.landed_cost
        lowest = max(self.min_price, landed.min())
        return np.unique(np.clip([*self.shipping_cost.flat, *landed.flat, np.inf], lowest, self.max_price))

    def profits(self, inventory: np.ndarray, demand: np.ndarray, price: ArrayLike) -> np.ndarray:
        """Minus the paper's Q_t, for each row of `demand`."""
        return self._earned(allocate(self.shipping_cost, inventory, demand, price), inventory, price)

    def _earned(self, flow: np.ndarray, inventory: np.ndarray, price: ArrayLike) -> np.ndarray:
        shipping = (flow * self.shipping_cost).sum(axis=(1, 2))
        return np.multiply(price, flow.sum(axis=(1, 2))) - shipping - inventory @ self.inventory_cost

    def best_inventory(self, demand: np.ndarray, price: float, tolerance: float = 0) -> np.ndarray:
        """The inventories with the highest mean profit over the rows of `demand`.

        Rows whose allocations use the same lanes and exhaust the same nodes share a dual solution, so
        their mean can stand for them. Solving for groups of rows, and splitting groups until each is of
        one kind, is exact, and keeps the LP small however large the sample. The groups' profit bounds the
        best from above, so splitting may stop once the inventories earn all but a share `tolerance` of it.
        """
        groups = demand.sum(axis=1).argsort().argsort() * min(len(demand), _FIRST_GROUPS) // len(demand)
        while True:
            sizes = np.bincount(groups)
            means = np.transpose([np.bincount(groups, column) / sizes for column in demand.T])
            inventory, ceiling = self._solve(means, sizes / len(demand), price)
            if len(sizes) == len(demand):
                return inventory
            flow = allocate(self.shipping_cost, inventory, demand, price)
            if self._earned(flow, inventory, price).mean() >= (1 - tolerance) * ceiling:
                return inventory
            amounts = [flow.reshape(len(demand), -1), inventory - flow.sum(axis=2), demand - flow.sum(axis=1)]
            for kind in np.packbits(np.hstack(amounts) > 1e-9 * self.max_inventory, axis=1).T:
                groups = np.unique(groups * 256 + kind, return_inverse=True)[1]
            if groups.max() + 1 == len(sizes):
                return inventory

    def _solve(self, demand: np.ndarray, weights: np.ndarray, price: float) -> tuple[np.ndarray, float]:
        """The two-stage LP's inventories and profit. Its variables are the inventories, then shipments."""
        suppliers, consumers = self.shipping_cost.shape
        scenario, supplier, consumer = np.indices((len(demand), suppliers, consumers)).reshape(3, -1)
        shipments = suppliers + np.arange(len(scenario))
        stocks = np.arange(len(demand) * suppliers)
        entries = [  # rows, columns, coefficient
            (scenario * suppliers + supplier, shipments, 1),  # each supplier ships at most
            (stocks, stocks % suppliers, -1),  # its inventory
            (len(stocks) + scenario * consumers + consumer, shipments, 1),  # each consumer takes its demand
            (np.full(suppliers, len(stocks) + demand.size), np.arange(suppliers), 1),  # the total is capped
        ]
        rows, columns, values = np.hstack([np.broadcast_arrays(*entry) for entry in entries])
        limits = np.concatenate([np.zeros(len(stocks)), demand.ravel(), [self.max_inventory]])
        costs = np.concatenate([self.inventory_cost, np.outer(weights, self.shipping_cost - price).ravel()])
        # With no integer variables this is HiGHS's simplex, at half the overhead of linprog.
        constraint = LinearConstraint(csc_array((values.astype(float), (rows, columns))), ub=limits)
        result = milp(costs, constraints=constraint, options={"presolve": False})
        # The solver may overstep a limit by its tolerance.
        inventory = np.maximum(result.x[:suppliers], 0)
        return inventory / max(inventory.sum() / self.max_inventory, 1), -result.fun


def allocate(
    shipping_cost: np.ndarray, inventory: ArrayLike, demand: np.ndarray, price: ArrayLike
) -> np.ndarray:
    """The exact solution of the transportation LP (1), of shape (cases, suppliers, consumers).

    `demand` is (cases, consumers); `inventory` broadcasts to (cases, suppliers) and `price` to (cases,).
    Ships along the cheapest augmenting path while it costs less than the price. Such a path can take
    back an earlier shipment, which filling the cheapest lanes first cannot.
    """
    # Cases run along the last axis from here on, where NumPy is fastest.
    cases = np.arange(len(demand))
    flow = np.zeros((*shipping_cost.shape, len(cases)))
    spare = np.array(np.broadcast_to(inventory, (len(cases), len(shipping_cost))).T, dtype=float, order="C")
    unmet = np.array(demand.T, dtype=float, order="C")
    while True:
        cost, via_supplier, via_consumer = _cheapest_paths(shipping_cost, spare > 0, flow > 0)
        cost[unmet <= 0] = np.inf
        worthwhile = cost.min(axis=0) < price
        if not worthwhile.any():
            return flow.transpose(2, 0, 1)
        end = cost.argmin(axis=0)
        change, start = _trace(cases[worthwhile], end[worthwhile], via_supplier, via_consumer)
        reversible = np.where(change < 0, flow, np.inf).min(axis=(0, 1))
        amount = np.minimum(reversible, np.minimum(spare[start, cases], unmet[end, cases]))
        amount[~worthwhile] = 0
        flow += change * amount
        spare[start, cases] -= amount
        unmet[end, cases] -= amount


def _cheapest_paths(
    shipping_cost: np.ndarray, stocked: np.ndarray, used: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bellman-Ford from the suppliers with stock: the cost to each consumer, and each node's predecessor."""
    tie = 1e-12 * shipping_cost.max()
    lanes = shipping_cost[:, :, None]
    to_supplier, to_consumer = np.where(stocked, 0, np.inf), np.full(used.shape[1:], np.inf)
    via_consumer, via_supplier = np.full(to_supplier.shape, -1), np.full(to_consumer.shape, -1)
    while _relax(to_consumer, via_supplier, to_supplier[:, None] + lanes, tie):
        backward = np.where(used, to_consumer - lanes, np.inf)
        if not _relax(to_supplier, via_consumer, backward.swapaxes(0, 1), tie):
            break
    return to_consumer, via_supplier, via_consumer


def _relax(cost: np.ndarray, via: np.ndarray, offers: np.ndarray, tie: float) -> bool:
    """Take each node's offer where it is cheaper. Only a strict gain counts, or paths could loop."""
    improved = False
    for node, offer in enumerate(offers):
        better = offer + tie < cost
        if np.count_nonzero(better):
            np.putmask(cost, better, offer)
            np.putmask(via, better, node)
            improved = True
    return improved


def _trace(
    cases: np.ndarray, consumer: np.ndarray, via_supplier: np.ndarray, via_consumer: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Walk back from `consumer`: +1 on the lanes that gain, -1 on those that lose, and the first supplier."""
    change = np.zeros((len(via_consumer), *via_supplier.shape))
    start = np.zeros(change.shape[2], dtype=int)
    while len(cases):
        start[cases] = supplier = via_supplier[consumer, cases]
        change[supplier, consumer, cases] = 1
        consumer = via_consumer[supplier, cases]
        onward = consumer >= 0
        cases, consumer = cases[onward], consumer[onward]
        change[supplier[onward], consumer, cases] = -1
    return change, start
