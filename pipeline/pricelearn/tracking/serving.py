"""The saved policy as an MLflow pyfunc model. MLflow imports this module to load it; nothing is pickled."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pricelearn.logs.parse import AFTERWARDS
from pricelearn.logs.unit_prices import OWN_PRICE
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.tables import open_table
from pricelearn.tracking.wire import adapt_server


@dataclass(frozen=True)
class PricingModel:
    policy: SavedPolicy

    def predict(self, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        priced = self.policy.priced(open_table(model_input, self.policy.schema.input), Options())
        return pd.concat(priced)[list(self.policy.columns(Options()))].set_axis(model_input.index)


def _load_pyfunc(path: str) -> PricingModel:
    adapt_server()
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
