"""A market: selling occasions with logged prices, a mean-demand curve and a noise law."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.config import Simulate
from pricelearn.errors import InputError
from pricelearn.simulation.markets.noise import Noise
from pricelearn.simulation.source import Log

START = pd.Timestamp("2024-01-01")
_NAMED_BY_ROLE = (
    *("date", "item", "location", "price", "sales", "stock"),
    *("unit_cost", "stockout_cost", "reference_price", "min_price", "max_price", "sell_by", "salvage"),
)


@dataclass(frozen=True)
class Market:
    summary: str
    occasions: Callable[[np.random.Generator, int], pd.DataFrame]
    mean_demand: Callable[[pd.DataFrame, np.ndarray], np.ndarray]
    noise: Noise
    features: list[str]
    policy: dict[str, Any] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)  # besides the columns that are named by their role

    def generate(self, options: Simulate) -> Log:
        for key in ("instance", "restarts", "dither"):
            if getattr(options, key) is not None:
                raise InputError(
                    f"`{key}` is for online learners, and {options.source} is a market. Unset it."
                )
        rng = np.random.default_rng(options.seed)
        table = self.occasions(rng, options.rows)
        if "true_demand" not in table:  # a seller who reacts to sales has already drawn it
            table["true_demand"] = self.noise.draw(rng, self.mean_demand(table, table["price"].to_numpy()))
        table["sales"] = np.minimum(table["true_demand"], table.get("stock", np.inf))
        roles = {role: role for role in _NAMED_BY_ROLE if role in table}
        return Log(table, {**roles, **self.roles, "features": self.features}, self.policy)

    def expected_profit(self, table: pd.DataFrame, price: np.ndarray) -> np.ndarray:
        price = np.asarray(price, dtype=float)
        mean = self.mean_demand(table, price)
        sold = self.noise.expected_sales(mean, table["stock"].to_numpy()) if "stock" in table else mean
        margin = price - np.asarray(table.get("unit_cost", 0.0))
        return margin * sold - np.asarray(table.get("stockout_cost", 0.0)) * (mean - sold)


def panel(rows: int, series: int, step: str) -> pd.DataFrame:
    """About `rows` occasions, date by date: `series` and `period` numbers, and a `date` every `step`."""
    period, number = np.divmod(np.arange(max(1, round(rows / series)) * series), series)
    date = START + pd.to_timedelta(period * pd.Timedelta(step))
    return pd.DataFrame({"date": date, "series": number, "period": period})


def labels(prefix: str, numbers: np.ndarray) -> pd.Series:
    names = pd.Series([f"{prefix} {number:03d}" for number in range(numbers.max() + 1)])
    return names.take(numbers).reset_index(drop=True)


def forecast_stock(rng: np.random.Generator, planned: np.ndarray) -> np.ndarray:
    """Whole units ordered on a rough forecast that ignores the price."""
    return np.ceil(planned * rng.lognormal(0, 0.45, len(planned))).astype(int)


def constant_elasticity(table: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    relative = price / table["reference_price"].to_numpy()
    return table["true_level"].to_numpy() / relative ** table["true_elasticity"].to_numpy()
