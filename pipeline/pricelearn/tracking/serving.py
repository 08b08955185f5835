"""The saved policy as an MLflow pyfunc model. MLflow imports this module to load it; nothing is pickled."""

import re
import warnings
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from pricelearn.logs.parse import AFTERWARDS
from pricelearn.logs.unit_prices import OWN_PRICE
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.tables import open_table
from pricelearn.tracking.wire import adapt_server

_PIPELINE_ONLY = ("aiohttp", "dvc", "jinja2", "rich", "scikit-survival", "typer")


@dataclass(frozen=True)
class PricingModel:
    policy: SavedPolicy

    def predict(self, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        priced = self.policy.priced(open_table(model_input, self.policy.schema.input), Options())
        return pd.concat(priced)[list(self.policy.columns(Options()))].set_axis(model_input.index)


def _load_pyfunc(path: str) -> PricingModel:
    adapt_server()
    return PricingModel(SavedPolicy.load(Path(path)))


def log_policy(folder: Path) -> str:
    """Log the policy to the active run, and return its URI."""
    import mlflow
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, Schema
    from mlflow.types.schema import AnyType

    policy = SavedPolicy.load(folder)
    schema = policy.schema
    roles = {role: name for role, name in schema.role_columns().items() if role not in AFTERWARDS}
    optional = [roles.pop(role) for role in OWN_PRICE if role in roles]
    needed = dict.fromkeys(
        [*roles.values(), *schema.columns.features, *(schema.price_keys | schema.rule_columns).values()]
    )
    # Any type: MLflow would refuse whole numbers for a float, where our reader takes both.
    inputs = [
        ColSpec(AnyType(), name, required=name in needed) for name in dict.fromkeys([*needed, *optional])
    ]
    outputs = [
        ColSpec("double" if kind is float else "string", name)
        for name, kind in policy.columns(Options()).items()
    ]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*input example")  # it would put the user's rows in the model
        info = mlflow.pyfunc.log_model(
            name="policy",
            loader_module=__name__,
            data_path=str(folder),
            code_paths=[str(Path(__file__).parents[1])],
            signature=ModelSignature(Schema(inputs), Schema(outputs)),
            pip_requirements=_requirements(),
        )
    return info.model_uri


def _requirements() -> list[str]:
    """What pricing imports, at the versions in use. Our own code travels with the model."""
    names = [
        re.split(r"[^\w.-]", line)[0] for line in metadata.requires("pricelearn") or [] if "extra" not in line
    ]
    return [
        f"{name}=={metadata.version(name).partition('+')[0]}" for name in names if name not in _PIPELINE_ONLY
    ]
