"""Challengers to the built-in model of demand. Their code is not imported here."""

import re
from collections.abc import Mapping
from typing import Any, Self

from pydantic import field_validator, model_validator

from pricelearn.config.section import Section

_NAME = re.compile(r"\w[\w .-]{0,59}")
_FORM = "{class: sklearn.linear_model.Ridge, params: {alpha: 1.0}}"


class Compare(Section):
    models: dict[str, Any] = {}  # each is {class, params} or, from Python, an estimator
    use: str | None = None  # the one that sets the prices, and is saved

    @field_validator("models", mode="before")
    @classmethod
    def _empty(cls, models: Any) -> Any:
        return {} if models is None else models

    @field_validator("models")
    @classmethod
    def _well_formed(cls, models: dict[str, Any]) -> dict[str, Any]:
        for name, model in models.items():
            if not _NAME.fullmatch(name):
                raise ValueError("name each model with 1 to 60 letters, digits, spaces, `_`, `.` or `-`")
            if not (hasattr(model, "fit") or _names_a_class(model)):
                raise ValueError(f"write `{name}` as {_FORM}, or in Python give a scikit-learn regressor")
        return models

    @model_validator(mode="after")
    def _uses_one_of_them(self) -> Self:
        if self.use is not None and self.use not in self.models:
            keys = ", ".join(self.models) or "there are none"
            raise ValueError(f"set `use` to a key of `compare.models` ({keys}), not `{self.use}`")
        return self


def _names_a_class(model: Any) -> bool:
    return (
        isinstance(model, Mapping)
        and model.keys() <= {"class", "params"}
        and isinstance(model.get("class"), str)
        and isinstance(model.get("params") or {}, Mapping)
    )


# What a new project compares. A configuration without the section compares nothing.
STARTER = Compare(
    models={
        "boosted_trees": {
            "class": "sklearn.ensemble.HistGradientBoostingRegressor",
            "params": {"loss": "poisson", "max_depth": 4, "monotonic_cst": {"price": -1, "price_ratio": -1}},
        }
    }
)
