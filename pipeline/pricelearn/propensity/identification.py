"""Can this log tell what a price change does? For the whole log, and item by item.

Boosted trees take out of price and of sales what the features explain. What is left of price must
vary, and what is left of sales must not rise with it. Nothing here forces demand to fall.
Where there are instruments, only the part of the price that they move is tested.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel
from scipy import special
from threadpoolctl import threadpool_limits

from pricelearn.features.occasions import Occasions
from pricelearn.features.partition import MIN_ROWS
from pricelearn.networks.members import out_of_fold
from pricelearn.parallel import map_threads
from pricelearn.pools import Pools
from pricelearn.propensity.models import PropensityModel
from pricelearn.statistics import Sums, time_blocks

Cause = Literal["no_variation", "rising_demand"]
CAUSES: dict[Cause, str] = {
    "no_variation": "prices hardly vary once the features are known",
    "rising_demand": "demand rises with price, so prices follow something that the log does not record",
}

_FLAT = 0.005  # a standard deviation of log price that is only rounding
_ITEM_ROWS = 8  # fewer rows say nothing about one item, which then shares the others' response
_SLOPE_ROWS = 30  # fewer give a z-score that is not yet normal
_PREDICTABLE = 0.03, 0.25  # what is left of price is the trees' own error: this small, and this share of all
_PLAIN = 0.9  # of a price's spread: trees that leave more have found no pattern in it
_CLEAR, _TIGHT = 2, 6  # standard errors
_LUCKY_SHARE = 0.25  # of rows: where demand rises overall, fewer that behave may do so by chance
_LEAST_SPREAD = 0.01  # keeps bandwidths above zero
_TRAINING_ROWS = 60_000


class Identification(BaseModel):
    cause: Cause | None  # why the whole log cannot tell
    held: dict[int, Cause]  # by item code
    variation: float  # standard deviation of log price, given the features, where prices are set
    ratio_spread: float  # the same in ratios, which sets bandwidths
    slope: float  # elasticity of sales, unconstrained
    slope_z: float
    shocks: list[tuple[float, float]] = []  # by block of dates: its first, and its noise in `slope_z`


class _Unexplained(NamedTuple):
    """What the features leave of each row's log price and relative sales."""

    rows: Occasions
    price: np.ndarray
    lever: np.ndarray  # the part of the price that is taken to be as good as random
    sales: np.ndarray
    weight: np.ndarray
    patterned: bool  # whether trees explain much of the price that a straight line does not


class _Slope(NamedTuple):
    elasticity: float = 0.0
    z_score: float = 0.0
    shocks: np.ndarray = np.zeros((0, 2))


def identify(rows: Occasions, propensity: PropensityModel, seed: int) -> Identification:
    """`propensity` is cross-fitted. Where the log holds an experiment, only its rows are tested."""
    expected_ratio, held = out_of_fold(propensity, rows, PropensityModel.mean_ratio), flat_items(rows)
    randomised = ~np.isnan(rows.logged.propensity)
    if experiment := bool(randomised.sum() >= MIN_ROWS / 2):
        rows, expected_ratio = rows.take(randomised), expected_ratio[randomised]
    left = _unexplained(rows, expected_ratio, seed)
    experiment |= rows.control is not None
    priced = ~np.isin(rows.item, list(held))
    variation = float(left.price[priced].std()) if priced.any() else 0.0
    cause: Cause | None = "no_variation"
    slope = _Slope()
    # However small, a shop's own deviations tell the price effect if they tell it tightly.
    tight = priced.any() and not left.patterned and _slope(left, priced).z_score < -_TIGHT
    if tight or _varies(rows, priced, variation, experiment):
        slope = _slope(left, priced)
        if rows.inputs.recent.size and not experiment and slope.z_score > -_CLEAR:
            # Recent sales may explain a rise with price away, and leave no fall. It is a rise all the same.
            plain = _unexplained(rows.with_inputs(recent=rows.inputs.recent[:, :0]), np.ones(len(rows)), seed)
            if _slope(plain, priced).z_score > _CLEAR:
                left, slope = plain, _slope(plain, priced)
        rising = _rising(left, slope)
        cause = "rising_demand"
        if slope.z_score <= _CLEAR or np.mean(~rising) >= _LUCKY_SHARE:
            held |= {int(item): "rising_demand" for item in np.unique(rows.item[rising & priced])}
            priced &= ~rising
            # The test stays that of all items. Without those that rise, it would pass on any log.
            cause = None if priced.any() else cause
    spread = np.std((rows.ratio - expected_ratio)[priced]) if priced.any() else 0.0
    return Identification(
        cause=cause,
        held=held,
        variation=variation,
        ratio_spread=max(spread, _LEAST_SPREAD),
        slope=slope.elasticity,
        slope_z=slope.z_score,
        shocks=slope.shocks.tolist(),
    )


def _log_ratio(rows: Occasions) -> np.ndarray:
    """A give-away must not outweigh every other price."""
    return np.log(rows.ratio.clip(0.05 * np.median(rows.ratio)))


