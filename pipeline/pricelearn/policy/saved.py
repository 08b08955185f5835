"""The saved policy: a pricer for each segment, how to read a table, and what the evaluation found."""

import base64
import io
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import ValidationError

from pricelearn import storage
from pricelearn.challengers import formats
from pricelearn.challengers.stand_in import Challenger
from pricelearn.config import Policy
from pricelearn.demand.model import DemandModel
from pricelearn.demand.profit_regression import ProfitRegression
from pricelearn.errors import InputError
from pricelearn.features.context import CHARGED
from pricelearn.features.segments import Segments
from pricelearn.legacy.old_context import OldEncoder
from pricelearn.legacy.old_demand import OldDemand
from pricelearn.legacy.old_screen import as_ranges
from pricelearn.logs.gate.given import admit_given
from pricelearn.logs.gate.replaced import in_words, outliers_of
from pricelearn.logs.gate.suspects import held_in
from pricelearn.logs.parse import read_rows
from pricelearn.logs.reading import clean_log
from pricelearn.logs.schema import BASKET_UNITS, CATEGORY, FAMILY, SERIES, Schema
from pricelearn.logs.sheet_schema import ADVICE, is_sheet
from pricelearn.parallel import single_threaded
from pricelearn.policy.absent import blocks, numbered, whole_zones, with_own, with_partners
from pricelearn.policy.batches import Scorer, in_one_pass, in_two_passes
from pricelearn.policy.network import PolicyNetwork
from pricelearn.policy.pricer import UNIDENTIFIED, Pricer, Terms
from pricelearn.policy.problem import Problem, Task
from pricelearn.policy.recommend import Options, recommend
from pricelearn.policy.rules import Wish
from pricelearn.pools import Pools
from pricelearn.propensity.models import PropensityModel
from pricelearn.tables import Table

INCONCLUSIVE = "; the gain is inconclusive"
_APART = "conflict: this row's own rules keep it from its zone's price; price the whole zone in one table"
_NETWORKS = {
    "demand": OldDemand,
    "propensity": PropensityModel,
    "regression": ProfitRegression,
    "network": PolicyNetwork,
}


def _from_format_3(terms: dict[str, Any]) -> dict[str, Any]:
    """Policies until then left the price level free, and some stopped short of the best prices."""
    guardrails = terms["guardrails"]
    settings = guardrails["settings"] | {"basket_change": "free", "max_drift": "free"}
    return terms | {
        "guardrails": guardrails | {"settings": settings},
        "tail": (terms.get("step") or {}).get("tail"),
        "screen": terms.get("screen") and as_ranges(terms["screen"]),
    }


