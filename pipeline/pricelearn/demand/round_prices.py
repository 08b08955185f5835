"""Drops in demand at round prices, as where 9.99 sells far more than 10.00. They are shared between items.

A flight of stairs is a slope plus a sawtooth. The demand curve has the slope, and this adds the teeth.
A cliff is one round price with a drop of its own, which the demand model sizes.
"""

import numpy as np
from pydantic import BaseModel
from scipy import special

from pricelearn.pools import Pools

_ROUND = (0.1, 0.5, 1.0, 5.0, 10.0, 50.0, 100.0, 1000.0)
_TEETH = 3  # fewer cannot show that every round price has a drop, rather than one or two
_CLEAR = 4.0  # standard errors, both between rows and between teeth
_WINDOW = 0.12  # in log price, either side of a cliff
_SOFT = np.array([0.01, 0.025])  # widths in log price of the gradual drops that could pass for a cliff
_SOFTER = 6.0  # in chi-square: one that fits this much better shows that there is no cliff
_MOST_CLIFFS = 8
_SIDE_ROWS = 20
_DROP = 0.3  # in log demand, until the model has sized it


class Thresholds(BaseModel):
    every: float  # in money
    drop: float  # in log demand
    elasticity: float  # the typical one, above zero, which caps a drop so that demand does not rise before it

    def lift(self, price: np.ndarray) -> np.ndarray:
        drop = np.minimum(self.drop, self.elasticity * self.every / price.clip(1e-9))
        return drop * _tooth(price, self.every)


def find_thresholds(price: np.ndarray, score: np.ndarray, elasticity: float) -> Thresholds | None:
    """By a score test. `score` is the slope of each row's log-likelihood in its log mean."""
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
        z_score = terms.sum() / np.sqrt(max(weight.sum(), between @ between))
        terms = (tooth - tooth.mean()) * score
        # Stairs cannot fall faster than demand does. Round prices that do are marks of something else.
        steepest = 2 * elasticity * every / np.median(price)
        if z_score > _CLEAR and 0 < terms.sum() < steepest * (terms @ terms):
            drop = terms.sum() / (terms @ terms)
            found[z_score] = Thresholds(every=every, drop=drop, elasticity=elasticity)
    return found[max(found)] if found else None


def find_cliffs(
    price: np.ndarray, reference: np.ndarray, item: np.ndarray, score: np.ndarray
) -> dict[float, float]:
    """Prices of two significant digits across which the scores jump, the clearest first.

    A row at its reference price is not compared with cheaper ones, which may sell more for a deal's sign.
    """
    reach = np.where(np.isclose(price, reference, rtol=1e-4, atol=0), 1 + 1e-7, np.exp(-_WINDOW))
    decades = range(int(np.floor(np.log10(price.min()))) - 1, int(np.log10(price.max())) + 1)
    near = {
        cliff: rows
        for cliff in (round(digits * 10.0**decade, 10) for decade in decades for digits in range(10, 100))
        if len(rows := np.flatnonzero((cliff < price * np.exp(_WINDOW)) & (cliff > price * reach)))
    }
    offer, found = Pools(item, price).number, list[float]()
    while near and len(found) < _MOST_CLIFFS:
        z_scores = {at: _jump(at, found, price[rows], offer[rows], score[rows]) for at, rows in near.items()}
        # Of those that no logged price tells apart this takes the lowest, which promises least.
        clearest = max(z_scores, key=z_scores.__getitem__)
        if z_scores[clearest] < _CLEAR:
            break
        found.append(clearest)
    return dict.fromkeys(found, _DROP)


def cliffs_passed(cliffs: list[float], price: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """As (rows, prices, cliffs): 1 if the price is past a cliff and the reference is not; -1 in reverse."""
    edges = np.array(cliffs) * (1 - 1e-7)
    return (price[..., None] >= edges).astype(np.float32) - (reference[:, None, None] >= edges)


def _jump(cliff: float, found: list[float], price: np.ndarray, offer: np.ndarray, score: np.ndarray) -> float:
    """The z-score of a drop, beside a line and the cliffs `found`. One item at one price counts once."""
    under = price < cliff * (1 - 1e-7)
    if min(under.sum(), (~under).sum()) < _SIDE_ROWS:
        return 0.0
    passed = cliffs_passed(found, price[:, None], np.zeros(len(price)))[:, 0]
    others = np.column_stack([np.ones(len(price)), np.log(price / cliff), passed])
    columns = np.column_stack([under, special.expit(np.log(cliff / price)[:, None] / _SOFT), score])
    *shapes, score = (columns - others @ np.linalg.lstsq(others, columns)[0]).T
    sharp, *soft = ((shape @ score) ** 2 / (shape @ shape + 1e-9) for shape in shapes)
    if max(soft) - sharp > _SOFTER * score.var():
        return 0.0
    terms = shapes[0] * score
    scatter = max(terms @ terms, np.square(np.bincount(offer, terms)).sum())
    return float(terms.sum() / np.sqrt(scatter + 1e-6))


def _tooth(price: np.ndarray, every: float) -> np.ndarray:
    """From -0.5 at a round price to 0.5 just under the next."""
    return (price / every + 1e-9) % 1 - 0.5
