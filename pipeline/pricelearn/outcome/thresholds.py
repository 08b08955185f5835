"""Drops in demand at round prices, as where 9.99 sells far more than 10.00. They are shared between items.

A flight of stairs is a slope plus a sawtooth. The demand curve has the slope, and this adds the teeth.
"""

import numpy as np
from pydantic import BaseModel

from pricelearn.pools import Pools

_ROUND = (0.1, 0.5, 1.0, 5.0, 10.0, 50.0, 100.0, 1000.0)
_TEETH = 3  # fewer cannot show that every round price has a drop, rather than one or two
_CLEAR = 4.0  # standard errors, both between rows and between teeth


class Thresholds(BaseModel):
    every: float  # in money
    drop: float  # in log demand
    elasticity: float  # the typical one, above zero, which caps a drop so that demand does not rise before it

    def lift(self, price: np.ndarray) -> np.ndarray:
        return np.minimum(self.drop, self.elasticity * self.every / price.clip(1e-9)) * _tooth(
            price, self.every
        )


def find_thresholds(price: np.ndarray, score: np.ndarray, elasticity: float) -> Thresholds | None:
    """By a score test. `score` is the slope of each row's out-of-fold log-likelihood in its log mean."""
    found, score = {}, score - score.mean()
    for every in _ROUND:
        # The test is of the jump alone, across each round price, so that a curve that fits badly cannot pass.
        tooth, around = _tooth(price, every), Pools(np.round(price / every))
        along, jump = price - around.mean(price), tooth - around.mean(tooth)
        jump -= along * around.sum(along * jump) / (around.sum(along**2) + 1e-12)
        terms, weight = jump * score, np.square(jump * score)
        if weight.sum() < 1 or weight.sum() ** 2 < _TEETH * (around.sum(weight) @ weight):
            continue
        between = np.bincount(around.number, terms - weight * terms.sum() / weight.sum())
        z_score, terms = (
            terms.sum() / np.sqrt(max(weight.sum(), between @ between)),
            (tooth - tooth.mean()) * score,
        )
        if z_score > _CLEAR and terms.sum() > 0:
            found[z_score] = Thresholds(
                every=every, drop=terms.sum() / (terms @ terms), elasticity=elasticity
            )
    return found[max(found)] if found else None


def _tooth(price: np.ndarray, every: float) -> np.ndarray:
    """From -0.5 at a round price to 0.5 just under the next."""
    return (price / every + 1e-9) % 1 - 0.5
