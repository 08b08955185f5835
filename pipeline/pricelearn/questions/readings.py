"""What the questions share: the model's answer at each row's own price, and tables that a policy keeps."""

from typing import NamedTuple, Self

import numpy as np

from pricelearn.demand.model import DemandModel
from pricelearn.demand.pooling import DRAWS
from pricelearn.features.occasions import Occasions
from pricelearn.statistics import interval

ROWS_AT_ONCE = 20_000  # each has a hundred draws
MARGIN = interval(0, 1, DRAWS).high  # of a 95% interval, in standard errors
# Laws of switching and of buying ahead differ between shops, and the model has one of each. As draws, this
# is the share by which a deal's toll on other items and later periods may be off for that reason.
FORM_ERROR = 0.3 * np.resize([1, 1, -1, -1], DRAWS)


class Outcome(NamedTuple):
    units: np.ndarray  # sold, within the stock
    price: np.ndarray
    margin: np.ndarray
    errors: np.ndarray  # (rows, draws), in log demand

    @classmethod
    def of(cls, demand: DemandModel, rows: Occasions) -> Self:
        wanted, lost = demand.at(rows).demand_and_lost(rows.price)
        errors = demand.deviations(rows, rows.price)
        return cls(wanted - lost, rows.price, rows.net(rows.price) - rows.unit_cost, errors)


def spread(draws: np.ndarray) -> np.ndarray:
    """The standard error of each line, from its draws of the error."""
    return np.sqrt(np.square(draws).mean(axis=-1))
