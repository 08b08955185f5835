"""The saved policy: a pricer for each segment, how to read a table, and what the evaluation found."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import ValidationError

from pricelearn import storage
from pricelearn.errors import InputError
from pricelearn.features.segments import Segments
from pricelearn.features.slips import in_words, slips_of
from pricelearn.logs.parse import read_rows
from pricelearn.logs.reading import clean_log
from pricelearn.logs.schema import CATEGORY, SERIES, Schema
from pricelearn.outcome.demand import DemandModel
from pricelearn.outcome.regression import ProfitRegression
from pricelearn.parallel import single_threaded
from pricelearn.policy.batches import Scorer, in_one_pass, in_two_passes
from pricelearn.policy.network import PolicyNetwork
from pricelearn.policy.pricer import Pricer, Terms
from pricelearn.policy.recommend import Options, columns_of, recommend
from pricelearn.pools import Pools
from pricelearn.propensity.models import PropensityModel
from pricelearn.tables import Table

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

    def updated(self, history: Table) -> Self:
        """With the rows sold since the fit in each series' context. No model is fitted again."""
        if not all(pricer.terms.encoder.context for pricer in self.pricers):
            raise InputError(
                "This policy keeps no history: its log had no dates, `split.history` was off, or it is of "
                "format 1. "
                "Leave out the history, or fit it again."
            )
        log, pricers = clean_log(history, self.schema), list(self.pricers)
        for number, rows in log.rows.groupby(self.segments.locate(log.rows)):
            if number >= 0:
                if screen := pricers[number].terms.screen:
                    rows = screen.mend(rows, self.schema)
                    if slips := slips_of(rows):
                        history.note(in_words(slips))
                pricers[number] = pricers[number].having_seen(rows.reset_index(drop=True))
        history.note(log.account.lines()[0])
        return replace(self, pricers=pricers)

    def columns(self, options: Options) -> dict[str, type]:
        return columns_of(self.pricers[0], options)

    def priced(self, table: Table, options: Options, score: Scorer | None = None) -> Iterator[pd.DataFrame]:
        """`table` in batches, with its recommendations. `score` may run `recommend` elsewhere, in order."""
        score = score or partial(map, partial(self.recommend, options=options))
        cost = options.leftover_cost
        batches = read_rows(
            table, self.schema, "pricing", {"leftover_cost": cost} if isinstance(cost, str) else {}
        )
        pairs = ((raw, typed if cost is None else _with_leftover_cost(typed, cost)) for raw, typed in batches)
        ties = self._ties()
        for raw, prices in (
            in_one_pass(pairs, score) if not ties else in_two_passes(table, pairs, ties, score)
        ):
            yield raw.set_axis(making_room(list(raw), list(prices)), axis=1).join(prices)

    def _ties(self) -> list[list[str]]:
        """Rows that agree on any of these lists of keys must be priced together."""
        contexts = [context for pricer in self.pricers if (context := pricer.terms.encoder.context)]
        in_turn = self.pricers[0].terms.guardrails.settings.markdowns_only
        ties = [list(self.schema.price_keys)]
        if self.schema.columns.category:
            ties.append([CATEGORY, "location"])
        if in_turn or any(context.pilot.borrowing.size for context in contexts):
            ties.append(list(SERIES))
        return [keys for keys in ties if keys]

    def recommend(self, typed: pd.DataFrame, options: Options) -> pd.DataFrame:
        """One row for each of `typed`, in order. A row that could not be read has no price, and says why."""
        problem = typed["problem"] if "problem" in typed else pd.Series("", index=typed.index, dtype="str")
        usable = (problem == "").to_numpy()
        unread = "no price: " + problem[~usable]
        blank = {name: np.nan if kind is float else "" for name, kind in self.columns(options).items()}
        parts = [pd.DataFrame(blank | {"reason": unread}, index=unread.index)]
        for pricer, rows, new_segment in self.route(typed if usable.all() else typed[usable]):
            with single_threaded():
                part = recommend(pricer, rows, options, new_segment)
            if self.metrics["verdict"] == "inconclusive":
                part["reason"] += "; the gain is inconclusive"
            if (floor := pricer.terms.floor) and not floor.reached:
                part["reason"] += "; min_revenue cannot be reached, and these prices come nearest"
            if options.explore:
                part["reason"] += "; then explored at random"
            parts.append(part)
        return pd.concat(parts).reindex(typed.index)

    def demand(self, typed: pd.DataFrame, price: np.ndarray) -> pd.DataFrame:
        """NaN for a row that could not be read, or that is held: the log cannot tell its response."""
        result = np.full((len(typed), 2), np.nan)
        typed = typed.reset_index(drop=True)
        for pricer, part, new_segment in self.route(typed[typed["problem"] == ""]):
            choice = pricer.at(pricer.terms.encoder.encode(part).among(price[part.index]))
            known = (choice.hold == 0) & (not new_segment)
            result[part.index[known]] = choice.demand(price[part.index])[known]
        return pd.DataFrame(result, columns=["demand", "standard_error"])

    def route(self, typed: pd.DataFrame) -> list[tuple[Pricer, pd.DataFrame, bool]]:
        """Each pricer with its rows, and whether those are of a segment that no pricer knows."""
        number = self.segments.locate(typed)
        if self.schema.price_keys:  # one pricer decides for a group
            number = Pools(*(typed[key] for key in self.schema.price_keys)).first(number)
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


def making_room(columns: list[str], added: list[str]) -> list[str]:
    """The user's columns, with any that has the name of one of ours kept under `input_` and that name."""
    taken = {*columns, *added}
    names = []
    for column in columns:
        name = column
        while column in added and name in taken:
            name = f"input_{name}"
        names.append(name)
    return names
