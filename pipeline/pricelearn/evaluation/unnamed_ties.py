"""Signs that rows depend on each other in a way that the configuration does not name."""

import numpy as np
from pydantic import BaseModel

from pricelearn.features.occasions import Occasions
from pricelearn.features.segments import Segment
from pricelearn.features.spillover import log_ratio
from pricelearn.logs.schema import CATEGORY
from pricelearn.networks.members import out_of_fold
from pricelearn.policy.pricer import Fitted, Pricer
from pricelearn.pools import Pools
from pricelearn.statistics import standard_error

_ROWS = 150_000  # the latest, in whole dates
_STEPS = 3  # fewer periods without a delivery are chance
_RUN_DOWN = 0.25  # of its first stock: a series that sold less is in no danger of running out


class Competition(BaseModel):
    """How sales follow the prices of other items at the same location and date."""

    within: str | None  # the feature whose values group the items, if one does better than none
    elasticity: float
    z_score: float
    uncounted: float  # the profit that this would add to the scored rows, in all


def competition(
    segment: Segment, fitted: Fitted, scored: np.ndarray, price: np.ndarray, profit: np.ndarray
) -> Competition | None:
    """`price` and `profit` are those of the policy, on the `scored` rows."""
    table, rows = segment.table, fitted.rows
    if CATEGORY in table or not {"date", "item"} <= set(table):
        return None
    latest = rows.time >= np.sort(rows.time)[-_ROWS:][0]
    recent = rows.take(latest)
    surprise = out_of_fold(fitted.pricer, recent, _surprise, fitted.imputed.lost[latest])
    outlet = Pools(np.floor(rows.time), table.get("location", np.zeros(len(rows)))).number
    groupings: dict[str | None, np.ndarray] = {None: outlet}
    for name, codes in zip(segment.encoder.vocabularies, rows.inputs.codes.T, strict=False):
        if name.startswith("feature ") and rows.lasting(codes, rows.item):
            groupings[name.removeprefix("feature ")] = Pools(outlet, codes).number
    slopes = {name: _slope(recent, surprise, shelf[latest]) for name, shelf in groupings.items()}
    within = max(slopes, key=lambda name: slopes[name][1])
    (elasticity, z_score), rows = slopes[within], rows.take(scored)
    change = np.nan_to_num(log_ratio(price, rows.price))
    uncounted = elasticity * profit @ _others(rows, change, groupings[within][scored])
    return Competition(within=within, elasticity=elasticity, z_score=z_score, uncounted=uncounted)


def runs_down(rows: Occasions) -> float:
    """The share of rows in series with no sell-by date whose stock only ever falls by what they sell."""
    order = np.lexsort((rows.time, rows.series))
    series, stock, sales = rows.series[order], rows.stock[order], rows.sales[order]
    if np.isnan(rows.time).any() or not np.isfinite(stock).all():
        return 0.0
    follows, pools = np.append(False, np.diff(series) == 0), Pools(series)
    delivered = follows & (stock > np.roll(stock - sales, 1) + 0.1 * np.roll(sales, 1) + 1e-6)
    sold = pools.sum(sales) >= _RUN_DOWN * pools.first(stock).clip(1e-9)
    never_restocked = (pools.sum(delivered) == 0) & (pools.size > _STEPS)
    return float(np.mean(never_restocked & sold & ~rows.perishable[order]))


def _surprise(pricer: Pricer, rows: Occasions, lost: np.ndarray) -> np.ndarray:
    """How far each row's price and demand are from those expected, and its weight."""
    mean, shape = pricer.demand.at(rows).parameters(rows.price)
    demand = ((rows.sales + lost) / pricer.demand.spec.unit / mean).clip(max=5) - 1
    price = log_ratio(rows.ratio, pricer.propensity.mean_ratio(rows).clip(1e-9))
    return np.column_stack([price, demand, 1 / (1 / mean + 1 / shape)])


def _others(rows: Occasions, values: np.ndarray, shelf: np.ndarray) -> np.ndarray:
    """The mean of `values` over the other items of each row's shelf, by their revenue."""
    weighted = np.column_stack([rows.scale * values, rows.scale])
    total, weight = (Pools(shelf).sum(weighted) - Pools(shelf, rows.item).sum(weighted)).T
    return np.divide(total, weight, out=np.zeros(len(rows)), where=weight > 1e-9 * rows.scale)


def _slope(rows: Occasions, surprise: np.ndarray, shelf: np.ndarray) -> tuple[float, float]:
    own, demand, weight = surprise.T
    others = _others(rows, own, shelf)
    others = others - np.average(others, weights=weight)
    others = others - own * (weight * own @ others) / (weight * own @ own + 1e-12)
    information = weight * others @ others + 1e-12
    terms = weight * others * (demand - np.average(demand, weights=weight))
    slope = terms.sum() / information
    error = standard_error(terms - slope * weight * others**2, rows.series, rows.time)[0] * len(rows)
    return float(slope), float(terms.sum() / (error + 1e-6))
