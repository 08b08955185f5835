"""Turn a clean table into model inputs, by statistics of the rows that may be learned from."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.occasions import Occasions
from pricelearn.features.split import series_of

_YEAR = 365.25
_JOIN = "\x1f"  # between item and location in a series' name


class Scaler(BaseModel):
    """Standardises one number. Values are held within the range seen, so models never extrapolate."""

    logarithm: bool
    low: float
    high: float
    centre: float
    spread: float
    flag_missing: bool

    @classmethod
    def fit(cls, values: np.ndarray) -> Self | None:
        """None for a column that tells nothing."""
        seen = values[np.isfinite(values)]
        flag_missing = 0 < len(seen) < len(values)
        if not len(seen) or (np.ptp(seen) <= 1e-9 * np.abs(seen).max() and not flag_missing):
            return None
        low, middle, high = np.quantile(seen, [0.001, 0.5, 0.999])
        if low == high:
            low, high = seen.min(), seen.max()
        logarithm = bool(low > 0 and high - middle > 1.5 * (middle - low) > 0)
        seen = np.log(seen.clip(low, high)) if logarithm else seen.clip(low, high)
        spread = seen.std() or 1.0
        return cls(
            logarithm=logarithm,
            low=low,
            high=high,
            centre=seen.mean(),
            spread=spread,
            flag_missing=flag_missing,
        )

    def columns(self, values: np.ndarray) -> Iterator[np.ndarray]:
        missing = ~np.isfinite(values)
        held = values.clip(self.low, self.high)
        standard = ((np.log(held) if self.logarithm else held) - self.centre) / self.spread
        yield np.where(missing, 0, standard.clip(-6, 6))
        if self.flag_missing:
            yield missing


class Encoder(BaseModel):
    numeric: list[str]
    categorical: list[str]
    annual: bool  # whether the log is long enough to tell a season from a trend
    median_price: float
    mean_sales: float
    references: list[float] = []  # these two are by item code, less one
    volumes: list[float] = []
    counts: list[int]  # rows by item code; first, those of a log with no items
    vocabularies: dict[str, list[str]] = {}
    scalers: dict[str, Scaler] = {}
    context_scalers: dict[str, Scaler] = {}

    @classmethod
    def fit(cls, rows: pd.DataFrame, numeric: list[str], categorical: list[str]) -> Self:
        self = cls(
            numeric=numeric,
            categorical=categorical,
            annual="date" in rows and np.ptp(_days(rows)) >= _YEAR,
            median_price=rows["price"].median(),
            mean_sales=rows["sales"].mean() or 1.0,
            counts=[len(rows)],
        )
        for name, (_, values) in self._categories(rows).items():
            if len(values) > 1 or name == "item":
                self.vocabularies[name] = sorted(values)
        if "item" in rows:
            items = rows.groupby("item").agg(
                price=("price", "median"), total=("sales", "sum"), n=("sales", "size")
            )
            items = items.reindex(self.vocabularies["item"])
            self.references = items["price"].tolist()
            self.counts = [0, *items["n"]]
            self.volumes = ((items["total"] + self.mean_sales) / (items["n"] + 1)).tolist()
        reference, _ = self._reference(rows, self._codes(rows).get("item"))
        self.scalers = _fit_scalers(self._numbers(rows, reference))
        self.context_scalers = _fit_scalers(_context(rows, reference))
        return self

    @property
    def sizes(self) -> list[int]:
        return [len(values) + 1 for values in self.vocabularies.values()]

    def item_name(self, code: int) -> str:
        return self.vocabularies["item"][code - 1] if code else ""

    def item_code(self, name: str) -> int:
        return bisect_left(self.vocabularies["item"], name) + 1 if name else 0

    def encode(self, rows: pd.DataFrame) -> Occasions:
        codes = self._codes(rows)
        item = codes.get("item", np.zeros(len(rows), dtype=np.int32))
        reference, has_reference = self._reference(rows, codes.get("item"))
        current = _column(rows, "current_price")
        return Occasions(
            numeric=_standardise(self._numbers(rows, reference), self.scalers, len(rows)),
            context=_standardise(_context(rows, reference), self.context_scalers, len(rows)),
            codes=np.array(list(codes.values()), dtype=np.int32).reshape(len(codes), len(rows)).T.copy(),
            item=item,
            reference=reference,
            has_reference=has_reference,
            volume=np.array([self.mean_sales, *self.volumes])[item],
            current=np.where(np.isnan(current), reference, current),
            min_price=_column(rows, "min_price", 0),
            max_price=_column(rows, "max_price", np.inf),
            unit_cost=_column(rows, "unit_cost", 0),
            stockout_cost=_column(rows, "stockout_cost", 0),
            stock=_column(rows, "stock", np.inf),
            price=_column(rows, "price"),
            sales=_column(rows, "sales"),
            stockout=_column(rows, "stockout", 0, bool),
            propensity=_column(rows, "propensity"),
            series=series_of(rows) if "sales" in rows else item,
            time=_days(rows) if "date" in rows else _column(rows, "date"),
            part=_column(rows, "part", 0, np.int8),
            fold=_column(rows, "fold", 0, np.int8),
        )

    def _reference(self, rows: pd.DataFrame, item: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The given reference price, else the item's median; for a new item, its own price or the log's."""
        learned = self.median_price if item is None else np.array([np.nan, *self.references])[item]
        given = _column(rows, "reference_price")
        reference = np.where(np.isnan(given), learned, given)
        known = ~np.isnan(reference)
        for guess in (_column(rows, "current_price"), _column(rows, "price"), self.median_price):
            reference = np.where(reference > 0, reference, guess)
        return reference, known

    def _numbers(self, rows: pd.DataFrame, reference: np.ndarray) -> dict[str, np.ndarray]:
        numbers = {f"feature {name}": _column(rows, name) for name in self.numeric}
        numbers["reference"] = np.log(reference)
        if "date" in rows:
            days = _days(rows)
            numbers["trend"] = days - 1e6  # below zero, so that it is never taken for a skewed amount
            for period, harmonics in {"year": (_YEAR, 3 * self.annual), "day": (1, 2)}.items():
                for harmonic in range(1, harmonics[1] + 1):
                    angle = 2 * np.pi * (days * harmonic / harmonics[0] % 1)
                    numbers[f"{period} sine {harmonic}"] = np.sin(angle)
                    numbers[f"{period} cosine {harmonic}"] = np.cos(angle)
        return numbers

    def _categories(self, rows: pd.DataFrame) -> dict[str, tuple[np.ndarray, pd.Index]]:
        """Each category as positions into its distinct values, with -1 for a missing one."""
        names = {role: role for role in ("item", "location", "segment")} | {
            f"feature {n}": n for n in self.categorical
        }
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
            codes[name] = np.append(pd.Index(vocabulary).get_indexer(values) + 1, 0).astype(np.int32)[
                position
            ]
        return codes