def _unexplained(rows: Occasions, expected_ratio: np.ndarray, seed: int) -> _Unexplained:
    series = Pools(rows.series)

    def usual(values: np.ndarray) -> np.ndarray:
        return np.where(series.size < _ITEM_ROWS, values.mean(), series.mean(values))

    expected, level = np.log(expected_ratio.clip(1e-9)), usual(rows.sales) + 1e-12
    surprise, weight = _log_ratio(rows) - expected, rows.logged.importance(limit=10)
    controls = [expected, np.nan_to_num(rows.stock / level, posinf=0), level]
    pushed = [rows.control.push] if rows.control else []
    targets = np.column_stack([rows.sales / level, surprise - usual(surprise), *pushed])
    # Trees follow a straight line only roughly, as when a shop keeps to its rivals' prices.
    line = np.column_stack([np.ones(len(rows)), expected - usual(expected), rows.inputs.numeric])
    if len(rows) > _SLOPE_ROWS * line.shape[1]:
        targets = targets - line @ np.linalg.lstsq(line, targets)[0]
    sales, *prices = (left - usual(left) for left in _residuals(rows, controls, targets, weight, seed).T)
    return _Unexplained(
        rows, prices[0], prices[-1], sales, weight, prices[0].std() < _PLAIN * targets[:, 1].std()
    )


def _varies(rows: Occasions, priced: np.ndarray, variation: float, experiment: bool) -> bool:
    """Whether prices move within series, and by more than the features foretell."""
    log_ratio, series = _log_ratio(rows), Pools(rows.series)
    repeated = series.size > 1
    within = (log_ratio - series.mean(log_ratio))[repeated]
    if not priced.any() or (repeated.mean() > 0.5 and within.std() < _FLAT / 5):
        return False
    size, share = _PREDICTABLE
    return variation >= (_FLAT if experiment else max(2 * _FLAT, min(size, share * log_ratio[priced].std())))


def _rising(left: _Unexplained, overall: _Slope) -> np.ndarray:
    """The rows of items whose sales rise with price. If the whole log's do, an item must clearly behave."""
    item, terms = left.rows.item, left.lever * left.weight * left.sales
    variance = np.bincount(item, terms**2)
    if np.isfinite(left.rows.time).all():  # an item's rows of one date share their price and their luck
        variance = np.maximum(variance, np.bincount(item, terms * Pools(item, left.rows.time).sum(terms)))
    z_score = np.bincount(item, terms) / np.sqrt(variance + 1e-300)
    z_score[np.bincount(item) < _SLOPE_ROWS] = 0
    threshold = -special.ndtri(0.025 / max(1, int(np.count_nonzero(z_score))))
    return z_score[item] > (-threshold if overall.z_score > _CLEAR else threshold)


def flat_items(rows: Occasions) -> dict[int, Cause]:
    """Items whose price never moved within any of their series."""
    log_ratio, series = np.log(rows.ratio), Pools(rows.series)
    squares = np.bincount(rows.item, np.square(log_ratio - series.mean(log_ratio)))
    repeats = np.bincount(rows.item, 1 - 1 / series.size)
    flat = (repeats >= _ITEM_ROWS - 1.01) & (squares < repeats * (_FLAT / 2) ** 2)
    return {int(item): "no_variation" for item in np.flatnonzero(flat)}


def _residuals(
    rows: Occasions, controls: list[np.ndarray], targets: np.ndarray, weight: np.ndarray, seed: int
) -> np.ndarray:
    from sklearn.ensemble import HistGradientBoostingRegressor

    def features(positions: np.ndarray) -> np.ndarray:
        columns = (*controls, rows.inputs.numeric, rows.inputs.recent, rows.inputs.supply, rows.inputs.codes)
        return np.column_stack([column[positions] for column in columns])

    left = targets.copy()

    # OpenMP's limit is kept for each thread, so each sets its own.
    @threadpool_limits.wrap(limits=1, user_api="openmp")
    def explain(fold: int) -> None:
        seen = np.flatnonzero(rows.logged.fold != fold)
        seen = np.random.default_rng(seed).permutation(seen)[:_TRAINING_ROWS]
        unseen = np.flatnonzero(rows.logged.fold == fold)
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

    map_threads(explain, np.unique(rows.logged.fold))
    return left


def _slope(left: _Unexplained, chosen: np.ndarray) -> _Slope:
    price, sales, lever = left.price[chosen], left.sales[chosen], (left.weight * left.lever)[chosen]
    if not (variance := max(np.mean(lever * price), 0)):
        return _Slope()
    slope = np.mean(lever * sales) / variance
    terms = lever * (sales - slope * price)
    sums = Sums.of(terms, left.rows.series[chosen], left.rows.time[chosen])
    error, dated = sums.error()[0] + 1e-300, sums.blocks[np.isfinite(sums.blocks[:, 0])]
    return _Slope(float(slope), float(slope * variance / error), dated[:, :2] / [1, error * len(terms)])


def pooled_z(found: list[Identification], rows: list[int]) -> float:
    """The test of several segments as one. They share their dates' shocks, as a chain's stores do.

    A segment whose demand rises counts too, or any log could pass. It counts as one that only just rose.
    """
    weights = np.sqrt(np.divide(rows, sum(rows)))
    z_score = float(weights @ [min(each.slope_z, _CLEAR) for each in found])
    shocks = [(day, k * shock) for each, k in zip(found, weights, strict=True) for day, shock in each.shocks]
    if not shocks:
        return z_score
    day, shock = np.transpose(shocks)
    return z_score / max(1.0, float(np.linalg.norm(np.bincount(time_blocks(day), shock))))
