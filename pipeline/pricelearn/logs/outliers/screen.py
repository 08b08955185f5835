"""Find the few rows whose sales or price look mistyped, and count them as typical rows.

A row is suspect if it lies beyond a fence that the log's own tail sets, and nothing vouches for it.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.logs.outliers import peers
from pricelearn.logs.outliers.baseline import Baseline, Expected
from pricelearn.logs.outliers.named import TYPED_PRICE, TYPED_SALES
from pricelearn.logs.schema import STOCKOUT_HOURS, Schema
from pricelearn.scaling import sales_unit

# A screened table also has these as they could be judged on their own day, under this prefix.
OUTCOMES, KNOWN = ("sales", "stockout"), "known: "
_LEAST = np.log(6)  # a slip is tenfold or more, of a value that may itself have been low
_GROSS = np.log(50)  # rows this far out are no part of a tail that the body does not lead up to
_CHANCE = 1e-5  # that a row of a Pareto tail passes the fence; lighter tails do so far less
_TAIL, _SHOULDER, _FEW = 0.01, 0.05, 6  # shares of the rows, and a count, that may all be slips
_BAND_ROWS, _BANDS = 2000, 8  # slow sellers scatter more, so each band of typical sales has its fence
_FEWEST = 30  # rows behind a fence
_NO_FENCE = 1e3  # finite, for JSON
_TO_NOTHING = np.log(1000)  # a fence this far down means that prices run to zero, so none is too low
_DEEP_CUT = 6.0  # the elasticity allowed for on top of the fitted one, below nine prices in ten
_RARE_FEATURE = np.log(10)  # what such a value may do to sales
_LAID_IN = 3.0  # times the usual stock
_SLACK = 0.25  # in log price: how far beyond the common prices a mended one may lie


class Fence(BaseModel):
    """On a logarithmic scale."""

    high: float = _NO_FENCE  # what hardly one row in a hundred passes
    limit: float = _NO_FENCE

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        values = values[~np.isnan(values)]
        if len(values) < _FEWEST:
            return cls()
        (high, by_tail), (shoulder, by_body) = (_extended(values, share) for share in (_TAIL, _SHOULDER))
        limit = max(_LEAST, min(by_tail, max(by_body, _GROSS)))
        return cls(high=high if high < limit else shoulder, limit=limit)


def _extended(values: np.ndarray, share: float) -> tuple[float, float]:
    """What `share` of the values pass, and from there, where an exponential tail would fall to `_CHANCE`."""
    share = max(share, _FEW / len(values))
    wider = min(10 * share, 0.5)
    low, high = np.quantile(values, [1 - wider, 1 - share], method="lower")
    return high, high + (high - low) * np.log(share / _CHANCE) / np.log(wider / share)


class Screen(BaseModel):
    typical: Baseline
    unit: float
    dear: Fence  # of the price over the usual one
    cheap: Fence
    deep: float  # the log ratio that one price in ten is below
    edges: list[float]  # between bands of typical log sales
    bands: list[Fence]  # of sales over typical sales; the last is for series that have no level

    @classmethod
    def fit(cls, table: pd.DataFrame, numeric: Sequence[str], categorical: Sequence[str]) -> Self:
        typical, price = Baseline.fit(table, numeric, categorical), table["price"].to_numpy()
        expected, sales = typical.expect(table), table["sales"].to_numpy()
        ratio, levels = np.log(price / expected.price), expected.level[expected.known & (sales > 0)]
        shares = np.linspace(0, 1, min(len(levels) // _BAND_ROWS, _BANDS) + 1)[1:-1]
        cheap = Fence.of(-ratio)
        self = cls(
            typical=typical,
            unit=sales_unit(sales),
            dear=Fence.of(ratio),
            cheap=cheap if cheap.limit < _TO_NOTHING else Fence(high=cheap.high),
            deep=np.quantile(np.nan_to_num(ratio), 0.1),
            edges=np.unique(np.quantile(levels, shares)).tolist() if len(shares) else [],
            bands=[],
        )
        excess, band = self._excess(sales, price, expected)[sales > 0], self._band(expected)[sales > 0]
        own = [excess[band == k] for k in range(len(self.edges) + 1)]
        self.bands = [Fence.of(each if len(each) >= _BAND_ROWS / 2 else excess[band >= 0]) for each in own]
        self.bands.append(Fence.of(excess[band < 0]))
        return self

    def mend(self, table: pd.DataFrame, roles: Schema, hindsight: bool = True) -> pd.DataFrame:
        """`table` with typical values for its slips, and what was typed beside them.

        Without `hindsight`, no row's sales are judged by those of a later day.
        """
        expected = self.typical.expect(table)
        high, limit = np.array([(fence.high, fence.limit) for fence in self.bands])[self._band(expected)].T
        price = self._prices(table, expected, high, roles)
        slip = self._sales_slips(table, price, expected, high, limit, roles, hindsight)
        sales = np.maximum(np.round(np.exp(expected.log_sales(price)) / self.unit), 1) * self.unit
        mended = {
            # The gate may have replaced some already.
            TYPED_PRICE: table["price"].where(price != table["price"], table.get(TYPED_PRICE, np.nan)),
            TYPED_SALES: table["sales"].where(slip),
            "price": price,
        }
        if "stock" in table:  # cleaning raised it to the sales, and took the row for sold out
            stock = table["stock"].mask(
                slip & table["stock"].notna(), np.fmin(table["stock"], expected.stock)
            )
            sales = np.fmin(sales, stock)
            out = (sales >= stock) | (table.get(STOCKOUT_HOURS, 0) > 0)
            mended |= {"stock": stock, "stockout": table["stockout"].mask(slip & stock.notna(), out)}
        return table.assign(**mended, sales=table["sales"].mask(slip, sales))

    def _prices(self, table: pd.DataFrame, expected: Expected, high: np.ndarray, roles: Schema) -> np.ndarray:
        """With the decimal point put back if that gives a likely price, and else the usual price."""
        price, sales = table["price"].to_numpy(), table["sales"].to_numpy()
        ratio, spike = np.log(price / expected.price), self._excess(sales, expected.price, expected)
        # A real cut sells more. But where the price is a total over the units, so do mistyped units.
        answered = (spike > high) & ~(bool(roles.columns.revenue) & (abs(spike + ratio) < _LEAST))
        slip = np.zeros(len(table), dtype=bool)
        for away, fence in ((ratio, self.dear), (-ratio * ~answered, self.cheap)):
            if len(asked := np.flatnonzero(away > fence.limit)):
                slip[asked] = peers.habit(expected.series, away, asked) < away[asked] - _LEAST / 2
        shifted = price / 10 ** np.round(ratio / np.log(10))
        left = np.log(shifted / expected.price)
        likely = (left < self.dear.high + _SLACK) & (-left < self.cheap.high + _SLACK)
        return np.where(slip, np.where(likely, shifted.round(10), expected.price), price)

    def _sales_slips(
        self,
        table: pd.DataFrame,
        price: np.ndarray,
        expected: Expected,
        high: np.ndarray,
        limit: np.ndarray,
        roles: Schema,
        hindsight: bool,
    ) -> np.ndarray:
        sales, ratio = table["sales"].to_numpy(), np.log(price / expected.price)
        excess = self._excess(sales, price, expected)
        limit = limit + _DEEP_CUT * np.fmax(self.deep - ratio, 0) + _RARE_FEATURE * expected.unusual
        slip = excess > limit
        if "stock" in table and roles.input.stock_timing == "opening":  # a closing count has sales added
            stock = table["stock"].to_numpy()
            slip &= ~((stock > sales) & (stock > _LAID_IN * expected.stock))
        if len(asked := np.flatnonzero(slip)):
            notable, flags = np.where(excess > high, excess, 0), list(self.typical.categories)
            shared = peers.company(table, expected.series, ratio, flags, notable, asked, hindsight)
            slip[asked] = excess[asked] - shared > limit[asked]
        return slip

    def _excess(self, sales: np.ndarray, price: np.ndarray, expected: Expected) -> np.ndarray:
        """Log sales over typical sales. The half unit allows for rounding, where one unit is typical."""
        return np.log(sales.clip(self.unit / 2) / (np.exp(expected.log_sales(price)) + self.unit / 2))

    def _band(self, expected: Expected) -> np.ndarray:
        return np.where(expected.known, np.searchsorted(self.edges, expected.level), -1)


def screen(table: pd.DataFrame, learning: np.ndarray, roles: Schema) -> pd.DataFrame:
    """The `learning` rows are judged among themselves, and the others among all."""
    known = table[learning]
    early, late = (Screen.fit(rows, roles.numeric, roles.categorical) for rows in (known, table))
    learned = early.mend(known, roles)
    rows = pd.concat([learned, late.mend(table, roles)[~learning]]).reindex(table.index)
    if "date" not in table:
        return rows
    at_once = early.mend(table.assign(price=rows["price"]), roles, hindsight=False)
    return rows.assign(**{KNOWN + name: rows[name].where(learning, at_once[name]) for name in OUTCOMES})
