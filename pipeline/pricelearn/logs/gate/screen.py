"""Keep slips out of the fit: sales or a price far outside their series' range, and unlike their peers."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.logs.gate.peers import FEW, Peers
from pricelearn.logs.gate.ranges import Range
from pricelearn.logs.gate.replaced import replacing
from pricelearn.logs.schema import SERIES, STOCKOUT_HOURS, Schema
from pricelearn.logs.timeline import series_numbers
from pricelearn.pools import Pools
from pricelearn.register import Register
from pricelearn.scaling import sales_unit

# A screened table also has these as they could be judged on their own day, under this prefix.
OUTCOMES, KNOWN = ("sales", "stockout"), "known: "
_LEAST = np.log(6)  # a slip is tenfold or more, of a value that may itself have been low
_GROSS = np.log(50)  # rows this far out are no part of a tail that the body does not lead up to
_CHANCE = 1e-5  # that a row of a Pareto tail passes the fence; lighter tails do so far less
_TAIL, _WILD = 0.01, 0.05  # shares of the rows that may all be slips
_FEWEST = 30  # rows behind a fence
_TO_NOTHING = np.log(1000)  # a fence this far down means that prices run to zero, so none is too low
_DEEP_CUT = 6.0  # the elasticity allowed for on top of the fitted one, below nine prices in ten
_LAID_IN = 3.0  # times the usual stock


class Screen(BaseModel):
    series: Register  # those with rows enough
    # For each, and last for the rest: its log `price` and `sales`, its `stock`, and how far from those a slip
    # is `cheap`, `dear` or `large`. The price is over any reference price, and the sales are at that price.
    usual: dict[str, list[float | None]]
    slope: float  # of log sales on log price
    deep: float  # the log ratio that one price in ten is below
    unit: float

    @classmethod
    def fit(cls, table: pd.DataFrame, features: list[str]) -> Self:
        register = Register(keys=list(SERIES)).number(table[Pools(series_numbers(table)).size >= FEW])[1]
        (series, scale), unit, usual = _locate(register, table), sales_unit(table["sales"].to_numpy()), {}
        price = np.log(table["price"].to_numpy() / scale)
        usual["price"], usual["cheap"], usual["dear"] = _fences(price, series)
        usual["cheap"][usual["cheap"] > _TO_NOTHING] = np.nan
        ratio, sales = np.nan_to_num(price - usual["price"][series]), _sold(table, unit)
        excess, lever = sales - Range.of(sales, series).middle[series], ratio.clip(-1, 1) * ~np.isnan(sales)
        # Both are clipped, so that slips do not set the slope.
        slope = lever @ np.nan_to_num(excess).clip(-_LEAST, _LEAST) / (lever @ lever + 0.1)
        effect = slope * lever + Peers(table, features, ratio).effect(excess - slope * lever)
        usual["sales"], _, usual["large"] = _fences(sales - effect, series)
        usual["stock"] = Range.of(table.reindex(columns=["stock"])["stock"].to_numpy(), series).middle
        stored = pd.DataFrame(usual).reindex(range(len(register.names) + 1)).replace(np.nan, None)
        deep = np.quantile(ratio, 0.1)
        return cls(series=register, usual=stored.to_dict("list"), slope=slope, deep=deep, unit=unit)

    def mend(self, table: pd.DataFrame, roles: Schema, past: np.ndarray | None = None) -> pd.DataFrame:
        """`table` with typical values for its slips, and what was typed beside them.

        If some rows are the `past`, no other's sales are judged by those of a later day.
        """
        series, scale = _locate(self.series, table)
        usual = {name: np.array(values, float)[series] for name, values in self.usual.items()}
        usual["price"] += np.log(scale)
        table = replacing(table, "price", self._prices(table, usual, roles))
        ratio = np.nan_to_num(np.log(table["price"].to_numpy()) - usual["price"])
        sold = _sold(table, self.unit)
        peers = Peers(table, [*roles.numeric, *roles.categorical], ratio, past)
        typical = usual["sales"] + self.slope * ratio.clip(-1, 1)
        typical += peers.effect(sold - typical)
        excess = sold - np.maximum(typical, np.log(self.unit))
        limit = usual["large"] + _DEEP_CUT * (self.deep - ratio).clip(0)
        if "stock" in table and roles.input.stock_timing == "opening":  # a closing count has sales added
            limit[table["stock"] > np.maximum(table["sales"], _LAID_IN * usual["stock"])] = np.inf
        if (excess > limit).any():
            limit += peers.company(np.where(excess > usual["large"] / 3, excess, 0))
        slip, sales = excess > limit, np.maximum(np.exp(typical) // self.unit, 1) * self.unit
        if "stock" in table:  # cleaning raised it to the sales, and took the row for sold out
            stocked = slip & table["stock"].notna()
            stock = table["stock"].mask(stocked, np.fmin(table["stock"], usual["stock"]))
            sales = np.fmin(sales, stock)
            out = (sales >= stock) | (table.get(STOCKOUT_HOURS, 0) > 0)
            table = table.assign(stock=stock, stockout=table["stockout"].mask(stocked, out))
        return replacing(table, "sales", table["sales"].mask(slip, sales))

    def _prices(self, table: pd.DataFrame, usual: dict[str, np.ndarray], roles: Schema) -> pd.Series:
        """With the decimal point put back if that gives a likely price, and else the usual price."""
        ratio = np.log(table["price"].to_numpy()) - usual["price"]
        spike = _sold(table, self.unit) - usual["sales"]
        # A real cut sells more. But where the price is a total over the units, so do mistyped units.
        answered = (spike > usual["large"] / 2) & ~(
            bool(roles.columns.revenue) & (abs(spike + ratio) < _LEAST)
        )
        slip = (ratio > usual["dear"]) | ((-ratio > usual["cheap"]) & ~answered)
        shift = 10 ** np.round(ratio / np.log(10))
        is_likely = abs(ratio - np.log(shift)) < np.fmax(usual["cheap"], usual["dear"]) / 3
        mended = table["price"] / np.where(is_likely, shift, np.exp(ratio))
        return table["price"].mask(slip, mended.round(10))


def _locate(register: Register, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's series, and what its price counts against: its reference, or 1 in a series that has none.

    The rest are all manner of items, whose prices compare only through a reference.
    """
    series, rest = register.number(table)[0], len(register.names)
    reference = table.reindex(columns=["reference_price"])["reference_price"]
    has_none = (series < rest) & (Pools(series).sum(reference.notna()) == 0)
    return series.clip(max=rest), reference.mask(has_none, 1).to_numpy()


