"""A log-linear forecast with few terms. It takes prices and features out of past sales, and sizes spillover.

It is fitted by its one-step errors (Gauss-Newton on the censored likelihood), so each term is measured by
surprises within a series, and not by drift or by differences between series.
"""

from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel

from pricelearn.features import effects
from pricelearn.features.effects import Effect, Errors
from pricelearn.features.memory import HALF_LIVES, RECENT, Memory, Place
from pricelearn.features.noise import Noise, Sold
from pricelearn.features.occasions import Occasions, take
from pricelearn.features.spillover import log_ratio

_ROUNDS, _PLAIN_ROUNDS = 7, 2  # spillover is looked for once the other terms are near
_RIDGE = 10.0  # the precision of a weak prior on each standardised term
_CURVATURES = (0.5, 6.0)
_MOST_LEVELS = 40  # of a category that gets a term for each


class Spilled(NamedTuple):
    borrowed: np.ndarray
    switched: np.ndarray


class Pilot(BaseModel):
    levels: dict[int, int]  # the categories with terms: each one's column of codes, and its size
    numbers: list[int]  # the numeric inputs with terms
    centres: list[float] = []
    weights: list[float] = []  # the last is the price's
    slopes: list[float] = [0.0]  # what each item code adds to that
    borrowing: Effect = Effect()
    decay: float = effects.USUAL_DECAY
    switching: Effect = Effect()
    curvature: float = 2.0

    def terms(self, rows: Occasions) -> np.ndarray:
        flags = [rows.codes[:, [column]] == np.arange(1, size) for column, size in self.levels.items()]
        own = log_ratio(rows.price, rows.reference)
        hidden = [rows.control.known] if rows.control else []
        terms = np.column_stack([rows.numeric[:, self.numbers], *flags, *hidden, own.astype(np.float32)])
        return terms - np.array(self.centres or 0, dtype=np.float32)

    def effect(self, rows: Occasions, lift: np.ndarray) -> np.ndarray:
        """The factor that each row's price and features put on its demand."""
        terms, slopes = self.terms(rows), np.pad(self.slopes, (0, rows.item.max()))[rows.item]
        common = terms @ np.array(self.weights, dtype=np.float32)
        return np.exp((common + slopes * terms[:, -1] + lift).clip(-6, 6))

    def spillover(self, earlier: np.ndarray, beside: np.ndarray) -> Spilled:
        """From the gaps to the remembered price, at each decay, and to the shelf."""
        borrowed = self.borrowing.size * earlier[:, effects.DECAYS_TRIED.index(self.decay)]
        return Spilled(borrowed, self.switching.size * beside)

    @classmethod
    def blank(cls, rows: Occasions, sizes: list[int]) -> Self:
        codes, numbers = (~rows.lasting(columns) for columns in (rows.codes, rows.numeric))
        levels = {k: size for k, size in enumerate(sizes) if codes[k] and size <= _MOST_LEVELS}
        self = cls(levels=levels, numbers=np.flatnonzero(numbers).tolist())
        self.centres = self.terms(rows).mean(axis=0).tolist()
        self.weights = [0.0] * len(self.centres)
        return self


def fit_pilot(
    rows: Occasions, sizes: list[int], place: Place, sold: Sold, noise: Noise, borrows: bool
) -> tuple[Pilot, Memory]:
    """The memory that comes with the pilot has seen no rows."""
    pilot, forecast = Pilot.blank(rows, sizes), [0.2] * len(HALF_LIVES) + [0] * (len(RECENT) - 2)
    memory = Memory(noise=noise, forecast=forecast)
    own, terms = log_ratio(rows.price, rows.reference), pilot.terms(rows)
    earlier, cohort = effects.earlier_gaps(place, own), effects.cohorts(rows, place)
    # A hidden cause that lasts makes earlier prices foretell demand, so their hidden part is no evidence.
    lever = rows.control and effects.earlier_gaps(place, own - rows.control.spread * rows.control.known)
    for done in range(_ROUNDS):
        beside = effects.shelf_gap(rows.rivalry, own, pilot.curvature)
        found = memory.grown(place.series.max() + 1, place.item.max() + 1).observe(
            place, sold, pilot.effect(rows, np.add(*pilot.spillover(earlier, beside)))
        )
        known = found.before.seen > 1
        memory.noise = memory.noise.fit(take(sold, known), found.expected[known])
        errors = Errors.of(memory, place, sold, found)
        recent = np.column_stack([found.before.recent, np.ones(len(rows))]) * errors.scale[:, None]
        ridge = _Ridge(np.column_stack([errors.surprises(terms), recent]), price=terms.shape[1] - 1)
        gaps = errors.surprises(earlier), errors.surprises(beside[:, None])[:, 0]
        target = errors.error + sum(pilot.spillover(*gaps))
        if done >= _PLAIN_ROUNDS and rows.rivalry:
            left = ridge.left(target - pilot.spillover(*gaps).borrowed)
            pilot.switching = effects.switching(ridge.left(gaps[1]), left, errors)
        if done >= _PLAIN_ROUNDS and borrows:
            left = ridge.left(target - pilot.spillover(*gaps).switched)
            evidence = ridge.left(gaps[0] if lever is None else errors.surprises(lever))
            pilot.borrowing, pilot.decay = effects.borrowing(evidence, left, errors, cohort)
        weights = ridge.step(target - sum(pilot.spillover(*gaps)), np.append(pilot.weights, memory.forecast))
        pilot.weights, memory.forecast = (
            weights[: terms.shape[1]].tolist(),
            weights[terms.shape[1] :].tolist(),
        )
        pilot.curvature = float(np.clip(pilot.switching.size - pilot.weights[-1] - 1, *_CURVATURES))
    return pilot, memory


class _Ridge:
    """Least squares on the pilot's plain terms."""

    def __init__(self, terms: np.ndarray, price: int) -> None:
        self.terms, self.penalty = terms, np.full(terms.shape[1], _RIDGE)
        self.penalty[price] = 0.1  # an elasticity is no small number
        self.inverse = np.linalg.inv(terms.T @ terms + np.diag(self.penalty))

    def left(self, values: np.ndarray) -> np.ndarray:
        return values - self.terms @ (self.inverse @ (self.terms.T @ values))

    def step(self, errors: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return weights + self.inverse @ (self.terms.T @ errors - self.penalty * weights)
