"""Can this log tell what a price change does? For the whole log, and item by item.

Boosted trees take out of price and of sales what the features explain. What is left of price must
vary, and what is left of sales must not rise with it. Nothing here forces demand to fall.
"""

from typing import Literal

import numpy as np
from pydantic import BaseModel
from scipy import special
from threadpoolctl import threadpool_limits

from pricelearn.logs.occasions import Occasions
from pricelearn.logs.split import MIN_ROWS
from pricelearn.parallel import map_threads
from pricelearn.statistics import group_mean, standard_error

Cause = Literal["no_variation", "rising_demand"]
CAUSES: dict[Cause, str] = {
    "no_variation": "prices hardly vary once the features are known",
    "rising_demand": "demand rises with price, so prices follow something that the log does not record",
}

_FLAT = 0.005  # a standard deviation of log price that is only rounding
_ITEM_ROWS = 8  # fewer rows say nothing about one item, which then shares the others' response
_SLOPE_ROWS = 30
_TRAINING_ROWS = 60_000


class Identification(BaseModel):
    cause: Cause | None  # why the whole log cannot tell
    held: dict[int, Cause]  # by item code
    variation: float  # standard deviation of log price, given the features, where prices are set
    ratio_spread: float  # the same in ratios, which sets bandwidths
    slope: float  # elasticity of sales, unconstrained
    slope_z: float


def identify(rows: Occasions, expected_ratio: np.ndarray, seed: int) -> Identification:
    """`expected_ratio` is the propensity model's out-of-fold mean."""
    randomised = ~np.isnan(rows.propensity)
    experiment = randomised.sum() >= MIN_ROWS / 2
    held = flat_items(rows)
    if experiment:
        rows, expected_ratio = rows.take(randomised), expected_ratio[randomised]
    weight = rows.importance(limit=10)
    log_ratio = np.log(rows.ratio.clip(0.05 * np.median(rows.ratio)))
    expected = np.log(expected_ratio.clip(1e-9))
    size = np.bincount(rows.series)[rows.series]
    level = np.where(size < _ITEM_ROWS, rows.sales.mean(), group_mean(rows.sales, rows.series)) + 1e-12

    def within(values: np.ndarray) -> np.ndarray:
        return values - np.where(size < _ITEM_ROWS, values.mean(), group_mean(values, rows.series))

    controls = [expected, np.nan_to_num(rows.stock / level, posinf=0), level]
    targets = np.column_stack([within(log_ratio - expected), rows.sales / level])
    price, sales = (within(left) for left in _residuals(rows, controls, targets, weight, seed).T)
    priced = ~np.isin(rows.item, list(held))
    repeated = size > 1
    moves = (
        np.std((log_ratio - group_mean(log_ratio, rows.series))[repeated])
        if repeated.mean() > 0.5
        else np.inf
    )
    variation = float(price[priced].std()) if priced.any() else 0.0
    predictable = not experiment and priced.any() and variation < min(0.03, 0.25 * log_ratio[priced].std())
    cause: Cause | None = None
    slope = slope_z = 0.0
    if variation < (_FLAT if experiment else 2 * _FLAT) or predictable or moves < _FLAT / 5:
        cause = "no_variation"
    else:
        item_z = _item_z(rows.item, price * weight, sales)
        threshold = -special.ndtri(0.025 / max(1, int(np.count_nonzero(item_z))))
        slope, slope_z = _slope(rows, priced, price, sales, weight)
        doubtful = item_z > threshold
        if slope_z > 2:
            # Only items that clearly behave are priced, and only if they are more than a lucky few.
            doubtful = item_z > -threshold
            cause = "rising_demand" if np.mean(~doubtful[rows.item]) < 0.25 else None
        if cause is None and doubtful[rows.item].any():
            for item in np.unique(rows.item[doubtful[rows.item]]):
                held.setdefault(int(item), "rising_demand")
            priced &= ~doubtful[rows.item]
            cause = None if priced.any() else "rising_demand"
            slope, slope_z = _slope(rows, priced, price, sales, weight) if priced.any() else (slope, slope_z)
    spread = np.std((rows.ratio - expected_ratio)[priced]) if priced.any() else 0.0
    return Identification(
        cause=cause,
        held=held,
        variation=variation,
        ratio_spread=max(spread, 0.01),
        slope=slope,
        slope_z=slope_z,
    )


def flat_items(rows: Occasions) -> dict[int, Cause]:
    """Items whose price never moved within any of their series."""
    log_ratio = np.log(rows.ratio)
    squares = np.bincount(rows.item, np.square(log_ratio - group_mean(log_ratio, rows.series)))
    repeats = np.bincount(rows.item, 1 - 1 / np.bincount(rows.series)[rows.series])
    flat = (repeats >= _ITEM_ROWS - 1.01) & (squares < repeats * (_FLAT / 2) ** 2)
    return {int(item): "no_variation" for item in np.flatnonzero(flat)}


def _residuals(
    rows: Occasions, controls: list[np.ndarray], targets: np.ndarray, weight: np.ndarray, seed: int
) -> np.ndarray:
    from sklearn.ensemble import HistGradientBoostingRegressor

    def features(positions: np.ndarray) -> np.ndarray:
        columns = (*controls, rows.numeric, rows.context, rows.codes)
        return np.column_stack([column[positions] for column in columns])

    left = targets.copy()

    # OpenMP's limit is kept for each thread, so each sets its own.
    @threadpool_limits.wrap(limits=1, user_api="openmp")
    def explain(fold: int) -> None:
        seen = np.random.default_rng(seed).permutation(np.flatnonzero(rows.fold != fold))[:_TRAINING_ROWS]
        unseen = np.flatnonzero(rows.fold == fold)
        if len(seen) < _SLOPE_ROWS:
            return
        for target in range(targets.shape[1]):
            trees = HistGradientBoostingRegressor(
                learning_rate=0.25, max_iter=30, max_leaf_nodes=16, early_stopping=True, n_iter_no_change=3
            )
            trees.set_params(validation_fraction=0.2, random_state=seed)
            # Weights make the binning many times slower, even equal ones.
            trees.fit(features(seen), targets[seen, target], weight[seen] if np.ptp(weight) else None)
            for chunk in np.array_split(unseen, len(unseen) // 100_000 + 1):
                left[chunk, target] -= trees.predict(features(chunk))

    map_threads(explain, np.unique(rows.fold))
    return left


def _slope(
    rows: Occasions, chosen: np.ndarray, price: np.ndarray, sales: np.ndarray, weight: np.ndarray
) -> tuple[float, float]:
    price, sales, weight = price[chosen], sales[chosen], weight[chosen]
    variance = np.mean(weight * price**2)
    slope = np.mean(weight * price * sales) / variance
    error, _ = standard_error(
        weight * price * (sales - slope * price), rows.series[chosen], rows.time[chosen]
    )
    return float(slope), float(slope * variance / (error + 1e-300))


def _item_z(item: np.ndarray, price: np.ndarray, sales: np.ndarray) -> np.ndarray:
    """A z-score for sales rising with price in each item; zero for items with too few rows."""
    terms = price * sales
    z_score = np.bincount(item, terms) / np.sqrt(np.bincount(item, terms**2) + 1e-300)
    return np.where(np.bincount(item) >= _SLOPE_ROWS, z_score, 0)