def _sold(table: pd.DataFrame, unit: float) -> np.ndarray:
    """Log sales, where there were any. The half unit allows for rounding, where one unit is typical."""
    return np.log(table["sales"].where(table["sales"] > 0).to_numpy() + unit / 2)


def _fences(levels: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Each series' middle, and how far below and above it a slip is: by the shop's tail and its own."""
    count = np.bincount(series, ~np.isnan(levels))
    own = Range.of(levels, series, np.maximum(FEW - 1, _WILD * count).astype(int))
    middle = np.where(count >= FEW, own.middle, np.nan)
    apart = levels - middle[series]
    sides = (_fence(-apart), middle - own.low), (_fence(apart), own.high - middle)
    return np.array([middle, *(np.maximum(fence, width + fence / 2) for fence, width in sides)])


def _fence(values: np.ndarray) -> float:
    """Where an exponential tail would fall to `_CHANCE`, from a point that slips have not moved."""
    if len(values := values[~np.isnan(values)]) < _FEWEST:
        return np.nan
    shares = np.maximum([_TAIL, _WILD], 6 / len(values))
    wider = np.minimum(10 * shares, 0.5)
    low, high = np.quantile(values, [1 - wider, 1 - shares], method="lower")
    by_tail, by_body = high + (high - low) * np.log(shares / _CHANCE) / np.log(wider / shares)
    return max(_LEAST, min(by_tail, max(by_body, _GROSS)))


def screen(table: pd.DataFrame, learning: np.ndarray, roles: Schema) -> pd.DataFrame:
    """The `learning` rows are judged among themselves, and the others among all."""
    features = [*roles.numeric, *roles.categorical]
    early, late = (Screen.fit(rows, features) for rows in (table[learning], table))
    rows = pd.concat([early.mend(table[learning], roles), late.mend(table, roles)[~learning]])
    rows = rows.loc[table.index]
    if "date" not in table:
        return rows
    at_once = early.mend(table.assign(price=rows["price"]), roles, past=learning)
    return rows.assign(**{KNOWN + name: rows[name].where(learning, at_once[name]) for name in OUTCOMES})
