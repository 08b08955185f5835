"""How large the spillover is, from the pilot's one-step errors. With no clear evidence, it is zero."""

from typing import NamedTuple

import numpy as np
from pydantic import BaseModel
from scipy import special

from pricelearn.features.fading import Fading
from pricelearn.features.memory import (
    DECAYS,
    HALF_LIVES,
    PULL,
    Memory,
    Observed,
    Place,
    price_terms,
    remembered,
    tells,
)
from pricelearn.features.noise import Sold
from pricelearn.features.occasions import Occasions
from pricelearn.features.spillover import Rivalry
from pricelearn.pools import Pools
from pricelearn.statistics import standard_error

DECAYS_TRIED = [0.0, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9]
USUAL_DECAY = 0.5
# Standard errors from which an effect counts. That a cut raises later demand is also what a seller's hidden
# knowledge looks like, above all at a slow decay. So a habit needs the most evidence, and must be quick.
_BORROWING_Z, _HABIT_Z, _SWITCHING_Z = 3.7, 6.0, 3.0
_CHOSEN_DECAY = 1.2  # widens the error of borrowing, since its decay was chosen too
_LARGEST_ERROR = 5.0  # times the forecast
_COHORT_ITEMS = 5


class Effect(BaseModel):
    size: float = 0.0
    error: float = 0.0


class Errors(NamedTuple):
    """One-step errors, scaled so that their slope on a scaled term is the step to take in it."""

    error: np.ndarray
    scale: np.ndarray
    place: Place
    told: np.ndarray
    forecast: list[float]

    @classmethod
    def of(cls, memory: Memory, place: Place, sold: Sold, found: Observed) -> "Errors":
        told = tells(sold)
        precision = 1 / (1 / found.expected + 1 / memory.noise.shape)
        scale = np.sqrt(precision * told * found.before.seen / (found.before.seen + 1))
        error = scale * (np.minimum(found.demand / found.expected, _LARGEST_ERROR) - 1)
        # An imputed row's error is shrunk, by the share of the information that censoring took.
        kept = (
            np.clip(np.square(error).sum() / max(np.count_nonzero(scale), 1), 0.4, 1)
            if sold.stockout.any()
            else 1
        )
        return cls(error / np.sqrt(kept), scale * np.sqrt(kept), place, told, memory.forecast)

    def surprises(self, terms: np.ndarray) -> np.ndarray:
        """Each term less the part of it that the memory of demand has already passed on, scaled."""
        series, values = self.place.series, np.column_stack([np.ones(len(terms)), terms]).astype(np.float32)
        fading = Fading.empty(DECAYS, values.shape[1], series.max() + 1)
        sums = fading.scan(series, self.place.period, values * self.told[:, None])
        rows, totals = sums[..., :1], sums[..., 1:]
        usual = totals[:, -1] / rows[:, -1].clip(1)
        passed = usual.copy()
        for k, weight in enumerate(self.forecast[: len(HALF_LIVES)]):
            passed += weight * (totals[:, k] - rows[:, k] * usual) / (rows[:, k] + PULL)
        return (terms - passed) * self.scale[:, None]


def earlier_gaps(place: Place, own: np.ndarray) -> np.ndarray:
    """The remembered price less each row's own, at each of the decays tried."""
    decays = [*DECAYS_TRIED, 1.0]
    sums = Fading.empty(decays, 2, place.series.max() + 1).scan(
        place.series, place.period, price_terms(place, own)
    )
    return remembered(sums, decays)[:, :-1] - own[:, None]


def shelf_gap(rivalry: Rivalry | None, own: np.ndarray, curvature: float) -> np.ndarray:
    """The shelf's index less each row's own price."""
    if not rivalry:
        return np.zeros(len(own))
    level = rivalry._replace(curvature=curvature, others=1 - rivalry.share, switching=np.ones(len(own)))
    return level.after(np.zeros(len(own)), own).lift(own)


