"""Choose stock together with price: the newsvendor's quantile at each price."""

import numpy as np

from pricelearn.demand.curves import Curves


def best_stock(curves: Curves, price: np.ndarray, leftover_cost: np.ndarray) -> np.ndarray:
    """The stock that maximises profit less the cost of leftovers, for prices of shape (rows, k)."""
    from scipy.stats import nbinom

    rows = curves.rows
    shortage = (rows.net(price) - rows.unit_cost[:, None] + rows.stockout_cost[:, None]).clip(min=1e-300)
    critical = (shortage / (shortage + leftover_cost[:, None])).clip(1e-12, 1 - 1e-9)
    mean, shape = (value.double().exp().numpy() for value in curves.law(price))
    return nbinom.ppf(critical, shape, shape / (shape + mean)) * curves.model.spec.unit
