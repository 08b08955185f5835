"""Features that give away sales or price, and so cannot be known before the price is set."""

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.partition import series_of
from pricelearn.pools import Pools

_SUSPECT = 0.9
_ROWS = 50_000


class Leak(BaseModel):
    feature: str
    outcome: str
    correlation: float


def find_leaks(table: pd.DataFrame, features: list[str]) -> list[Leak]:
    """By rank correlation within series, since a large item has more of everything."""
    series = series_of(table)
    keep = np.argsort(series, kind="stable")[:_ROWS]  # whole series, not a few rows of each
    table, series = table.iloc[keep], series[keep]
    if np.median(np.bincount(series)) < 5:
        series = np.zeros_like(series)

    def ranks(values: pd.Series) -> np.ndarray:
        rank = values.groupby(series).rank(pct=True).fillna(0.5).to_numpy()
        centred = rank - Pools(series).mean(rank)
        return centred / max(float(np.linalg.norm(centred)), 1e-6)

    sales, price = table["sales"], table["price"]
    outcomes = {"sales": ranks(sales), "price": ranks(price), "sales times price": ranks(sales * price)}
    leaks = []
    for feature in features:
        own = ranks(table[feature])
        strength = {name: abs(float(own @ other)) for name, other in outcomes.items()}
        outcome = max(strength, key=strength.__getitem__)
        if strength[outcome] >= _SUSPECT:
            leaks.append(Leak(feature=feature, outcome=outcome, correlation=strength[outcome]))
    return leaks
