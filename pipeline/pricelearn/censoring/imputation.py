"""Impute the demand that sold-out rows lost, each by models that never saw the row."""

from typing import NamedTuple

import numpy as np

from pricelearn.censoring.bend import Bend
from pricelearn.censoring.forest import Forest
from pricelearn.censoring.life_table import LifeTable
from pricelearn.config import Impute
from pricelearn.demand.counts import at_least, expected_lost
from pricelearn.demand.model import DemandModel
from pricelearn.features.occasions import Occasions
from pricelearn.features.partition import HOLDOUT
from pricelearn.networks.stack import tensor
from pricelearn.parallel import CHUNK, map_threads

_TRAINING_ROWS = 48_000
_STRIDES = 16
_MOST_ADDED = 0.1  # of a row's mean demand, which the demand model knows better than the tail does
_MOST_TAIL = 3.0
_FEW = 3  # counts below it tell of shut days and least orders, and not of the tail


class Imputed(NamedTuple):
    lost: np.ndarray  # expected units lost; zero where the row did not sell out
    assumed: np.ndarray  # the part of them that rests on the assumed tail
    tail: np.ndarray  # them over what the guide would say, which corrects it


class Guide(NamedTuple):
    """A rough negative binomial for each row, in counts of `unit`.

    Demand is measured by how far into this law's tail it lies, so items of any size share one curve.
    A bend corrects the guide everywhere, and the survival model wherever rows were seen. Beyond them, the
    bent tail is assumed.
    """

    mean: np.ndarray
    shape: np.ndarray
    unit: float

    def surprise(self, rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """-log P(D >= count) for `counts` of shape (rows, k)."""
        mean, shape = self.mean[rows, None], self.shape[rows, None]
        chance = np.where(counts > 0, at_least(counts.clip(1), mean, shape), 1)
        return -np.log(chance.clip(1e-300))

    def stride(self, rows: np.ndarray, count: np.ndarray) -> np.ndarray:
        """A whole step that takes each row from `count` to far out in its tail."""
        mean, shape = self.mean[rows], self.shape[rows]
        reach = (mean - count).clip(0) + 5 * np.sqrt(mean + mean**2 / shape) + 5 * mean / shape
        return np.ceil(reach / _STRIDES)

    def lost(self, rows: np.ndarray, count: np.ndarray) -> np.ndarray:
        """The guide's own loss beyond `count`, and the most that it may be corrected to.

        That would raise the row's mean by a little. A promotion that sold out early is all tail, and the
        scatter of ordinary rows would multiply its demand.
        """
        mean, shape = self.mean[rows], self.shape[rows]
        reached = np.exp(-self.surprise(rows, count[:, None])[:, 0])
        own = expected_lost(*map(tensor, (mean, shape, count))).double().numpy()
        return self.unit * np.array([own, own + _MOST_ADDED * mean]) / reached


def impute(rows: Occasions, demand: DemandModel, settings: Impute, seed: int) -> Imputed:
    """`demand` serves as the guide."""
    if settings.method == "none" or not rows.logged.stockout.any():
        return Imputed(np.zeros(len(rows)), np.zeros(len(rows)), 1.0 - rows.logged.stockout)
    mean, shape = demand.at(rows).parameters(rows.price)
    unit, timed = demand.spec.unit, ~np.isnan(rows.logged.hours.exposure)
    guide = Guide(mean, shape, unit)
    lost, assumed, tail = lost_beyond(rows, guide, settings, seed)
    sold_out = np.flatnonzero(rows.logged.stockout & ~timed)
    own, most = guide.lost(sold_out, np.round(rows.sales[sold_out] / unit))
    excess = (lost[sold_out] - most).clip(0)
    lost[sold_out] -= excess
    assumed[sold_out] = (assumed[sold_out] - excess).clip(0)
    lost[timed] = unit * rows.logged.hours.lost(rows.sales / unit, mean, shape)[timed]
    # Far out in the guide's tail, its own loss is too small to compute.
    tail[sold_out] = np.where(own > 0, lost[sold_out] / own.clip(1e-9), 1).clip(max=_MOST_TAIL)
    return Imputed(lost, assumed, tail)


def lost_beyond(rows: Occasions, guide: Guide, settings: Impute, seed: int) -> Imputed:
    """Learn the survival curve of demand on the guide's scale, and sum what a sold-out row has left of it."""
    count = np.round(rows.sales / guide.unit)
    # Ties: a sold-out row has D >= S, not D > S, so it is censored where the step for S begins.
    # So is a fractional sale that rounds to S, or that step would hold ends and no survivors.
    # Any other row is spread at random over its own step, which leaves no ties at all.
    cut_short = rows.logged.stockout | (count >= np.round(rows.stock / guide.unit))
    place = np.where(cut_short, 0, np.random.default_rng(seed).random(len(rows)))

    def rank(positions: np.ndarray) -> np.ndarray:
        begins, ends = np.exp(-guide.surprise(positions, count[positions, None] + [0, 1])).T
        return -np.log(begins + place[positions] * (ends - begins))

    def features(positions: np.ndarray) -> np.ndarray:
        # No stock: a leaf whose rows share one stock would never see past it.
        columns = guide.mean, rows.ratio, rows.inputs.numeric, rows.inputs.recent, rows.inputs.codes
        return np.column_stack([column[positions] for column in columns])

    traits = np.log(np.column_stack([guide.mean, rows.ratio]))  # what the guide's errors follow most
    lost, assumed = np.zeros(len(rows)), np.zeros(len(rows))
    untimed = rows.logged.stockout & np.isnan(rows.logged.hours.exposure)  # the hours tell the others' loss

    def impute_fold(fold: int) -> None:
        seen = np.flatnonzero((rows.logged.part != HOLDOUT) & (rows.logged.fold != fold))
        seen = np.random.default_rng(seed).permutation(seen)[:_TRAINING_ROWS]
        value, censored = rank(seen), cut_short[seen]
        floor = guide.surprise(seen, np.full((len(seen), 1), _FEW))[:, 0]
        bend = Bend.fit(traits[seen], value, censored, floor)
        value = bend(traits[seen], value[:, None])[:, 0]
        table = LifeTable.fit(value, censored)
        forest = Forest(table, settings.trees, seed) if settings.method == "forest" else None
        if forest:
            forest.fit(features(seen), value, censored)
        wanted = np.flatnonzero(untimed & (rows.logged.fold == fold))
        for chunk in np.array_split(wanted, len(wanted) // CHUNK + 1):
            stride = guide.stride(chunk, count[chunk])
            values = guide.surprise(chunk, count[chunk, None] + stride[:, None] * np.arange(_STRIDES + 1))
            values = bend(traits[chunk], values)
            hazard = forest.hazard(features(chunk)) if forest else table.hazard[None]
            units = guide.unit * _units_lost(table.cumulative(hazard, values), stride)
            beyond = (units * (values[:, :-1] >= table.edges[-1])).sum(axis=1)
            assumed[chunk] = beyond if settings.tail == "fitted" else 0
            lost[chunk] = np.maximum(units.sum(axis=1) - beyond, 0) + assumed[chunk]

    map_threads(impute_fold, np.unique(rows.logged.fold[untimed]))
    return Imputed(lost, assumed, np.ones(len(rows)))


def _units_lost(cumulative: np.ndarray, stride: np.ndarray) -> np.ndarray:
    """The sum over t > S of P(D >= t) / P(D >= S), which is (5.10) with ties, stride by stride.

    `cumulative` is minus log survival at S, S + stride, ... Within a stride it is taken for a parabola.
    """
    rate = np.maximum(np.diff(cumulative, axis=1) / stride[:, None], 1e-9)
    entering = np.exp(cumulative[:, :1] - cumulative[:, :-1])
    geometric = entering * np.exp(-rate) * np.expm1(-rate * stride[:, None]) / np.expm1(-rate)
    bulge = np.gradient(rate, axis=1) * ((stride**2 - 1) / (12 * stride))[:, None]
    return geometric * np.exp(bulge.clip(-0.25, 0.25))
