"""A policy's value by four estimators, and its gain over the logged prices."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pricelearn.evaluation.modelled import SOURCES
from pricelearn.statistics import Interval, group_mean, interval, standard_error

_IMPUTATION_ERROR = 0.1  # the relative standard error allowed for lost demand
_SERIES_ROWS = 5
_LEAST_MASS = 0.5  # with less overlap, scaling up would rest the estimate on a row or two


class Modelled(NamedTuple):
    """A part of the gain per row that rests on the model alone."""

    amount: float
    error: float


@dataclass(frozen=True)
class Evidence:
    """One policy's columns of `score_rows`."""

    rows: pd.DataFrame
    direct: np.ndarray
    weight: np.ndarray
    changed: np.ndarray
    modelled: dict[str, Modelled] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: pd.DataFrame, name: str) -> Self:
        modelled = {
            source: Modelled(
                *(float(rows[f"{name} {source} {part}"].sum() / len(rows)) for part in Modelled._fields)
            )
            for source in SOURCES
            if f"{name} {source} amount" in rows
        }
        direct, weight, changed = (
            rows[f"{name} {part}"].to_numpy() for part in ("direct", "weight", "changed")
        )
        return cls(rows, direct, weight, changed, modelled)

    @classmethod
    def logged(cls, rows: pd.DataFrame) -> Self:
        return cls(rows, rows["fitted"].to_numpy(), np.ones(len(rows)), np.zeros(len(rows), dtype=bool))

    @property
    def residual(self) -> np.ndarray:
        return (self.rows["profit"] - self.rows["fitted"]).to_numpy()

    def correction(self) -> np.ndarray:
        """Each row's weighted residual, with the weights scaled to mean 1.

        When pricing drifts, so that the mean weight is off, a season that lifts every row's profit
        would otherwise count as gain.
        """
        scores = self.residual.copy()
        if self.changed.any():
            weight = self.weight[self.changed] / max(self.weight[self.changed].mean(), _LEAST_MASS)
            weighted = weight * scores[self.changed]
            scores[self.changed] = weighted - (weight - weight.mean()) * weighted.mean()
        return scores

    def values(self) -> dict[str, Interval]:
        """Profit per row. The direct interval leaves out the error of Q, so it is too narrow."""
        weighted, mass = self.weight * self.rows["profit"].to_numpy(), max(self.weight.mean(), 1e-9)
        normalised = weighted.mean() / mass
        scores = {
            "direct": self.direct,
            "inverse_propensity": weighted,
            "self_normalised": normalised + (weighted - self.weight * normalised) / mass,
            "doubly_robust": self.direct + self.correction(),
        }
        return {name: interval(score.mean(), *self._error(score)) for name, score in scores.items()}

    def gain(self) -> Interval:
        """The doubly robust value less the logged profit, row by row, so that what they share cancels."""
        modelled = self.direct - self.rows["fitted"].to_numpy()
        correction = self.correction() - self.residual
        # The claim is about these series. That one gains more than another is no error in it.
        series = pd.factorize(self.rows["series"])[0]
        level = np.where(
            np.bincount(series)[series] >= _SERIES_ROWS, group_mean(modelled, series), modelled.mean()
        )
        error, freedom = self._error(modelled - level + correction)
        imputed = np.mean((self.weight / max(self.weight.mean(), _LEAST_MASS) - 1) * self.rows["imputed"])
        errors = [error, _IMPUTATION_ERROR * imputed, *(part.error for part in self.modelled.values())]
        return interval(np.mean(modelled + correction), float(np.linalg.norm(errors)), freedom)

    def overlap(self) -> tuple[float, float]:
        """The effective sample size and the mean weight, over the rows whose price the policy sets."""
        weight = self.weight[self.changed] if self.changed.any() else self.weight
        return float(weight.sum() ** 2 / max(np.square(weight).sum(), 1e-300)), float(weight.mean())

    def robustness(self, gain: float) -> float:
        """The share of what is unexplained, in both profit and pricing, that a hidden factor would have
        to explain to erase `gain`: the robustness value of Chernozhukov and others (2022)."""
        reach = np.mean(self.residual**2) * np.mean((self.weight - 1) ** 2)
        ratio = max(gain, 0) ** 2 / max(reach, 1e-300)
        return float(2 / (1 + np.sqrt(1 + 4 / ratio))) if ratio else 0.0

    def _error(self, scores: np.ndarray) -> tuple[float, int]:
        """Where a few rows carry the weight, they also set the error: Satterthwaite's degrees of freedom."""
        error, freedom = standard_error(scores, self.rows["series"].to_numpy(), self.rows["time"].to_numpy())
        squares = np.square(self.weight[self.changed] if self.changed.any() else self.weight)
        carrying = squares.sum() ** 2 / max(np.square(squares).sum(), 1e-300)
        return error, int(np.clip(carrying - 1, 1, freedom))
