"""The markets of Tang's thesis, section 5.5."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from pricelearn.simulation.markets.market import Market
from pricelearn.simulation.markets.noise import CentredGeometric, ShiftedPoisson


def _unlimited(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    table = pd.DataFrame(rng.random((rows, 2)), columns=["x1", "x2"])
    within_one_deviation = special.ndtri(rng.uniform(special.ndtr(-1), special.ndtr(1), rows))
    return table.assign(price=(1 + within_one_deviation) / 2, stockout_cost=0.1, min_price=0.0, max_price=1.0)


def _limited(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    return _unlimited(rng, rows).assign(stock=np.maximum(rng.normal(6, 2, rows), 0).astype(int))


def _mean(table: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    return 6 + np.square(table[["x1", "x2"]].to_numpy()).sum(axis=1) - 5 * price


def _groups_of_ten(rng: np.random.Generator, rows: int, low: float, high: float) -> pd.DataFrame:
    # The thesis gives no ranges. These prices straddle the optimum and keep demand above zero.
    group = np.arange(rows) // 10
    price, stock = rng.uniform(low, high, group[-1] + 1).round(2), rng.integers(40, 121, group[-1] + 1)
    return pd.DataFrame({"price": price[group], "stock": stock[group], "min_price": low, "max_price": high})


_THESIS = Market(
    "The thesis's two features and Poisson demand", _limited, _mean, ShiftedPoisson(), ["x1", "x2"]
)

MARKETS = {
    "thesis": _THESIS,
    "thesis-unlimited": replace(_THESIS, summary="The thesis's market, never sold out", occasions=_unlimited),
    "thesis-linear": Market(
        "Table 5.2: demand 120 - price, with geometric noise",
        partial(_groups_of_ten, low=30.0, high=90.0),
        lambda _, price: 120 - price,
        CentredGeometric(30),
        [],
    ),
    "thesis-quadratic": Market(
        "Table 5.2: demand 120 - price^2 / 10, with geometric noise",
        partial(_groups_of_ten, low=10.0, high=30.0),
        lambda _, price: 120 - price**2 / 10,
        CentredGeometric(30),
        [],
    ),
}
