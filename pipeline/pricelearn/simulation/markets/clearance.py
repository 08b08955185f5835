"""Goods that are bought once a season and must sell by its end, when what is left goes to a jobber."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pricelearn.simulation.markets.market import START, Market, constant_elasticity, labels
from pricelearn.simulation.markets.noise import GammaPoisson

Choose = Callable[[pd.DataFrame], np.ndarray]

_WEEKS, _SEASONS = 10, 6
_ROWS_A_STYLE = 7.7  # one that sells out has no more rows, and the last season is half over
_NOISE = GammaPoisson(10)


def buy(rng: np.random.Generator, styles: int, season: int) -> pd.DataFrame:
    """A season's styles in its first week. `forecast` is the buyer's, who orders by it, give or take."""
    opening = START + pd.Timedelta(weeks=season * _WEEKS)
    forecast, ticket = rng.lognormal(1.8, 0.5, styles).round(1), rng.choice([29.0, 49.0, 79.0, 119.0], styles)
    line = rng.integers(3, size=styles)
    return pd.DataFrame(
        {
            "date": opening,
            "item": labels(f"season {season} style", np.arange(styles)),
            "line": labels("line", line),
            "forecast": forecast,
            "reference_price": ticket,
            "unit_cost": (0.35 * ticket).round(2),
            "salvage": (0.12 * ticket).round(2),
            "min_price": (0.5 * ticket).round(2),
            "max_price": ticket,
            "sell_by": opening + pd.Timedelta(weeks=_WEEKS - 1),
            "stock": np.ceil(1.6 * _WEEKS * forecast * rng.lognormal(0, 0.4, styles)).astype(int),
            "true_level": forecast * rng.lognormal(0, 0.15, styles),
            "true_elasticity": 2.2 + 0.6 * line,
        }
    )


def sell(rng: np.random.Generator, styles: pd.DataFrame, choose: Choose) -> pd.DataFrame:
    """The season's rows, at the prices that `choose` gives each week's table."""
    weeks: list[pd.DataFrame] = []
    while len(styles) and len(weeks) < _WEEKS:
        price = choose(styles)
        demand = _NOISE.draw(rng, constant_elasticity(styles, price))
        weeks.append(
            styles.assign(price=price, true_demand=demand, sales=np.minimum(demand, styles["stock"]))
        )
        later = {"date": styles["date"] + pd.Timedelta(weeks=1), "true_level": 0.95 * styles["true_level"]}
        styles = styles.assign(stock=styles["stock"] - demand, **later).query("stock > 0")
    return pd.concat(weeks, ignore_index=True)


def calendar_markdowns(rng: np.random.Generator) -> Choose:
    """The seller's habit: deeper cuts as the end nears, whatever is left."""

    def choose(styles: pd.DataFrame) -> np.ndarray:
        gone = 1 - (styles["sell_by"] - styles["date"]).dt.days.to_numpy() / (7 * _WEEKS)
        cut = rng.normal(0.45 * gone, 0.12).clip(0, 0.5).round(2)
        return (styles["reference_price"].to_numpy() * (1 - cut)).round(2)

    return choose


def _seasons(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    styles = max(1, round(rows / _SEASONS / _ROWS_A_STYLE))
    seasons = (sell(rng, buy(rng, styles, season), calendar_markdowns(rng)) for season in range(_SEASONS))
    log = pd.concat(seasons, ignore_index=True)
    # The log ends in mid-season, so that styles are left to price.
    return log[log["date"] <= log["sell_by"].max() - pd.Timedelta(weeks=_WEEKS // 2)]


MARKETS = {
    "clearance": Market(
        "Seasonal goods, bought once, with a sell-by date",
        _seasons,
        constant_elasticity,
        _NOISE,
        ["line", "forecast"],
    )
}
