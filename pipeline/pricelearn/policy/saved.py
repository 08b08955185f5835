"""The saved policy: a pricer for each segment, how to read a table, and what the evaluation found."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import ValidationError

from pricelearn import storage
from pricelearn.challengers import formats
from pricelearn.challengers.demand import Challenger
from pricelearn.demand.model import DemandModel
from pricelearn.demand.regression import ProfitRegression
from pricelearn.errors import InputError
from pricelearn.features.context import CHARGED
from pricelearn.features.segments import Segments
from pricelearn.legacy.context import OldEncoder
from pricelearn.legacy.demand import OldDemand
from pricelearn.logs.outliers.named import in_words, outliers_of
from pricelearn.logs.parse import read_rows
from pricelearn.logs.reading import clean_log
from pricelearn.logs.schema import CATEGORY, SERIES, Schema
from pricelearn.logs.sheet import ADVICE, is_sheet
from pricelearn.parallel import single_threaded
from pricelearn.policy.batches import Scorer, in_one_pass, in_two_passes
from pricelearn.policy.network import PolicyNetwork
from pricelearn.policy.pricer import UNIDENTIFIED, Pricer, Terms
from pricelearn.policy.recommend import Options, columns_of, recommend
from pricelearn.pools import Pools
from pricelearn.propensity.models import PropensityModel
from pricelearn.tables import Table

_NETWORKS = {
    "demand": OldDemand,
    "propensity": PropensityModel,
    "regression": ProfitRegression,
    "network": PolicyNetwork,
}


def _load_pricer(stored: storage.Stored, number: int) -> Pricer:
    terms = stored.content["terms"][number]
    models = {name: stored.model(f"{number}/{name}", kind) for name, kind in _NETWORKS.items()}
    if models["demand"]:
        terms = terms | {"encoder": OldEncoder.model_validate(terms["encoder"])}
    elif data := stored.data(f"{number}/challenger"):
        try:
            regressor = formats.load(data)
        except Exception as error:  # its library may raise anything
            raise InputError(
                f"{stored.folder} has a challenger that cannot be loaded ({error}). Install the versions of "
                "scikit-learn and LightGBM that fitted it, or run the pipeline again."
            ) from None
        models["demand"] = Challenger(**stored.content["demand"][number], regressor=regressor)
    else:
        models["demand"] = DemandModel.model_validate(stored.content["demand"][number])
    return Pricer(Terms.model_validate(terms), **models)


@dataclass(frozen=True)
class SavedPolicy:
    schema: Schema
    segments: Segments
    pricers: list[Pricer]
    metrics: dict[str, Any]
    tables: dict[str, str] = field(default_factory=dict)  # what `questions` keeps of the log, packed

    def save(self, folder: Path) -> None:
        pricers = self.pricers
        described = {"schema": self.schema, "segments": self.segments}
        content = {name: part.model_dump(mode="json") for name, part in described.items()} | {
            "metrics": self.metrics,
            "tables": self.tables,
            "terms": [pricer.terms.model_dump(mode="json") for pricer in pricers],
            "demand": [
                each.demand.model_dump(mode="json")
                for each in pricers
                if isinstance(each.demand, DemandModel)
            ],
        }
        models = {f"{k}/{name}": getattr(each, name) for k, each in enumerate(pricers) for name in _NETWORKS}
        for k, each in enumerate(pricers):
            if isinstance(each.demand, Challenger):
                models[f"{k}/challenger"] = formats.dump(each.demand.name, each.demand.regressor)
        storage.save(folder, content, models)

    @classmethod
    def load(cls, folder: Path) -> Self:
        stored = storage.Stored(folder)
        content = stored.content
        try:
            schema, segments = (
                Schema.model_validate(content["schema"]),
                Segments.model_validate(content["segments"]),
            )
            return cls(
                schema,
                segments,
                [_load_pricer(stored, k) for k in range(len(content["terms"]))],
                content["metrics"],
                content.get("tables", {}),
            )
        except (KeyError, TypeError, ValidationError):
            raise stored.damaged("it does not describe a policy") from None

    def updated(self, history: Table) -> Self:
        """With the rows sold since the fit in each series' context. No model is fitted again."""
        if not (self.schema.columns.date and all(pricer.terms.encoder.context for pricer in self.pricers)):
            raise InputError(
                "This policy keeps no history: its log had no dates, or it was saved without one. "
                "Leave out the history, or fit it again."
            )
        log, pricers = clean_log(history, self.schema), list(self.pricers)
        for number, rows in log.rows.groupby(self.segments.locate(log.rows)):
            if number >= 0:
                if screen := pricers[number].terms.screen:
                    rows = screen.mend(rows, self.schema)
                    if slips := outliers_of(rows):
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
        ties, outdated = self._ties(), ADVICE if is_sheet(table.columns) else []
        for raw, prices in (
            in_one_pass(pairs, score) if not ties else in_two_passes(table, pairs, ties, score)
        ):
            yield raw.set_axis(making_room(list(raw), [*prices, *outdated]), axis=1).join(prices)

    @property
    def borrows(self) -> bool:
        """Whether a row's demand depends on the prices of its series' earlier rows."""
        return any(_borrows(pricer) for pricer in self.pricers)

    def _ties(self) -> list[list[str]]:
        """Rows that agree on any of these lists of keys must be priced together."""
        in_turn = self.pricers[0].terms.guardrails.settings.markdowns_only
        ties = [list(self.schema.price_keys)]
        if self.schema.columns.category:
            ties.append([CATEGORY, "location"])
        if in_turn or self.borrows:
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
        """NaN for a row that could not be read, or that is held and asked about another price than today's.

        A row's own price says whether it is on deal. A row that has none is asked about a regular price.
        """
        result = np.full((len(typed), 2), np.nan)
        typed = typed.reset_index(drop=True)
        for pricer, part, new_segment in self.route(typed[typed["problem"] == ""]):
            asked, charged = price[part.index], "price" in part and (part["price"] > 0).all()
            rows = pricer.encode(part.assign(**{CHARGED: True}) if charged else part)
            unknown = np.isin(pricer.at(rows.off_deal()).hold, UNIDENTIFIED) | new_segment
            known = ~unknown | np.isclose(asked, rows.current, rtol=0.005)
            result[part.index[known]] = pricer.at(rows.among(asked)).demand(asked)[known]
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


def _borrows(pricer: Pricer) -> bool:
    if isinstance(encoder := pricer.terms.encoder, OldEncoder):
        return bool(encoder.context and encoder.context.pilot.borrowing.size)
    return bool(pricer.demand.of("pull").any() or pricer.demand.of("dip").any())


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
