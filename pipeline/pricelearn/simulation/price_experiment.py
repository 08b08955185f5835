"""Random prices, and a known response to them, for the problems whose papers fix the price.

Demand is scaled by exp(-sensitivity * (price / list price - 1)). Sensitivity rises with the period's
share of bargain hunters, which the log records, so the best price depends on a feature.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pricelearn.simulation.loop import Arrays, Trace
from pricelearn.simulation.online import dither_prices, standard_log
from pricelearn.simulation.source import Log

DITHER = 0.3
_SENSITIVITY = (1.0, 4.0)  # with no bargain hunters, and with nobody else
_LOGGED = (
    "price",
    "propensity",
    "bargain_hunters",
    "true_sensitivity",
    "list_price",
    "min_price",
    "max_price",
)


class PriceExperiment:
    """Prices from 1 - size to 1 + size times the list price. Size 0 changes nothing."""

    def __init__(self, list_price: ArrayLike, size: float = 0) -> None:
        self.list_price, self.size = np.asarray(list_price, dtype=float), size
        self.peak_response = float(np.exp(max(_SENSITIVITY) * size))

    def draw(self, replications: int, rng: np.random.Generator) -> Arrays:
        """One period's prices and their effect. Each array has shape (replications, *list_price.shape)."""
        listed = np.broadcast_to(self.list_price, (replications, *self.list_price.shape))
        price, propensity = dither_prices(listed, self.size, 0, np.inf, rng)
        bargain_hunters = rng.random(listed.shape).round(2)
        sensitivity = np.interp(bargain_hunters, (0, 1), _SENSITIVITY)
        return {
            "price": price,
            "propensity": propensity,
            "bargain_hunters": bargain_hunters,
            "true_sensitivity": sensitivity,
            "list_price": listed,
            "min_price": (1 - self.size) * listed,
            "max_price": (1 + self.size) * listed,
            "response": _response(sensitivity, price / listed),
        }


def experiment_log(trace: Trace, values: Mapping[str, ArrayLike], items: Sequence[str] = ()) -> Log:
    """The standard log of a run whose truth holds an experiment's draws, with `values` added."""
    drawn = {name: trace.truth[name] for name in _LOGGED}
    log = standard_log(trace, {**drawn, **values}, items, features=["bargain_hunters"])
    return Log(log.table, log.columns | {"reference_price": "list_price"})


def response(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    """Demand at `price` over demand at the list price, for each row of a log."""
    return _response(rows["true_sensitivity"].to_numpy(), price / rows["list_price"].to_numpy())


def _response(sensitivity: np.ndarray, multiple: np.ndarray) -> np.ndarray:
    return np.exp(-sensitivity * (multiple - 1))
