"""Turn a clean table into model inputs, by statistics of the rows that may be learned from."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import AliasChoices, BaseModel, Field

from pricelearn.features.clock import Clock, days
from pricelearn.features.context import Context, context_of, with_context
from pricelearn.features.first_stage import FirstStage, log_cost
from pricelearn.features.inflation import inflation
from pricelearn.features.kin import kin_of
from pricelearn.features.occasions import (
    Deal,
    Hours,
    Logged,
    ModelInputs,
    Occasions,
    Own,
    RuleInputs,
    Season,
    Surroundings,
)
from pricelearn.features.outlook import FeatureForecast
from pricelearn.features.partition import series_of
from pricelearn.features.spillover import log_ratio
from pricelearn.logs.schema import (
    BASKET_UNITS,
    CATEGORY,
    COMPETITOR,
    CONTROL,
    HALFWAY,
    HELD,
    ORDERED,
    OWN_COST,
    OWN_PRICE,
    REGULAR_PRICE,
    SALVAGE,
    SELL_BY,
    TAX_RATE,
)
from pricelearn.logs.scope_matching import scopes_of
from pricelearn.pools import Pools
from pricelearn.scaling import Scaler, fit_scalers, standardise

_YEAR = 365.25
_APART = 2.0
LIKELY = "likely: "  # then a number and a feature: a column with one of the values that it may take
_JOIN = "\x1f"  # between item and location in a series' name


class Encoder(BaseModel):
    numeric: list[str]
    categorical: list[str]
    annual: bool  # whether the log is long enough to tell a season from a trend
    median_price: float
    mean_sales: float
    references: list[float] = []  # these two are by item code, less one
    volumes: list[float] = []
    inflation: float = 0.0  # a day, in log price
    today: float = 0.0  # the day in whose money the references are
    apart: dict[str, float] = {}  # the reference of each series whose prices are on a scale of their own
    counts: list[int]  # rows by item code; first, those of a log with no items
    vocabularies: dict[str, list[str]] = {}
    scalers: dict[str, Scaler] = {}
    supply_scalers: dict[str, Scaler] = Field(
        {}, validation_alias=AliasChoices("supply_scalers", "context_scalers")
    )
    price_keys: list[str] = []  # rows that agree on these share a price
    gaps: list[tuple[str, str]] = []  # items whose prices bound each other
    priors: dict[str, tuple[float, float]] = {}  # of demand's terms, from the log's other pieces
    clock: Clock | None = None  # for sell-by dates
    forecast: FeatureForecast | None = Field(None, validation_alias=AliasChoices("forecast", "outlook"))
    context: Context | None = None
    instruments: list[str] = []
    first_stage: FirstStage | None = None

    @classmethod
    def fit(
        cls,
        rows: pd.DataFrame,
        numeric: list[str],
        categorical: list[str],
        price_keys: Sequence[str] = (),
        instruments: Sequence[str] = (),
    ) -> Self:
        """With no context yet. The `price` of `rows` is the regular one."""
        self = cls(
            price_keys=list(price_keys),
            instruments=list(instruments),
            clock=Clock.fit(rows) if SELL_BY in rows else None,
            numeric=numeric,
            categorical=categorical,
            annual="date" in rows and np.ptp(days(rows["date"])) >= _YEAR,
            median_price=rows["price"].median(),
            mean_sales=rows["sales"].mean() or 1.0,
            counts=[len(rows)],
        )
        for name, (_, values) in self._categories(rows).items():
            if len(values) > 1 or name == "item":
                self.vocabularies[name] = sorted(values)
        real = rows
        if "date" in rows and SELL_BY not in rows:
            self.inflation, self.today = inflation(rows), days(rows["date"]).max()
            real = rows.assign(price=rows["price"] / self._price_level(rows))
            self.median_price = real["price"].median()
        if "item" in rows:
            items = real.groupby("item").agg(
                price=("price", "median"), total=("sales", "sum"), n=("sales", "size")
            )
            items = items.reindex(self.vocabularies["item"])
            self.references = items["price"].tolist()
            self.counts = [0, *items["n"]]
            self.volumes = ((items["total"] + self.mean_sales) / (items["n"] + 1)).tolist()
        if "location" in rows:
            self.apart = _apart(real)
        reference, _ = self._reference(rows, self._codes(rows).get("item"))
        self.scalers = fit_scalers(self._numbers(rows, reference))
        supply = _supply(rows, reference)
        # Prices that differ by an instrument are an experiment, so the propensity must not explain them.
        self.supply_scalers = fit_scalers({name: supply[name] for name in supply if name not in instruments})
        return self

    def fit_first_stage(self, table: pd.DataFrame) -> None:
        rows = self.plain(table)
        self.first_stage = FirstStage.fit(rows, self._instruments(table, rows), self.sizes)

    @property
    def sizes(self) -> list[int]:
        return [len(values) + 1 for values in self.vocabularies.values()]

    @property
    def columns(self) -> list[str]:
        """The name of each column of `numeric`."""
        return [name for name, scaler in self.scalers.items() for _ in range(1 + scaler.flag_missing)]

    def item_name(self, code: int) -> str:
        return self.vocabularies["item"][code - 1] if code else ""

    def item_code(self, name: str) -> int:
        return bisect_left(self.vocabularies["item"], name) + 1 if name else 0

    def encode(self, table: pd.DataFrame) -> Occasions:
        """A table that lacks its context's columns is taken to come after the rows that the context saw."""
        rows, previous = self._in_context(self.plain(table), table)
        if self.clock:
            previous = np.where(np.isnan(given := _column(table, "current_price")), previous, given)
            left, salvage = self.clock.periods_left(table, SELL_BY), _column(table, SALVAGE, 0)
            rows = replace(rows, season=Season(left, salvage, previous))
        group = Pools(*(table[key] for key in self.price_keys)).number if self.price_keys else None
        for_rules = rows.for_rules._replace(kin=kin_of(table, self.gaps))
        return replace(rows, group=group, for_rules=for_rules).tied()

    def having_seen(self, table: pd.DataFrame) -> tuple[Self, pd.DataFrame]:
        """This after some logged rows, and those of them that it had not seen, in their context."""
        assert self.context
        place, known = self.context.place(table)
        if (table := table[place.period > known.seen[place.series]]).empty:
            return self, table
        columns, context = self.context.scan(table, self.plain(table))
        return self.model_copy(update={"context": context}), with_context(table, columns)

    def _in_context(self, rows: Occasions, table: pd.DataFrame) -> tuple[Occasions, np.ndarray]:
        """With each row's previous price, where that is known."""
        if not self.context:
            return rows, np.full(len(rows), np.nan)
        columns = context_of(table) or self.context.scan(table, rows)[0]
        return self.context.tie(rows, table, columns), columns["previous"]

    def plain(self, rows: pd.DataFrame) -> Occasions:
        """Each row as if it stood alone."""
        codes = self._codes(rows)
        item = codes.get("item", np.zeros(len(rows), dtype=np.int32))
        reference, has_reference = self._reference(rows, codes.get("item"))
        current = _column(rows, "current_price")
        current = np.where(np.isnan(current), reference, current)
        plain = Occasions(
            item=item,
            series=series_of(rows) if "sales" in rows else item,
            time=days(rows["date"]) if "date" in rows else _column(rows, "date"),
            reference=reference,
            has_reference=has_reference,
            current=current,
            price=_column(rows, "price"),
            deal=Deal(*np.zeros((2, len(rows)))),
            sales=_column(rows, "sales"),
            volume=np.array([self.mean_sales, *self.volumes])[item],
            stock=np.where(_column(rows, ORDERED, 0) > 0, np.inf, _column(rows, "stock", np.inf)),
            unit_cost=_column(rows, "unit_cost", 0),
            stockout_cost=_column(rows, "stockout_cost", 0),
            tax=_column(rows, TAX_RATE, 0),
            inputs=self._inputs(rows, reference, codes),
            logged=_logged(rows),
            for_rules=_for_rules(rows),
            context=Surroundings.alone(item, log_ratio(current, reference)),
        )
        if not self.first_stage:
            return plain
        control = self.first_stage.control(plain, self._instruments(rows, plain), self.sizes)
        plain = replace(plain, control=control)
        return plain if "sales" in rows else plain.blind()

    def _inputs(self, rows: pd.DataFrame, reference: np.ndarray, codes: dict[str, np.ndarray]) -> ModelInputs:
        numeric = standardise(self._numbers(rows, reference), self.scalers, len(rows))
        cases = _cases(rows)
        likely = np.empty((len(rows), len(cases), numeric.shape[1]), np.float32)
        for k, case in enumerate(cases):
            likely[:, k] = standardise(self._numbers(rows.assign(**case), reference), self.scalers, len(rows))
        return ModelInputs(
            numeric=numeric,
            recent=np.zeros((len(rows), 0), np.float32),
            supply=standardise(_supply(rows, reference), self.supply_scalers, len(rows)),
            codes=np.array(list(codes.values()), dtype=np.int32).reshape(len(codes), len(rows)).T.copy(),
            calendar=[k for k, name in enumerate(self.columns) if name.startswith(("trend", "year "))],
            likely=likely,
        )

    def _instruments(self, table: pd.DataFrame, rows: Occasions) -> np.ndarray:
        return np.column_stack(
            [log_cost(rows) if name == "unit_cost" else _column(table, name) for name in self.instruments]
        )

    def _reference(self, rows: pd.DataFrame, item: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The given reference price, else the item's median; for a new item, its own price or the log's."""
        learned = self.median_price if item is None else np.array([np.nan, *self.references])[item]
        if self.apart:
            own = _series_names(rows).map(self.apart).to_numpy(float)
            learned = np.where(np.isnan(own), learned, own)
        given, learned = _column(rows, "reference_price"), learned * self._price_level(rows)
        reference = np.where(np.isnan(given), learned, given)
        known = ~np.isnan(reference)
        for name in ("current_price", REGULAR_PRICE, "price"):
            reference = np.where(reference > 0, reference, _column(rows, name))
        return np.where(reference > 0, reference, self.median_price), known

    def _price_level(self, rows: pd.DataFrame) -> np.ndarray | float:
        return np.exp(self.inflation * (days(rows["date"]) - self.today)) if self.inflation else 1.0

    def _numbers(self, rows: pd.DataFrame, reference: np.ndarray) -> dict[str, np.ndarray]:
        numbers = {f"feature {name}": _column(rows, name) for name in self.numeric}
        numbers["reference"] = np.log(reference)
        if "date" in rows:
            day = days(rows["date"])
            numbers["trend"] = day - 1e6  # below zero, so that it is never taken for a skewed amount
            for period, length, harmonics in (("year", _YEAR, 3 if self.annual else 0), ("day", 1, 2)):
                for harmonic in range(1, harmonics + 1):
                    angle = 2 * np.pi * (day * harmonic / length % 1)
                    numbers[f"{period} sine {harmonic}"] = np.sin(angle)
                    numbers[f"{period} cosine {harmonic}"] = np.cos(angle)
        if self.clock:
            numbers["season"] = -self.clock.periods_left(rows, SELL_BY)
        return numbers

    def _categories(self, rows: pd.DataFrame) -> dict[str, tuple[np.ndarray, pd.Index]]:
        """Each category as positions into its distinct values, with -1 for a missing one."""
        names = {role: role for role in ("item", "location", "segment", CATEGORY)}
        names |= {f"feature {name}": name for name in self.categorical}
        found = {key: pd.factorize(rows[name]) for key, name in names.items() if name in rows}
        if "item" in found and "location" in found:
            (item, items), (location, locations) = found["item"], found["location"]
            pair, pairs = pd.factorize((item + 1) * (len(locations) + 1) + location + 1)
            first, second = np.divmod(pairs, len(locations) + 1)
            found["series"] = pair, items.insert(0, "")[first] + _JOIN + locations.insert(0, "")[second]
        if "date" in rows:
            weekday, weekdays = pd.factorize(rows["date"].dt.day_of_week.astype("Int8"))
            found["weekday"] = weekday, weekdays.astype(str)
        return found

    def _codes(self, rows: pd.DataFrame) -> dict[str, np.ndarray]:
        found, codes = self._categories(rows), {}
        for name, vocabulary in self.vocabularies.items():
            position, values = found.get(name, (np.full(len(rows), -1), []))
            known = pd.Index(vocabulary).get_indexer(values) + 1
            codes[name] = np.append(known, 0).astype(np.int32)[position]
        return codes


def _column(rows: pd.DataFrame, name: str, default: float = np.nan, kind: type = float) -> np.ndarray:
    if name not in rows:
        return np.full(len(rows), default, dtype=kind)
    return rows[name].fillna(default).to_numpy(dtype=kind)


def _logged(rows: pd.DataFrame) -> Logged:
    return Logged(
        stockout=_column(rows, "stockout", 0, bool),
        hours=Hours(np.full(len(rows), np.nan)),
        propensity=_column(rows, "propensity"),
        drift=np.zeros(len(rows)),
        part=_column(rows, "part", 0, np.int8),
        fold=_column(rows, "fold", 0, np.int8),
    )


def _for_rules(rows: pd.DataFrame) -> RuleInputs:
    return RuleInputs(
        min_price=_column(rows, "min_price", 0),
        max_price=_column(rows, "max_price", np.inf),
        competitor=_column(rows, COMPETITOR),
        age=np.full(len(rows), np.nan),
        settled=np.zeros(len(rows), dtype=bool),
        own=own_of(rows),
        scopes=scopes_of(rows),
        kin=None,
    )


def own_of(rows: pd.DataFrame) -> Own:
    """Its prices are NaN where the table does not have them."""
    listed, then, now = (_column(rows, name) for name in (OWN_PRICE, OWN_COST, "unit_cost"))
    rise = np.divide(now, then, out=np.ones(len(rows)), where=(then > 0) & (now > 0))
    suspect = rows[HELD].notna().to_numpy() if HELD in rows else np.zeros(len(rows), dtype=bool)
    return Own(
        listed,
        listed * rise,
        _column(rows, BASKET_UNITS, 0),
        _column(rows, HALFWAY, 0),
        _column(rows, CONTROL, 0) > 0,
        suspect,
    )


def _cases(rows: pd.DataFrame) -> list[dict[str, pd.Series]]:
    """The sets of values that the features which cannot be foretold may take."""
    cases: dict[str, dict[str, pd.Series]] = {}
    for name in rows.columns[rows.columns.str.startswith(LIKELY)]:
        case, _, feature = name.removeprefix(LIKELY).partition(" ")
        cases.setdefault(case, {})[feature] = rows[name]
    return list(cases.values())


def _series_names(rows: pd.DataFrame) -> pd.Series:
    return rows.get("item", "") + _JOIN + rows["location"]


def _apart(rows: pd.DataFrame) -> dict[str, float]:
    """Where one item's prices differ this much between places, they are in other money or other units."""
    keys = [key for key in ("item", "location") if key in rows]
    series = rows.groupby(keys, as_index=False)["price"].median()
    item = Pools(series.get("item", np.zeros(len(series))))
    price = series["price"].to_numpy()
    far = item.max(price) > _APART * item.min(price)
    return dict(zip(_series_names(series[far]), price[far], strict=True))


def _supply(rows: pd.DataFrame, reference: np.ndarray) -> dict[str, np.ndarray]:
    costs = {name: (_column(rows, name) / reference).round(4) for name in ("unit_cost", "stockout_cost")}
    return {"stock": np.arcsinh(_column(rows, "stock")), **costs}
