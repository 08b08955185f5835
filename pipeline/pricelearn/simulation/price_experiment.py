"""Random prices, and a known response to them, for the problems whose papers fix the price.

Demand is scaled by exp(-sensitivity * (price / list price - 1)). Sensitivity rises with the period's
share of bargain hunters, which the log records, so the best price depends on a feature.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pricelearn.simulation.loop import Arrays, Trace
from pricelearn.simulation.online import dither_prices, standard_log
from pricelearn.simulation.source import Log

DITHER = 0.3
SENSITIVITY = (1.0, 4.0)  # with no bargain hunters, and with nobody else


def draw_offer(list_price: ArrayLike, shape: tuple[int, ...], size: float, rng: Any) -> Arrays:
    """One period's prices, from 1 - size to 1 + size times the list price. Size 0 changes nothing."""
    listed = np.full(shape, list_price, dtype=float)
    price, propensity = dither_prices(listed, size, 0, np.inf, rng)
    bargain_hunters = rng.random(shape).round(2)
    return {
        "price": price,
        "propensity": propensity,
        "bargain_hunters": bargain_hunters,
        "true_sensitivity": np.interp(bargain_hunters, (0, 1), SENSITIVITY),
        "list_price": listed,
        "min_price": (1 - size) * listed,
        "max_price": (1 + size) * listed,
    }


def response(offer: Any, price: np.ndarray) -> np.ndarray:
    """Demand at `price` over demand at the list price, for an offer or for the rows of a log."""
    return np.asarray(np.exp(-offer["true_sensitivity"] * (price / offer["list_price"] - 1)))


def experiment_log(trace: Trace, values: Mapping[str, ArrayLike], items: Sequence[str] = ()) -> Log:
    """The standard log of a run whose truth holds its offers, with `values` added."""
    drawn = ("price", "propensity", "bargain_hunters", "true_sensitivity")
    offers = {name: trace.truth[name] for name in (*drawn, "list_price", "min_price", "max_price")}
    log = standard_log(trace, {**offers, **values}, items, features=["bargain_hunters"])
    return Log(log.table, log.columns | {"reference_price": "list_price"})
