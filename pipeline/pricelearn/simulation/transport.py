"""Allocation's two stages: the best inventories for a sample of demands, and the shipments for each."""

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
    back an earlier shipment, which filling the cheapest lanes first cannot. HiGHS is far slower.
    """
    (suppliers, consumers), cases = shipping_cost.shape, np.arange(len(demand))
    # A case's state is its flows, spare stocks and unmet demands. `lanes` has what a unit on each does to it.
    sent, received = np.eye(suppliers).repeat(consumers, axis=0), np.tile(np.eye(consumers), (suppliers, 1))
    lanes = np.hstack([np.eye(len(sent)), -sent, -received]).astype(np.int8).reshape(suppliers, consumers, -1)
    state = np.zeros((len(cases), lanes.shape[2]), order="F")
    flow, spare, unmet = np.split(state, [len(sent), -consumers], axis=1)
    spare[:], unmet[:] = inventory, demand
    while True:
        used = (flow > 0).reshape(-1, suppliers, consumers)
        cost, paths = _cheapest_paths(shipping_cost, lanes, spare > 0, used)
        cost[unmet <= 0] = np.inf
        end = cost.argmin(axis=1)
        step = np.asfortranarray(paths[cases, end] * (cost[cases, end] < price)[:, None])
        if not step.any():
            return flow.reshape(-1, suppliers, consumers)
        state += step * np.where(step < 0, state, state.max()).min(axis=1, keepdims=True)


def _cheapest_paths(costs: np.ndarray, lanes: np.ndarray, stocked: np.ndarray, used: np.ndarray) -> tuple:
    """For each case and consumer, the cost of one more unit from stock, and what that does to the state."""
    cases, consumers = np.indices((len(used), used.shape[2]), sparse=True)
    start_cost, start_path = np.where(stocked, 0, np.inf), np.zeros((*stocked.shape, lanes.shape[2]), np.int8)
    while True:
        via = (start_cost[:, None] + costs.T).argmin(axis=2)
        cost = start_cost[cases, via] + costs[via, consumers]
        path = start_path[cases, via] + lanes[via, consumers]
        # A supplier can also get a unit by taking a shipment back. Only a strict gain counts, or paths loop.
        back = cost[:, None] - costs
        case, supplier, consumer = np.nonzero(used & (back + 1e-12 * costs.max() < start_cost[:, :, None]))
        if not len(case):
            return cost, path
        start_cost[case, supplier] = back[case, supplier, consumer]
        start_path[case, supplier] = path[case, consumer] - lanes[supplier, consumer]
