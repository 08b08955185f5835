"""A row's typical price and sales, by medians and a regression that a few wild rows cannot move."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.logs.schema import SERIES
from pricelearn.register import Register
from pricelearn.scaling import Scaler, fit_scalers, standardise

_FEWEST = 4  # rows behind a median; with fewer, a slip would be its own standard
_MOST_LEVELS = 12  # a number with no more values is taken for a category, as a promotion's flag is
_FAR = 4.0  # standard deviations of a feature, beyond which the fit knows little
_WIDEST = 1.0  # the log price ratio, either way, beyond which a row gains no more leverage
_NEAR = 0.5  # in log sales: a larger error pulls no harder than this one
_SLOPE_ROWS, _ROUNDS = 20_000, 4

Stored = list[float | None]  # a median for each code; None for a code with too few rows


class Expected(NamedTuple):
    """For each row. The usual price and stock are NaN where its series had too few rows."""

    series: np.ndarray
    price: np.ndarray
    stock: np.ndarray
    level: np.ndarray  # log sales at the usual price, of a row that sells anything
    slope: float
    known: np.ndarray  # whether its series has a level of its own
    unusual: np.ndarray  # whether a feature has a value that few rows had

    def log_sales(self, price: np.ndarray) -> np.ndarray:
        return self.level + self.slope * _log_ratio(price, self.price)


class Baseline(BaseModel):
    series: Register
    prices: Stored  # by series, over the reference price where the log has one
    stocks: Stored
    categories: dict[str, list[str]]  # each one's values
    scalers: dict[str, Scaler]
    centre: float = 0.0
    effects: list[Stored] = []  # on log sales: the series', then each category's
    slopes: list[float] = []  # the last is the price's

    @classmethod
    def fit(cls, table: pd.DataFrame, numeric: Sequence[str], categorical: Sequence[str]) -> Self:
        series, names = Register(keys=list(SERIES)).number(table)
        flags = [name for name in numeric if table[name].nunique() <= _MOST_LEVELS]
        self = cls(
            series=names,
            prices=_medians(series, _numbers(table, "price") / _numbers(table, "reference_price", 1)),
            stocks=_medians(series, _numbers(table, "stock")),
            categories={name: _labels(table[name])[1].tolist() for name in (*categorical, *flags)},
            scalers=fit_scalers({name: _numbers(table, name) for name in numeric if name not in flags}),
        )
        sold = table["sales"].to_numpy() > 0
        ratio = _log_ratio(_numbers(table, "price"), self._price(table, series))
        terms = np.column_stack([self._terms(table), ratio])[sold]
        codes = [code[sold] for code in (series, *self._codes(table))]
        self._regress(np.log(table["sales"].to_numpy()[sold]), codes, terms)
        return self

    def expect(self, table: pd.DataFrame) -> Expected:
        series, terms = self.series.number(table)[0], self._terms(table)
        effects = np.array([*map(_at, self.effects, (series, *self._codes(table)))])
        return Expected(
            series=series,
            price=self._price(table, series),
            stock=_at(self.stocks, series),
            level=self.centre + np.nansum(effects, axis=0) + terms @ self.slopes[:-1],
            slope=self.slopes[-1],
            known=~np.isnan(effects[0]),
            unusual=np.isnan(effects[1:]).any(axis=0) | (abs(terms) > _FAR).any(axis=1),
        )

    def _regress(self, left: np.ndarray, codes: list[np.ndarray], terms: np.ndarray) -> None:
        """Median polish for the codes, in turn with Huber's regression on the terms."""
        self.centre = float(np.median(left)) if len(left) else 0.0
        left, slopes = left - self.centre, np.zeros(terms.shape[1])
        self.effects, some = [[] for _ in codes], slice(None, None, len(left) // _SLOPE_ROWS + 1)
        for done in range(_ROUNDS):
            if done:
                weighted = terms[some].T * (_NEAR / abs(left[some]).clip(_NEAR))
                step = np.linalg.solve(
                    weighted @ terms[some] + 0.1 * np.eye(len(slopes)), weighted @ left[some]
                )
                left, slopes = left - terms @ step, slopes + step
            for k, code in enumerate(codes):
                left += np.nan_to_num(_at(self.effects[k], code))
                self.effects[k] = _medians(code, left)
                left -= np.nan_to_num(_at(self.effects[k], code))
        self.slopes = slopes.tolist()

    def _price(self, table: pd.DataFrame, series: np.ndarray) -> np.ndarray:
        usual, given = _at(self.prices, series), _numbers(table, "reference_price")
        return np.where(np.isnan(given), usual, given * np.nan_to_num(usual, nan=1))

    def _terms(self, table: pd.DataFrame) -> np.ndarray:
        return standardise({name: _numbers(table, name) for name in self.scalers}, self.scalers, len(table))

    def _codes(self, table: pd.DataFrame) -> list[np.ndarray]:
        """Each category's, with -1 for a new value, and the weekday."""
        labelled = ((values, *_labels(table[name])) for name, values in self.categories.items())
        codes = [pd.Index(values).get_indexer(labels)[position] for values, position, labels in labelled]
        return [*codes, table["date"].dt.day_of_week.to_numpy()] if "date" in table else codes


def _log_ratio(price: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.log(price / usual)).clip(-_WIDEST, _WIDEST)


def _numbers(table: pd.DataFrame, name: str, default: float = np.nan) -> np.ndarray:
    return table[name].fillna(default).to_numpy(float) if name in table else np.full(len(table), default)


def _labels(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    position, values = pd.factorize(column, use_na_sentinel=False)
    return position, pd.Index([repr(value) for value in values.tolist()])


def _medians(code: np.ndarray, values: np.ndarray) -> Stored:
    found = pd.Series(values).groupby(code).agg(["median", "count"]).reindex(range(code.max(initial=0) + 1))
    return np.where(found["count"] >= _FEWEST, found["median"], np.array(None)).tolist()


def _at(medians: Stored, code: np.ndarray) -> np.ndarray:
    return np.array([*medians, None], dtype=float)[code.clip(max=len(medians))]
