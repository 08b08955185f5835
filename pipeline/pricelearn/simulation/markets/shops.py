"""Shops whose rows depend on each other: through the weeks before, the items alongside, or a shared price."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pricelearn.pools import Pools
from pricelearn.simulation.markets.market import Market, constant_elasticity, forecast_stock
from pricelearn.simulation.markets.noise import GammaPoisson
from pricelearn.simulation.markets.weekly_shelves import priced, shelves

MeanDemand = Callable[[pd.DataFrame, np.ndarray], np.ndarray]

_NOISE = GammaPoisson(16)
_PANTRY_KEPT, _BORROWING = 0.5, 1.4
_SWITCHING = 2.5


def _by_week(table: pd.DataFrame, values: np.ndarray | pd.Series) -> np.ndarray:
    return np.asarray(values, dtype=float).reshape(table["date"].nunique(), -1)


def _log_ratio(table: pd.DataFrame, price: np.ndarray | pd.Series) -> np.ndarray:
    return np.log(np.asarray(price) / table["reference_price"].to_numpy())


def _drift(rng: np.random.Generator, table: pd.DataFrame, spread: float) -> pd.DataFrame:
    """Each series' popularity wanders, and takes about ten weeks to come halfway back."""
    drift = _by_week(table, rng.normal(0, spread, len(table)))
    for week in range(1, len(drift)):
        drift[week] = 0.93 * drift[week - 1] + np.sqrt(1 - 0.93**2) * drift[week]
    return table.assign(true_level=table["true_level"] * np.exp(drift.ravel()))


def _reacting(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    """The manager raises price and order after three weeks above plan, and cuts them after poor ones."""
    plan = shelves(rng, rows, volume=3.2)
    table, weeks, beats = _drift(rng, plan, 0.4), [], list[np.ndarray]()
    for _, week in table.groupby("date"):
        form = np.mean(beats[-3:], axis=0) if beats else 0.0
        week = priced(week, rng.normal(0.2 * form, 0.07, len(week)))
        price = week["price"].to_numpy()
        planned = constant_elasticity(plan.loc[week.index], price)
        stock = forecast_stock(rng, 2 * planned * np.exp(form))
        demand = _NOISE.draw(rng, constant_elasticity(week, price))
        beats.append(np.log((np.minimum(demand, stock) + 1) / (planned + 1)))
        weeks.append(week.assign(stock=stock, true_demand=demand))
    return pd.concat(weeks)


def _stockpiling(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    table = shelves(rng, rows, volume=3.2)
    promotion = (rng.random(len(table)) < 0.25) * rng.uniform(0.1, 0.3, len(table))
    table = priced(table, rng.normal(0.05, 0.06, len(table)) - promotion)
    table["stock"] = forecast_stock(rng, 5 * table["true_level"].to_numpy())
    return table.assign(true_pantry=_pantry(table, _log_ratio(table, table["price"])))


def _pantry(table: pd.DataFrame, log_ratio: np.ndarray) -> np.ndarray:
    """What earlier weeks' prices left in shoppers' homes, as a price: low when they are full."""
    week, series = table.groupby("date").ngroup(), table.groupby(["item", "location"]).ngroup()
    before = np.zeros((week.max() + 2, series.max() + 1))
    before[week + 1, series] = log_ratio
    return pd.DataFrame(before).ewm(alpha=1 - _PANTRY_KEPT, adjust=False).mean().to_numpy()[week, series]


def _borrowing(table: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    own = _log_ratio(table, price)
    pantry = table["true_pantry"].to_numpy() + _pantry(table, own - _log_ratio(table, table["price"]))
    return constant_elasticity(table, price) * np.exp(-_BORROWING * (own - pantry))


def _competing(rng: np.random.Generator, rows: int, drift: float = 0.0) -> pd.DataFrame:
    table = _drift(rng, shelves(rng, rows, volume=3.2), drift)
    table = priced(table, rng.normal(-0.08 * table["display"], 0.11))
    return table.assign(stock=forecast_stock(rng, 2.5 * table["true_level"].to_numpy()))


def _switching(table: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    """Shoppers move from an item to the others of its aisle, as far as it is dearer than they are."""
    appeal = np.exp(-_SWITCHING * _log_ratio(table, price))
    spend = table["true_level"].to_numpy() * table["reference_price"].to_numpy()
    shelf = Pools(table["category"], table["location"], table["date"])
    return constant_elasticity(table, price) * appeal * shelf.sum(spend) / shelf.sum(spend * appeal)


def _one_list(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    table = shelves(rng, rows)
    decision = table.groupby(["item", "date"]).ngroup().to_numpy()
    return priced(table, rng.normal(0, 0.12, decision.max() + 1)[decision])


def _shop(summary: str, occasions: Callable[..., pd.DataFrame], demand: MeanDemand, **more: dict) -> Market:
    return Market(summary, occasions, demand, _NOISE, ["category", "display"], **more)


_AISLES = {"category": "category"}

MARKETS = {
    "reacting": _shop("Popularity drifts, and prices follow recent sales", _reacting, constant_elasticity),
    "stockpiling": _shop("A price cut borrows sales from the weeks after it", _stockpiling, _borrowing),
    "category": _shop(
        "The items of an aisle take sales from each other", _competing, _switching, roles=_AISLES
    ),
    "shop": _shop(
        "Competing items whose popularity drifts",
        lambda rng, rows: _competing(rng, rows, drift=0.3),
        _switching,
        roles=_AISLES,
    ),
    "one-list": _shop(
        "A chain whose stores share each price",
        _one_list,
        constant_elasticity,
        policy={"one_price_per": ["item", "date"]},
    ),
}
