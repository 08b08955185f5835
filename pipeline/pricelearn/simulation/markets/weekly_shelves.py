"""A chain's shelves: items a hundredfold apart in price and volume, sold weekly in several stores."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pricelearn.simulation.markets.market import Market, constant_elasticity, forecast_stock, labels, panel
from pricelearn.simulation.markets.noise import Gamma, GammaPoisson

_WEEKS = 104
_AISLES = 6
_MARKDOWNS = [1.0, 0.9, 0.8, 0.7]


def shelves(rng: np.random.Generator, rows: int, volume: float = 2.8) -> pd.DataFrame:
    """Occasions without a price. Larger logs have more items and stores, not more weeks."""
    stores = max(1, round((rows / _WEEKS / 15) ** 0.5))
    items = max(_AISLES, round(rows / _WEEKS / stores))
    table = panel(rows, items * stores, "7D")
    item, store = np.divmod(table.pop("series").to_numpy(), stores)
    aisle = rng.integers(_AISLES, size=items)[item]
    list_price = (np.exp(3.7 * rng.random(items)).round(1) + 0.09).round(2)[item]
    angle = 2 * np.pi * (table.pop("period").to_numpy() / 52 + rng.random(_AISLES)[aisle])
    season, display = 0.35 * np.sin(angle), rng.random(len(table)) < 0.2
    popularity = rng.lognormal(volume, 0.8, items)[item] * rng.lognormal(0, 0.3, stores)[store]
    level = popularity * np.exp(season + display / 2)
    return table.assign(
        item=labels("item", item),
        location=labels("store", store),
        category=labels("aisle", aisle),
        display=display,
        reference_price=list_price,
        unit_cost=(rng.uniform(0.4, 0.7, items)[item] * list_price).round(2),
        stockout_cost=(list_price / 10).round(2),
        min_price=(0.7 * list_price).round(2),
        max_price=(1.3 * list_price).round(2),
        stock=forecast_stock(rng, 1.4 * level),
        true_level=level,
        true_season=season,
        true_elasticity=1.5 + 3 * aisle / (_AISLES - 1) + rng.normal(0, 0.3, items)[item],
    )


def priced(table: pd.DataFrame, log_change: np.ndarray) -> pd.DataFrame:
    price = table["reference_price"] * np.exp(log_change)
    return table.assign(price=price.clip(table["min_price"], table["max_price"]).round(2))


def _grocery(rng: np.random.Generator, rows: int, volume: float = 2.8) -> pd.DataFrame:
    table = shelves(rng, rows, volume)
    habit = 0.03 + 0.15 * (table["true_season"] - table["display"])
    return priced(table, rng.normal(habit, 0.13))


def _ladder(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    table = shelves(rng, rows)
    quiet = rng.choice(_MARKDOWNS, len(table), p=[0.7, 0.15, 0.1, 0.05])
    promoted = rng.choice(_MARKDOWNS, len(table), p=[0.15, 0.25, 0.35, 0.25])
    table = table.assign(unit_cost=(0.55 * table["unit_cost"]).round(2), max_price=table["reference_price"])
    return priced(table, np.log(np.where(table["display"], promoted, quiet)))


def _by_weight(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    table = _grocery(rng, rows, volume=1.0)
    return table.assign(stock=(1.3 * table["true_level"] * rng.lognormal(0, 0.4, len(table))).round(3))


def _trend(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    """Demand doubles over the log while prices creep up, so a pooled slope is too flat."""
    table = shelves(rng, rows)
    elapsed = table["date"].rank(pct=True).to_numpy()
    table["true_level"] *= 2**elapsed
    table["stock"] = forecast_stock(rng, 1.4 * table["true_level"].to_numpy())
    return priced(table, rng.normal(0.2 * elapsed - 0.12, 0.1))


def _shocks(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    """Unrecorded shocks to level and elasticity: some last within a series, some hit a whole date."""
    table = _grocery(rng, rows)
    dates = table["date"].nunique()
    drift = rng.normal(0, 1, (2, dates, len(table) // dates))
    for period in range(1, dates):
        drift[:, period] = 0.8 * drift[:, period - 1] + 0.6 * drift[:, period]
    shock = (drift + rng.normal(0, 1, (2, dates, 1))).reshape(2, -1)
    table["true_level"] *= np.exp(0.15 * shock[0])
    table["true_elasticity"] *= np.exp(0.1 * shock[1])
    return table


def _one_price(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    table = shelves(rng, rows)
    return table.assign(price=table["reference_price"])


def _chasing(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    """The seller sees a surge that the log does not record, and raises the price to meet it."""
    table = shelves(rng, rows)
    surge = rng.normal(0, 1, len(table))
    table["true_level"] *= np.exp(0.5 * surge)
    return priced(table, rng.normal(0.08 * surge, 0.02))


_GROCERY = Market(
    "Weekly shelves whose prices follow displays and seasons",
    _grocery,
    constant_elasticity,
    GammaPoisson(8),
    ["category", "display"],
)

MARKETS = {
    "grocery": _GROCERY,
    "ladder": replace(
        _GROCERY,
        summary="Shelves with four markdown levels",
        occasions=_ladder,
        policy={"price_points": _MARKDOWNS},
    ),
    "weight": replace(_GROCERY, summary="Goods sold by weight", occasions=_by_weight, noise=Gamma(6)),
    "slow": replace(
        _GROCERY,
        summary="Slow movers that mostly sell zero or one",
        occasions=lambda rng, rows: _grocery(rng, rows, volume=-1.2),
    ),
    "trend": replace(_GROCERY, summary="Shelves where demand and prices both drift up", occasions=_trend),
    "shocks": replace(_GROCERY, summary="Shelves with shocks shared in series and dates", occasions=_shocks),
    "one-price": replace(_GROCERY, summary="Each item has one price: unidentified", occasions=_one_price),
    "chasing": replace(_GROCERY, summary="Prices chase unrecorded demand: unidentified", occasions=_chasing),
}
