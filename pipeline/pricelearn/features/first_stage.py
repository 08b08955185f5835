"""The first stage of a control function: what instruments explain of each price, and what nothing does."""

from typing import Self

import numpy as np
from pydantic import BaseModel
from scipy import sparse
from scipy.sparse.linalg import lsqr

from pricelearn.features.occasions import Control, Occasions
from pricelearn.features.spillover import log_ratio
from pricelearn.pools import members
from pricelearn.statistics import standard_error

_DAMPING = 0.3  # of a ridge, which settles a series' effect against its item's and its location's
_LEAST_SPREAD = 1e-3  # in log price: less is rounding
_LEAST_LEFT = 0.01  # of an instrument's spread: with less left, the features hold all of it


class FirstStage(BaseModel):
    """A linear regression of the log price ratio. Instruments have shape (rows, k), with NaN for unknown."""

    centres: list[float]
    slopes: list[float]
    centre: float
    explained: list[tuple[float, float]]  # each term's weight in the log ratio, and in the instruments' push
    spread: float
    strength: float

    @classmethod
    def fit(cls, rows: Occasions, instruments: np.ndarray, sizes: list[int]) -> Self:
        terms, own = _terms(rows, sizes), log_ratio(rows.price, rows.reference)
        centres = np.nansum(instruments, axis=0) / np.isfinite(instruments).sum(axis=0).clip(1)
        centred = np.nan_to_num(instruments - centres)
        (explained, price), *each = (_left(terms, values) for values in (own - own.mean(), *centred.T))
        weights, left = (np.column_stack(part) for part in zip(*each, strict=True))
        left *= left.std(axis=0) > _LEAST_LEFT * centred.std(axis=0) + 1e-9
        spreads = left.std(axis=0) + 1e-300
        slopes = np.linalg.lstsq(left / spreads, price)[0] / spreads * left.any(axis=0)
        push = left @ slopes
        error, _ = standard_error(push * (price - push), rows.series, rows.time)
        return cls(
            centres=centres.tolist(),
            slopes=slopes.tolist(),
            centre=own.mean(),
            explained=list(zip(explained, weights @ slopes, strict=True)),
            spread=max(float(np.std(price - push)), _LEAST_SPREAD),
            strength=(np.mean(push**2) / (error + 1e-12)) ** 2 / len(slopes),
        )

    def control(self, rows: Occasions, instruments: np.ndarray, sizes: list[int]) -> Control:
        in_price, in_push = (_terms(rows, sizes) @ np.reshape(self.explained, (-1, 2))).T
        push = np.nan_to_num(instruments - self.centres) @ self.slopes - in_push
        left = log_ratio(rows.price, rows.reference) - self.centre - in_price - push
        return Control(left / self.spread, push, self.spread, self.strength)


def log_cost(rows: Occasions) -> np.ndarray:
    """The unit cost as an instrument, since prices follow it in proportion."""
    return np.log(np.where(rows.unit_cost > 0, rows.unit_cost / rows.reference, np.nan))


def _terms(rows: Occasions, sizes: list[int]) -> sparse.csr_array:
    flags = [members(code, size).T for code, size in zip(rows.inputs.codes.T, sizes, strict=True)]
    return sparse.hstack([sparse.csr_array(rows.inputs.numeric.astype(float)), *flags], format="csr")


def _left(terms: sparse.csr_array, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights of the terms, and what they leave of the values."""
    weights = lsqr(terms, values, damp=_DAMPING, atol=1e-5, btol=1e-5)[0] if terms.shape[1] else np.zeros(0)
    return weights, values - terms @ weights
