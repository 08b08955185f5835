"""The saved policy: a pricer for each segment, how to read a table, and what the evaluation found."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import ValidationError

from pricelearn import storage
from pricelearn.features.segments import Segments
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import Schema
from pricelearn.outcome.demand import DemandModel
from pricelearn.outcome.regression import ProfitRegression
from pricelearn.parallel import ahead, single_threaded
from pricelearn.policy.network import PolicyNetwork
from pricelearn.policy.pricer import Pricer, Terms
from pricelearn.policy.recommend import Options, recommend
from pricelearn.propensity.models import PropensityModel
from pricelearn.tables import Table

Scorer = Callable[[Iterator[pd.DataFrame]], Iterable[pd.DataFrame]]

_MODELS = {
    "demand": DemandModel,
    "propensity": PropensityModel,
    "regression": ProfitRegression,
    "network": PolicyNetwork,
}


def save_pricers(folder: Path, pricers: list[Pricer], **content: Any) -> None:
    models = {f"{k}/{name}": getattr(pricer, name) for k, pricer in enumerate(pricers) for name in _MODELS}
    storage.save(
        folder, {**content, "terms": [pricer.terms.model_dump(mode="json") for pricer in pricers]}, models
    )


def load_pricers(stored: storage.Stored) -> list[Pricer]:
    return [
        Pricer(
            Terms.model_validate(terms),
            **{name: stored.model(f"{k}/{name}", kind) for name, kind in _MODELS.items()},
        )
        for k, terms in enumerate(stored.content["terms"])
    ]


@dataclass(frozen=True)
class SavedPolicy:
    schema: Schema
    segments: Segments
    pricers: list[Pricer]
    metrics: dict[str, Any]

    def save(self, folder: Path) -> None:
        parts = {
            "schema": self.schema.model_dump(mode="json"),
            "segments": self.segments.model_dump(mode="json"),
        }
        save_pricers(folder, self.pricers, metrics=self.metrics, **parts)

    @classmethod
    def load(cls, folder: Path) -> Self:
        stored = storage.Stored(folder)
        content = stored.content
        try:
            schema, segments = (
                Schema.model_validate(content["schema"]),
                Segments.model_validate(content["segments"]),
            )
            return cls(schema, segments, load_pricers(stored), content["metrics"])
        except (KeyError, TypeError, ValidationError):
            raise stored.damaged("it does not describe a policy") from None

    def priced(self, table: Table, options: Options, score: Scorer | None = None) -> Iterator[pd.DataFrame]:
        """`table` in batches, with its recommendations. `score` may run `recommend` elsewhere, in order."""
        cost, waiting = options.leftover_cost, deque[pd.DataFrame]()

        def typed_batches() -> Iterator[pd.DataFrame]:
            extra = {"leftover_cost": cost} if isinstance(cost, str) else {}
            for raw, typed in read_rows(table, self.schema, "pricing", extra):
                waiting.append(raw)
                yield typed if cost is None else _with_leftover_cost(typed, cost)

        here = partial(map, partial(self.recommend, options=options))
        for prices in (score or here)(ahead(typed_batches())):
            raw = waiting.popleft()
            yield raw.set_axis(_making_room(list(raw), list(prices)), axis=1).join(prices)

    def recommend(self, typed: pd.DataFrame, options: Options) -> pd.DataFrame:
        """One row for each of `typed`, in order. A row that could not be read has no price, and says why."""
        problem = typed["problem"] if "problem" in typed else pd.Series("", index=typed.index, dtype="str")
        usable = (problem == "").to_numpy()
        unread = "no price: " + problem[~usable]
        parts = [
            pd.DataFrame(dict.fromkeys(options.columns, np.nan) | {"reason": unread}, index=unread.index)
        ]
        for pricer, rows, new_segment in self.route(typed if usable.all() else typed[usable]):
            with single_threaded():
                part = recommend(pricer, rows, options, new_segment)
            if self.metrics["verdict"] == "inconclusive":
                part["reason"] += "; the gain is inconclusive"
            if options.explore:
                part["reason"] += "; then explored at random"
            parts.append(part)
        return pd.concat(parts).reindex(typed.index)

    def demand(self, typed: pd.DataFrame, price: np.ndarray) -> pd.DataFrame:
        """NaN for a row that could not be read, or that is held: the log cannot tell its response."""
        result = np.full((len(typed), 2), np.nan)
        typed = typed.reset_index(drop=True)
        for pricer, part, new_segment in self.route(typed[typed["problem"] == ""]):
            choice = pricer.at(pricer.terms.encoder.encode(part))
            known = (choice.hold == 0) & (not new_segment)
            result[part.index[known]] = choice.demand(price[part.index])[known]
        return pd.DataFrame(result, columns=["demand", "standard_error"])

    def route(self, typed: pd.DataFrame) -> list[tuple[Pricer, pd.DataFrame, bool]]:
        """Each pricer with its rows, and whether those are of a segment that no pricer knows."""
        number = self.segments.locate(typed)
        present = np.unique(number)
        return [
            (self.pricers[max(k, 0)], typed[number == k] if len(present) > 1 else typed, k < 0)
            for k in present
        ]


def load_shared(folder: Path) -> SavedPolicy:
    """Once for all the tasks of a process."""
    manifest = folder.absolute() / storage.MANIFEST
    return _load_once(manifest.parent, manifest.stat().st_mtime_ns if manifest.is_file() else 0)


@lru_cache(maxsize=1)
def _load_once(folder: Path, modified: int) -> SavedPolicy:
    """`modified` tells a long-lived worker of a new policy in the same folder."""
    return SavedPolicy.load(folder)


def _with_leftover_cost(typed: pd.DataFrame, cost: float | str) -> pd.DataFrame:
    if not isinstance(cost, str):
        return typed.assign(leftover_cost=cost)
    bad = (typed["problem"] == "") & ~(typed["leftover_cost"] > 0)
    return typed.assign(problem=typed["problem"].mask(bad, f"`{cost}` is not above zero"))


def _making_room(columns: list[str], added: list[str]) -> list[str]:
    """The user's columns, with any that has the name of one of ours kept under `input_` and that name."""
    taken = {*columns, *added}
    names = []
    for column in columns:
        name = column
        while column in added and name in taken:
            name = f"input_{name}"
        names.append(name)
    return names
