"""The checks that one segment's rows and models settle by themselves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pricelearn.checks import Check
from pricelearn.demand.fitting import holds_forecast
from pricelearn.demand.model import DemandModel, Instrumented
from pricelearn.evaluation.diagnostics import CLEAR, Diagnostic
from pricelearn.features.partition import series_of
from pricelearn.policy.pricer import Floor
from pricelearn.pools import Pools

_MATTERS = 0.15  # of the elasticity
_SUSPECT_LEAK, _CERTAIN_LEAK = 0.9, 0.98
_LEAK_ROWS = 50_000


def unit_cost(found: Instrumented | None, elasticity: float) -> Iterator[Diagnostic]:
    """Whether the unit costs suggest that the log needs an instrument. With no elasticity, give 0."""
    if not found or abs(found.shift) <= max(CLEAR * found.error, _MATTERS * abs(elasticity)):
        return
    if elasticity:
        value = elasticity + found.shift
        seen = f"The elasticity is {elasticity:.2f}, but {value:.2f} (± {2 * found.error:.2f})"
    elif found.shift < 0:
        value, seen = None, "Demand does fall"
    else:
        return
    finding = f"{seen} where prices moved with the unit cost. Prices may follow something that the log lacks."
    advice = "If the cost reaches demand only through the price, name it in `columns.instruments`."
    yield Diagnostic(Check.COST_INSTRUMENT, "warn", finding, advice, value)


def stock_forecast(demand: DemandModel) -> Iterator[Diagnostic]:
    if holds_forecast(demand.stock_forecast):
        effect, _ = demand.stock_forecast
        finding = (
            f"Demand is {effect:.2f}% higher for each 1% of stock that the features do not explain. "
            "Stock was made a feature of demand, and lost demand is less certain."
        )
        advice = "Add the forecast that stock was ordered on as a feature."
        yield Diagnostic(Check.STOCK_FORECAST, "warn", finding, advice, effect)


def revenue_floor(floor: Floor | None) -> Iterator[Diagnostic]:
    if floor:
        outcome = "" if floor.reached else " No allowed prices reach it, and these come nearest."
        finding = (
            f"Expected revenue is {floor.revenue:.3f} times what the logged prices brought, for a floor of "
            f"{floor.wanted:g}.{outcome}"
        )
        advice = "Lower `policy.min_revenue`, or widen the guardrails."
        yield Diagnostic(
            Check.REVENUE_FLOOR, "pass" if floor.reached else "warn", finding, advice, floor.revenue
        )


def leaks(table: pd.DataFrame, features: list[str]) -> Iterator[tuple[str, Diagnostic]]:
    """Features that give away sales or price, and so cannot be known before the price is set.

    By rank correlation within series, since a large item has more of everything.
    """
    series = series_of(table)
    keep = np.argsort(series, kind="stable")[:_LEAK_ROWS]  # whole series, not a few rows of each
    table, series = table.iloc[keep], series[keep]
    if np.median(np.bincount(series)) < 5:
        series = np.zeros_like(series)

    def ranks(values: pd.Series) -> np.ndarray:
        rank = values.groupby(series).rank(pct=True).fillna(0.5).to_numpy()
        centred = rank - Pools(series).mean(rank)
        return centred / max(float(np.linalg.norm(centred)), 1e-6)

    sales, price = table["sales"], table["price"]
    outcomes = {"sales": ranks(sales), "price": ranks(price), "sales times price": ranks(sales * price)}
    advice = "Unless it is known before the price is set, remove it from `columns.features`."
    for feature in features:
        own = ranks(table[feature])
        strength = {name: abs(float(own @ other)) for name, other in outcomes.items()}
        outcome, most = max(strength.items(), key=lambda pair: pair[1])
        if most >= _SUSPECT_LEAK:
            finding = f"`{feature}` may leak {outcome}: rank correlation {most:.2f}."
            yield (
                feature,
                Diagnostic(Check.LEAK, "fail" if most >= _CERTAIN_LEAK else "warn", finding, advice, most),
            )
