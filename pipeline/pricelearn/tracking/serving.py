"""The saved policy as an MLflow pyfunc model. MLflow imports this module to load it; nothing is pickled."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.logs.parse import AFTERWARDS
from pricelearn.logs.unit_prices import OWN_PRICE
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.tables import open_table


@dataclass(frozen=True)
class PricingModel:
    policy: SavedPolicy

    def predict(self, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        priced = self.policy.priced(open_table(model_input, self.policy.schema.input), Options())
        return pd.concat(priced)[list(self.policy.columns(Options()))].set_axis(model_input.index)


def _load_pyfunc(path: str) -> PricingModel:
    _adapt_server()
    return PricingModel(SavedPolicy.load(Path(path)))


def signature(policy: SavedPolicy) -> dict[str, list[dict[str, Any]]]:
    """Its inputs and outputs, in MLflow's JSON."""
    schema = policy.schema
    roles = {role: name for role, name in schema.role_columns().items() if role not in AFTERWARDS}
    optional = [roles.pop(role) for role in OWN_PRICE if role in roles]
    needed = [*roles.values(), *schema.columns.features, *(schema.price_keys | schema.rule_columns).values()]
    names, outputs = dict.fromkeys([*needed, *optional]), policy.columns(Options()).items()
    return {
        # Any type: MLflow would refuse whole numbers for a float, where our reader takes both.
        "inputs": [{"type": "any", "name": name, "required": name in needed} for name in names],
        "outputs": [
            {"type": "double" if kind is float else "string", "name": name} for name, kind in outputs
        ],
    }


def _adapt_server() -> None:
    """How MLflow's scoring server, if this process has one, reads CSV and writes JSON for its one model.

    It has no hook for either. It refuses CSV unless the signature fixes each column's type, but a fixed type
    would make `predict` refuse whole numbers for a price, or numbers for a code. And it writes NaN bare.
    """
    server: Any = sys.modules.get("mlflow.pyfunc.scoring_server")
    if server is None or server.parse_csv_input is _read_csv:
        return
    write = server.predictions_to_json
    server.parse_csv_input = _read_csv
    server.predictions_to_json = lambda reply, *rest, **named: write(_with_nulls(reply), *rest, **named)


def _read_csv(csv_input: Any, schema: Any = None) -> pd.DataFrame:
    """As text, for our own reader to type: the item 007 is not 7, and the store NA is not missing."""
    from mlflow.exceptions import MlflowException

    try:
        return pd.read_csv(csv_input, dtype=str, keep_default_na=False, index_col=False)
    except ValueError as error:
        raise MlflowException.invalid_parameter_value(
            f"The request is not CSV ({str(error).strip()}). Send a header and rows, parted by commas."
        ) from None


def _with_nulls(reply: Any) -> Any:
    if not isinstance(reply, pd.DataFrame):
        return reply
    return reply.astype(object).where(reply.notna() & ~reply.isin([np.inf, -np.inf]), None)
