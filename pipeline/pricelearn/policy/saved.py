"""The saved policy: a pricer for each segment, how to read a table, and what the evaluation found."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from pricelearn import storage
from pricelearn.logs.schema import Schema
from pricelearn.logs.segments import Segments
from pricelearn.outcome.demand import DemandModel
from pricelearn.outcome.regression import ProfitRegression
from pricelearn.policy.network import PolicyNetwork
from pricelearn.policy.pricer import Pricer, Terms
from pricelearn.policy.recommend import Options, recommend
from pricelearn.propensity.models import PropensityModel

_MODELS = {"demand": DemandModel, "propensity": PropensityModel, "regression": ProfitRegression, "network": PolicyNetwork}


def save_pricers(folder: Path, pricers: list[Pricer], **content: Any) -> None:
    models = {f"{k}/{name}": getattr(pricer, name) for k, pricer in enumerate(pricers) for name in _MODELS}
    storage.save(folder, {**content, "terms": [pricer.terms.model_dump(mode="json") for pricer in pricers]}, models)


def load_pricers(stored: storage.Stored) -> list[Pricer]:
    return [
        Pricer(Terms.model_validate(terms), **{name: stored.model(f"{k}/{name}", kind) for name, kind in _MODELS.items()})
        for k, terms in enumerate(stored.content["terms"])
    ]


@dataclass(frozen=True)
class SavedPolicy:
    schema: Schema
    segments: Segments
    pricers: list[Pricer]
    metrics: dict[str, Any]

    def save(self, folder: Path) -> None:
        parts = {"schema": self.schema.model_dump(mode="json"), "segments": self.segments.model_dump(mode="json")}
        save_pricers(folder, self.pricers, metrics=self.metrics, **parts)

    @classmethod
    def load(cls, folder: Path) -> Self:
        stored = storage.Stored(folder)
        content = stored.content
        try:
            schema, segments = Schema.model_validate(content["schema"]), Segments.model_validate(content["segments"])
            return cls(schema, segments, load_pricers(stored), content["metrics"])
        except (KeyError, TypeError, ValueError):
            raise stored.damaged("it does not describe a policy") from None

    def recommend(self, typed: pd.DataFrame, options: Options) -> pd.DataFrame:
        """One row for each of `typed`, in order. A row that could not be read has no price, and says why."""
        problem = typed["problem"] if "problem" in typed else pd.Series("", index=typed.index, dtype="str")
        usable = (problem == "").to_numpy()
        unread = "no price: " + problem[~usable]
        parts = [pd.DataFrame(dict.fromkeys(options.columns, np.nan) | {"reason": unread}, index=unread.index)]
        for pricer, rows, new_segment in self.route(typed if usable.all() else typed[usable]):
            part = recommend(pricer, rows, options, new_segment)
            if self.metrics["verdict"] == "inconclusive":
                part["reason"] += "; the gain is inconclusive"
            if options.explore:
                part["reason"] += "; then explored at random"
            parts.append(part)
        return pd.concat(parts).reindex(typed.index)

    def route(self, typed: pd.DataFrame) -> list[tuple[Pricer, pd.DataFrame, bool]]:
        """Each pricer with its rows, and whether those are of a segment that no pricer knows."""
        number = self.segments.locate(typed)
        present = np.unique(number)
        return [(self.pricers[max(k, 0)], typed[number == k] if len(present) > 1 else typed, k < 0) for k in present]
