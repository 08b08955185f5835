"""What the model expects of a trial's rows in either arm, from nothing that the arms could have changed.

Once a series' first period has been sold, its stock, its current price and features such as last week's
sales all follow its arm. A baseline that knew them would take part of the gain away.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.experiments.groups import numbers, series_names
from pricelearn.features.occasions import Occasions
from pricelearn.logs.schema import SELL_BY
from pricelearn.policy.pricer import Pricer
from pricelearn.policy.recommend import Columns, Options, expect_at
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools
from pricelearn.valuation import Valuation

_PRICES = ("current_price", "reference_price", "min_price", "max_price")


class Baseline(NamedTuple):
    new: np.ndarray  # profit
    control: np.ndarray
    size: np.ndarray  # revenue at the control's prices


def at_control(policy: SavedPolicy, typed: pd.DataFrame) -> pd.DataFrame:
    """A recommendation's columns at the current price, or else the reference price, and what a trial counts.

    `profit`, `revenue` and `variance` are of the row; with a sell-by date, of the rest of its season.
    """
    return pd.DataFrame(Valuation.of(policy, typed).by_pricer(_at_control), typed.index)


def _at_control(pricer: Pricer, rows: Occasions) -> Columns:
    price, curves = rows.current, pricer.demand.at(rows.among(rows.current))
    found, (mean, shape) = expect_at(curves, price, np.zeros(len(rows), bool)), curves.parameters(price)
    sales, margin = found["expected_sales"], rows.net(price) - rows.unit_cost
    profit, periods = found["expected_profit"], np.ones(len(rows))
    in_stock = 1 - np.nan_to_num(found["stockout_probability"])
    if rows.season:
        periods = np.where(rows.perishable, rows.season.periods_left, 1)
        sales = np.minimum(periods * sales, rows.stock)
        margin = np.where(rows.perishable, price - rows.season.salvage, margin)
        profit = np.where(rows.perishable, margin * sales, profit)
    # Stock cuts the variance of demand by about this power of the chance that it lasts.
    variance = (margin * pricer.demand.spec.unit) ** 2 * periods * (mean + mean**2 / shape) * in_stock**1.5
    counted = {"profit": profit, "revenue": price * sales, "variance": variance, "periods": periods}
    return {"recommended_price": price} | found | counted


def baseline(policy: SavedPolicy, typed: pd.DataFrame) -> Baseline:
    series = Pools(numbers(series_names(policy, typed)))
    day = pd.factorize(typed["date"].dt.floor("D"), sort=True)[0] if "date" in typed else np.zeros(len(typed))
    later = day > series.min(day)
    blind = _blind(policy, typed.drop(columns="price", errors="ignore"), series, day, later)
    # Whether a series with a sell-by date has later rows depends on its arm, so its first stands for all.
    perishable = typed[SELL_BY].notna() if SELL_BY in typed else pd.Series(False, typed.index)
    blind = blind[~(perishable & later)]
    control, new = at_control(policy, blind), policy.recommend(blind, Options())["expected_profit"]
    expected = new.mask(perishable, control["profit"]), control["profit"], control["revenue"]
    return Baseline(*(each.reindex(typed.index, fill_value=0).to_numpy() for each in expected))


def _blind(
    policy: SavedPolicy, typed: pd.DataFrame, series: Pools, day: np.ndarray, later: np.ndarray
) -> pd.DataFrame:
    """Later rows keep an input only if it is the series' or the date's, such as a size or a holiday."""
    if not later.any():
        return typed
    first = ~later

    def varies(name: str) -> bool:
        values = pd.factorize(typed[name])[0]
        return all((pools.first(values) != values).any() for pools in (series, Pools(day)))

    for name in typed.filter(_PRICES):
        opening = typed[name].where(first).groupby(series.number).transform("first")
        typed[name] = typed[name].where(first, opening)
    for name in filter(varies, policy.schema.feature_columns()):
        typed[name] = typed[name].where(first)
    if "stock" in typed and varies("stock"):
        # In its place, the row's demand times the usual cover in the first period.
        demand = at_control(policy, typed.assign(stock=np.nan))["expected_sales"]
        cover = (typed["stock"] / demand)[first].median()
        typed["stock"] = typed["stock"].where(first, cover * demand)
    return typed