def _load_pricer(stored: storage.Stored, number: int) -> Pricer:
    terms = stored.content["terms"][number]
    if stored.version <= 3:
        terms = _from_format_3(terms)
    if stored.version == 3:
        demand = stored.content["demand"][number]
        demand["terms"]["location"] = demand["location"]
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
        content = {
            "schema": self.schema,
            "segments": self.segments,
            "metrics": self.metrics,
            "tables": self.tables,
            "terms": [each.terms for each in self.pricers],
            "demand": [each.demand for each in self.pricers if isinstance(each.demand, DemandModel)],
        }
        models: dict[str, Any] = {}
        for number, pricer in enumerate(self.pricers):
            models |= {f"{number}/{name}": getattr(pricer, name) for name in _NETWORKS}
            if isinstance(pricer.demand, Challenger):
                models[f"{number}/challenger"] = formats.dump(pricer.demand.name, pricer.demand.regressor)
        storage.save(folder, content, models)

    @classmethod
    def load(cls, folder: Path) -> Self:
        stored = storage.Stored(folder)
        content = stored.content
        try:
            schema = Schema.model_validate(content["schema"])
            segments = Segments.model_validate(content["segments"])
            pricers = [_load_pricer(stored, number) for number in range(len(content["terms"]))]
            return cls(schema, segments, pricers, content["metrics"], content.get("tables", {}))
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

    def under(self, settings: Policy) -> Self:
        """The same models under other rules, which may drop a column or a shared price but not add one."""
        keys, pricers = self.schema.price_keys if settings.given("one_price_per") else {}, []
        for pricer in self.pricers:
            encoder, guardrails = pricer.terms.encoder, pricer.terms.guardrails
            changes = {
                "guardrails": guardrails.model_copy(update={"settings": settings}),
                "encoder": encoder.model_copy(update={"price_keys": list(keys)}),
                "floor": pricer.terms.floor if settings.given("min_revenue") else None,
            }
            pricers.append(replace(pricer, terms=pricer.terms.model_copy(update=changes)))
        return replace(self, pricers=pricers, schema=self.schema.model_copy(update={"price_keys": keys}))

    def columns(self, options: Options) -> dict[str, type]:
        return options.columns(self.pricers[0])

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
            in_one_pass(pairs, score)
            if not (ties or self.schema.gaps)
            else in_two_passes(table, pairs, partial(blocks, schema=self.schema, ties=ties), score)
        ):
            yield raw.set_axis(making_room(list(raw), [*prices, *outdated]), axis=1).join(prices)

    @property
    def borrows(self) -> bool:
        """Whether a row's demand depends on the prices of its series' earlier rows."""
        return any(_borrows(pricer) for pricer in self.pricers)

    @cached_property
    def shop(self) -> pd.DataFrame:
        """A row for each live series, as it was expected to be in the period after the log."""
        return self.kept("today") if "today" in self.tables else pd.DataFrame()

    @cached_property
    def usual(self) -> pd.DataFrame | None:
        """Each series' prices and costs in the log, for the gate. Policies of formats 1 to 3 lack them."""
        return self.kept("usual") if "usual" in self.tables else None

    def admit(self, typed: pd.DataFrame) -> pd.DataFrame:
        return typed if self.usual is None else admit_given(typed, self.usual, self.schema)

    def kept(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(
                "This policy was saved by an earlier release, which kept no elasticities and nothing of how "
                "the shop stands today. Fit it again, with `dvc repro` or `PriceLearner.fit`."
            )
        return pd.read_parquet(io.BytesIO(base64.b64decode(self.tables[name])))

    @property
    def decimals(self) -> int:
        return max(pricer.terms.guardrails.places for pricer in self.pricers)

    @property
    def settings(self) -> Policy:
        return self.pricers[0].terms.guardrails.settings

    @property
    def keeps_basket(self) -> bool:
        return self.settings.keeps_level and bool(np.any(self.shop.get(BASKET_UNITS, 0)))

    @property
    def _spell(self) -> list[str]:
        return getattr(self.pricers[0].terms.encoder.context, "spell", [])

    def _ties(self) -> list[list[str]]:
        """Rows that agree on any of these lists of keys must be priced together."""
        given, anchored = self.settings.given, self.pricers[0].terms.guardrails.anchored
        in_turn = any(given("markdowns_only")) or given("min_periods_between_changes")
        ties: list[tuple[Any, list[str]]] = [
            (self.schema.price_keys, list(self.schema.price_keys)),
            (self.schema.columns.category, [CATEGORY, "location"]),
            (given("size_ladder"), [FAMILY, "location"]),
            (in_turn or self.borrows, list(SERIES)),
            (given("max_changes") or (given("min_revenue") and anchored), []),
            (self.keeps_basket, []),
        ]
        return [keys for applies, keys in ties if applies]

    def recommend(self, typed: pd.DataFrame, options: Options) -> pd.DataFrame:
        """One row for each of `typed`, in order. A row that could not be read has no price, and says why."""
        typed, usable = self.admit(typed), _usable(typed)
        unread = "no price: " + typed.reindex(columns=["problem"])["problem"][~usable].astype("str")
        blank = {name: np.nan if kind is float else "" for name, kind in self.columns(options).items()}
        parts = [pd.DataFrame(blank | {"reason": unread}, index=unread.index)]
        if usable.any():
            parts.append(self._by_zone(typed if usable.all() else typed[usable], options))
        found = pd.concat(parts).reindex(typed.index)
        held = held_in(typed[usable])
        found.loc[list(held), "reason"] = [f"held, so the price stays; {why}" for why in held.values()]
        return found

    def _by_zone(self, typed: pd.DataFrame, options: Options) -> pd.DataFrame:
        """A few stores of a zone get the price that the whole zone would."""
        zones = whole_zones(typed, self.shop, self.schema, self._spell, self._ties())
        if zones is None:
            return self._together(typed, options)
        own, theirs = numbered(typed, zones, list(self.schema.price_keys))
        zone = self._together(zones, options.model_copy(update={"leftover_cost": None})).set_axis(theirs)
        zone = zone[~zone.index.duplicated()].reindex(own).set_axis(typed.index)
        zone["reason"] += "; priced for its whole zone, as that stood at the log's end"
        if zone["reason"].isna().any():
            zone = zone.fillna(self._together(typed, options))
        price = zone["recommended_price"]
        found = self._together(
            typed, options.model_copy(update={"explore": None}), Wish.exactly(price.to_numpy())
        )
        zone["reason"] = zone["reason"].where(np.isclose(found["recommended_price"], price), _APART)
        return zone.assign(**found.drop(columns="reason"))[list(self.columns(options))]

    def _together(self, typed: pd.DataFrame, options: Options, wish: Wish | None = None) -> pd.DataFrame:
        with single_threaded():
            problem = self.problem(typed)
            found = recommend(problem.wishing(wish) if wish else problem, options)
        if self.metrics["verdict"] == "inconclusive":
            found["reason"] += INCONCLUSIVE
        if options.explore:
            found["reason"] += "; then explored at random"
        return found.set_axis(typed.index)

    def problem(self, typed: pd.DataFrame) -> Problem:
        """Of rows that could all be read. Any partners that they lack in a ladder or gap stay as they are."""
        table = whole = with_own(typed.reset_index(drop=True), self.shop, self.settings)
        if self.schema.gaps or self.settings.given("size_ladder"):
            whole = with_partners(table, self.shop, self.schema, self._spell)
        tasks = [
            Task(pricer, part, new_segment, np.where(part.index < len(table), part.index, -1))
            for pricer, part, new_segment in self.route(whole)
        ]
        return Problem(table, self.shop, tasks, [task.choice() for task in tasks])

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


def pack(table: pd.DataFrame) -> str:
    """For `SavedPolicy.tables`."""
    return base64.b64encode(table.to_parquet(index=False)).decode()


def _usable(typed: pd.DataFrame) -> np.ndarray:
    return (typed["problem"] == "").to_numpy() if "problem" in typed else np.ones(len(typed), dtype=bool)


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