def cohorts(rows: Occasions, place: Place) -> Pools | None:
    """The rows of one period, within the finest grouping of series that leaves several items in a group."""
    groupings = [np.zeros(len(rows)), *rows.codes.T[rows.lasting(rows.codes)]]
    broad = [
        pools
        for pools in map(Pools, groupings)
        if Pools(pools.number, rows.item).number.max() + 1 >= _COHORT_ITEMS * (pools.number.max() + 1)
    ]
    # Groups of items come before groups of places, as items have seasons of their own.
    finest = max(
        broad, key=lambda pools: (rows.lasting(pools.number, rows.item), pools.number.max()), default=None
    )
    return finest and Pools(finest.number, place.period)


def borrowing(
    gaps: np.ndarray, left: np.ndarray, errors: Errors, cohort: Pools | None
) -> tuple[Effect, float]:
    """The effect and its decay. `gaps` has a column for each decay, and `left` is what it should explain.

    Rows are compared within their cohort: a season that prices follow would otherwise pass for an effect.
    """
    if cohort:
        scale = errors.scale[:, None]
        both = np.column_stack([left, gaps])
        both -= scale * cohort.sum(scale * both) / (cohort.sum(scale**2) + 1e-12)
        left, gaps = both[:, 0], both[:, 1:]
    fit = left @ gaps / np.sqrt(np.square(gaps).sum(axis=0) + 1)
    best = int(np.argmax(np.where(np.array(DECAYS_TRIED) > USUAL_DECAY, fit, np.abs(fit))))
    found = _slope(gaps[:, best], left, errors.place)
    size = _shrunk(found, _BORROWING_Z if found.size > 0 else _HABIT_Z).size
    if not size:
        best = DECAYS_TRIED.index(USUAL_DECAY)
        found = _slope(gaps[:, best], left, errors.place)
    return Effect(size=size, error=_CHOSEN_DECAY * found.error), DECAYS_TRIED[best]


def switching(gap: np.ndarray, left: np.ndarray, errors: Errors) -> Effect:
    found = _slope(gap, left, errors.place)
    return _shrunk(found, _SWITCHING_Z if found.size > 0 else np.inf)


class Departures(NamedTuple):
    """How far each group's effect lies from the common one, drawn to zero by empirical Bayes."""

    size: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(
        cls, group: np.ndarray, surprise: np.ndarray, errors: Errors, least_error: float = 0
    ) -> "Departures":
        information = np.bincount(group, surprise**2) + 1e-9
        change = np.bincount(group, surprise * errors.error) / information
        scatter = max(float(np.square(errors.error).sum() / max(np.count_nonzero(errors.scale), 1)), 1)
        noise = np.maximum(scatter / information, least_error**2)
        # What they differ by beyond two standard errors of chance.
        excess = np.sum(change**2 / noise) - len(noise) - 2 * np.sqrt(2 * len(noise))
        between = max(float(excess / np.sum(1 / noise)), 0)
        trust = between / (between + noise)
        return cls(trust * change, trust * noise)


def switching_by(
    category: np.ndarray, common: Effect, errors: Errors, price: np.ndarray, gap: np.ndarray
) -> list[Effect]:
    """From the surprises in the own price and in its gap to the shelf. A category has its own slope too."""
    gap = gap - price * (np.bincount(category, price * gap) / (np.bincount(category, price**2) + 1))[category]
    found = Departures.of(category, gap, errors, common.error)
    sizes = np.maximum(common.size + found.size, 0)
    doubts = np.sqrt(common.error**2 + found.variance / len(sizes))
    return [Effect(size=size, error=doubt) for size, doubt in zip(sizes, doubts, strict=True)]


def _slope(term: np.ndarray, target: np.ndarray, place: Place) -> Effect:
    information = term @ term + 1  # a prior of one unit of elasticity, for a log that cannot tell
    size = term @ target / information
    spread = standard_error(term * (target - size * term), place.series, place.period)[0] * len(term)
    return Effect(size=size, error=np.hypot(spread, 1) / information)


def _shrunk(found: Effect, clear: float) -> Effect:
    """Times the chance that it is there at all, which is a half at `clear` standard errors."""
    chance = special.expit(((found.size / found.error) ** 2 - clear**2) / 2)
    return Effect(size=found.size * chance * (chance > 0.1), error=found.error)
