"""The best choice among each row's candidate prices that keeps every link, exactly, by a minimum cut.

"This row takes its k-th price or a higher one" is a statement with a worth, and a link makes one such
statement imply another. The best closed set of statements is a minimum cut (Picard, 1976).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from pricelearn.policy.links import SLACK, Links
from pricelearn.pools import Pools

_FINEST, _UNCUT = 1e7, 2**29  # scipy's capacities are whole numbers of 32 bits


def best_linked(prices: np.ndarray, values: np.ndarray, links: Links) -> np.ndarray:
    """`prices`, (rows, k), rise along each row. Its first column keeps the links, and so does its last."""
    (rows, count), (capped, by, multiple, _) = prices.shape, links.pairs
    leads = links.leader == np.arange(rows)
    higher = (np.diff(prices) > 0) & leads[:, None]
    # Statements are numbered from 2. A repeated price repeats one, and the first price needs none.
    source, sink, statements = 0, 1, int(higher.sum())
    number = np.zeros((rows, count), dtype=np.int32)
    number[:, 1:][higher] = 2 + np.arange(statements)
    number = np.maximum.accumulate(number, axis=1)
    worth = np.diff(values) * higher
    worth *= _FINEST / Pools(links.unit).sum(np.abs(worth).sum(axis=1))[:, None].clip(1e-100)
    worth, own = worth[higher].round(), number[:, 1:][higher]

    most = prices[by] * (multiple[:, None] + SLACK)
    enough = (most[:, None, :] < prices[capped, 1:, None]).sum(axis=2).clip(max=count - 1)
    implied = np.take_along_axis(number[by], enough, axis=1)[higher[capped]]
    tails = np.concatenate([own, number[capped, 1:][higher[capped]]])
    heads = np.concatenate([number[:, :-1][higher], implied])
    shape, real = (statements + 2,) * 2, heads > 0
    implies = sparse.csr_array((real[real], (tails[real], heads[real])), shape=shape).astype(np.int32)
    ends = np.where(worth > 0, source, own), np.where(worth > 0, own, sink)
    graph = _UNCUT * implies + sparse.csr_array((np.abs(worth).astype(np.int32), ends), shape=shape)

    spare = (graph - maximum_flow(graph, source, sink).flow) > 0
    true = np.zeros(shape[0], dtype=bool)
    true[breadth_first_order(spare, source, return_predecessors=False)] = True
    return prices[np.arange(rows), true[number].sum(axis=1) - 1][links.leader]
