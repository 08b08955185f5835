"""The second stage, equation (1): the transportation LP, solved exactly for many cases at once."""

import numpy as np
from numpy.typing import ArrayLike


def allocate(
    shipping_cost: np.ndarray, inventory: ArrayLike, demand: np.ndarray, price: ArrayLike
) -> np.ndarray:
    """The most profitable shipments, of shape (cases, suppliers, consumers).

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
