"""Steps in demand: drops at round prices, and soft drops where a price passes what many shoppers will pay.

Each is found in the errors of a smooth curve. Its size is then fitted with every other effect.
"""

import numpy as np
from pydantic import BaseModel
from scipy import special

from pricelearn.demand.round_prices import Thresholds, cliffs_passed
from pricelearn.features.occasions import Occasions

MOST_DROPS = 4
_EVIDENCE, _PER_NUMBER = 20.0, 4.0  # in chi-square, for a drop and for each number that places it
_CLEAR = 3.0  # standard errors
_HIGHEST = 3.0  # in log demand or log odds: errors overstate a high drop, and the fit would not recover
_TRIES = 3  # of the best starts
_WIDTHS = np.log([0.03, 1.0])  # as shares of the spread of logged ratios
_STARTS, _LEANS = np.linspace(0.1, 0.9, 9), (-0.7, 0.7)


class Drop(BaseModel):
    height: float
    ratio: float  # at which half of it has happened
    log_width: float
    shifts: list[float]  # of that ratio, by each feature


class Steps(BaseModel):
    thresholds: Thresholds | None = None
    cliffs: dict[float, float] = {}  # prices, in money, and the fall in log demand at each
    drops: list[Drop] = []
    features: list[int] = []  # the columns of `numeric` that place the drops

    def lifts(self, rows: Occasions, price: np.ndarray, smooth: bool = False) -> np.ndarray:
        """What each step adds to log demand, as (rows, prices, steps). If `smooth`, only the soft ones do."""
        parts = [self.thresholds.lift(price)[..., None]] if self.thresholds else []
        parts.append(-cliffs_passed(list(self.cliffs), price, rows.reference) * list(self.cliffs.values()))
        if smooth:
            parts = [np.zeros_like(part) for part in parts]
        features = rows.inputs.numeric[:, self.features]
        for drop in self.drops:
            past = price / rows.reference[:, None] - (drop.ratio + features @ drop.shifts)[:, None]
            parts.append(-drop.height * special.expit(past / np.exp(drop.log_width))[..., None])
        return np.concatenate(parts, axis=2)


def find_drops(
    ratio: np.ndarray,
    features: np.ndarray,
    error: np.ndarray,
    scale: np.ndarray,
    smooth: np.ndarray,
    known: list[Drop],
) -> list[Drop]:
    """The `known` drops placed again, with one more if the rows clearly show it.

    `error` is in log demand, and still holds the known drops. `scale` is one over its standard deviation.
    `smooth` has the terms that can explain it with no drop.
    """
    from scipy.optimize import least_squares

    basis, spread, size = np.linalg.qr(scale[:, None] * smooth)[0], ratio.std() + 1e-9, 3 + features.shape[1]

    def left(values: np.ndarray) -> np.ndarray:
        values = (scale * values.T).T
        return values - basis @ (basis.T @ values)

    def parts(point: np.ndarray) -> tuple[np.ndarray, ...]:
        drops = point.reshape(-1, size)
        width = np.exp(drops[:, 2])
        past = (ratio[:, None] - drops[:, 1] - features @ drops[:, 3:].T) / width
        return drops[:, 0], width, past, special.expit(past)

    def misses(point: np.ndarray) -> np.ndarray:
        height, _, _, share = parts(point)
        return np.append(left(error + share @ height), point * np.resize(ridge, len(point)))

    def slopes(point: np.ndarray) -> np.ndarray:
        height, width, past, share = parts(point)
        by_place = (-height * share * (1 - share) / width)[..., None]
        by_width = by_place * (past * width)[..., None]
        each = np.dstack([share, by_place, by_width, by_place * features[:, None]])
        return np.vstack([left(each.reshape(len(ratio), -1)), np.diag(np.resize(ridge, len(point)))])

    def fitted(point: np.ndarray) -> tuple[np.ndarray, float]:
        if not len(point):
            return point, float(np.square(left(error)).sum())
        low, high = (np.resize(ends, len(point)) for ends in bounds.T)
        found = least_squares(
            misses, point.clip(low, high), slopes, (low, high), ftol=1e-4, max_nfev=30, x_scale="jac"
        )
        return found.x, 2 * found.cost

    ridge = np.array([0.5, 0, 0, *[1 / spread] * (size - 3)])
    places = np.quantile(ratio, [0.02, 0.98]) + np.array([0, 1e-9])
    bounds = np.array([(0, _HIGHEST), places, _WIDTHS + np.log(spread), *[(-9, 9)] * (size - 3)])
    point = np.ravel([[each.height, each.ratio, each.log_width, *each.shifts] for each in known])
    point, misfit = fitted(point)
    if len(known) < MOST_DROPS:
        # A drop that follows a feature, such as a competitor's price, is blurred at any fixed place.
        leans = np.vstack([np.zeros(size - 3), *(np.eye(size - 3) * spread * lean for lean in _LEANS)])
        places = np.quantile(ratio, _STARTS)
        starts = np.array([[0.2, place, np.log(spread / 4), *lean] for place in places for lean in leans])
        tried = left(parts(starts)[3])
        fit = -misses(point)[: len(ratio)] @ tried / np.sqrt(np.square(tried).sum(axis=0) + 1)
        best = np.argsort(-fit)[: _TRIES if fit.max() > _CLEAR else 1]
        more, less = min(
            (fitted(np.append(point, start)) for start in starts[best]), key=lambda each: each[1]
        )
        sharp = more[2 - size] < bounds[2, 1] - 0.1  # one as wide as all the prices is the curve's to explain
        if sharp and (misfit - less) / max(less / len(ratio), 1) > _EVIDENCE + _PER_NUMBER * size:
            point = more
    if len(point):  # each feature that plays no part would still move the drop by its noise
        z_scores = np.abs(point) / np.linalg.norm(np.linalg.pinv(slopes(point)), axis=1)
        ridge[3:] *= np.where(z_scores.reshape(-1, size)[:, 3:].max(axis=0) > _CLEAR, 1, 1e4)
        point, _ = fitted(point)
    drops = point.reshape(-1, size)
    return [Drop(height=a, ratio=b, log_width=c, shifts=shifts) for a, b, c, *shifts in drops]
