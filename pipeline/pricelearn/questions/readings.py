"""What the questions share: the model's answer at each row's own price, and tables that a policy keeps."""

import base64
import io
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pricelearn.demand.model import DemandModel
from pricelearn.demand.pooling import DRAWS
from pricelearn.errors import InputError
from pricelearn.features.occasions import Occasions
from pricelearn.policy.saved import SavedPolicy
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


def pack(table: pd.DataFrame) -> str:
    return base64.b64encode(table.to_parquet(index=False)).decode()


def kept(policy: SavedPolicy, name: str) -> pd.DataFrame:
    if not policy.tables:
        raise InputError(
            "This policy was saved by an earlier release, which kept no elasticities and nothing of how "
            "the shop stands today. Fit it again, with `dvc repro` or `PriceLearner.fit`."
        )
    return pd.read_parquet(io.BytesIO(base64.b64decode(policy.tables[name])))