def _column(rows: pd.DataFrame, name: str, default: float = np.nan, kind: type = float) -> np.ndarray:
    if name not in rows:
        return np.full(len(rows), default, dtype=kind)
    return rows[name].fillna(default).to_numpy(dtype=kind)


def _days(rows: pd.DataFrame) -> np.ndarray:
    return ((rows["date"] - pd.Timestamp(0)) / pd.Timedelta("1D")).to_numpy(dtype=float)


def _context(rows: pd.DataFrame, reference: np.ndarray) -> dict[str, np.ndarray]:
    costs = {name: (_column(rows, name) / reference).round(4) for name in ("unit_cost", "stockout_cost")}
    return {"stock": np.arcsinh(_column(rows, "stock")), **costs}


def _fit_scalers(numbers: dict[str, np.ndarray]) -> dict[str, Scaler]:
    return {name: scaler for name, values in numbers.items() if (scaler := Scaler.fit(values))}


def _standardise(numbers: dict[str, np.ndarray], scalers: dict[str, Scaler], rows: int) -> np.ndarray:
    table = np.empty((rows, sum(1 + scaler.flag_missing for scaler in scalers.values())), dtype=np.float32)
    columns = (
        column
        for name, scaler in scalers.items()
        for column in scaler.columns(numbers[name] if name in numbers else np.full(rows, np.nan))
    )
    for position, column in enumerate(columns):
        table[:, position] = column
    return table
