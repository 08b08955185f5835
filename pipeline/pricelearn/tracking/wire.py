"""How MLflow's scoring server reads CSV and writes JSON for our model.

The server has no hook for either. It refuses CSV unless the signature fixes each column's type, but a fixed
type would make `predict` refuse whole numbers for a price, or numbers for a code. And it writes NaN bare.
"""

import sys
from typing import Any

import numpy as np
import pandas as pd


def adapt_server() -> None:
    """Only in a process that has MLflow's scoring server, which serves one model."""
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
