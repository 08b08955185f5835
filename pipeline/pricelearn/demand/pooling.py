"""Linear effects that are pooled from log to category to item, by empirical Bayes.

    an item's coefficients = the log's + its category's departure + its own departure

Each is normal, so one pass up the tree and one pass down give the exact posterior. How far categories and
items depart, column by column, is estimated from all of them together (MacKay's rule).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from pricelearn.pools import members

DRAWS = 100
MORE_RESPONSE = np.resize([1, -1], DRAWS)  # which way each draw takes the allowance for the model's form
_GUESSES = 2.0  # the items' worth of evidence behind the first guess at how far they differ
_EVEN_ODDS = 3.0  # standard errors at which a doubtful effect is as likely as not, as several are tried
_NEGLIGIBLE = 0.05  # of its measured size: an effect that is shrunk to less is dropped
_OFF = 1e-10


class Prior(NamedTuple):
    """Each has an entry for each column."""

    mean: np.ndarray
    variance: np.ndarray  # of the log's coefficient
    doubtful: np.ndarray  # whether the effect may well be absent; its variance is then estimated
    sign: np.ndarray  # that a doubtful effect must have; 0 for either
    guess: np.ndarray  # the first guess at the variance of departures; 0 where there are none


class _Level:
    """Children's evidence with their own departures summed out, and what it then says of those."""

    def __init__(self, gram: np.ndarray, moment: np.ndarray, variance: np.ndarray) -> None:
        own = self.own = np.flatnonzero(variance)
        self.variance, scale = variance[own], np.sqrt(np.outer(variance[own], variance[own]))
        rows = gram[:, own]
        self.covariance = scale * np.linalg.inv(np.eye(len(own)) + scale * rows[:, :, own])
        self.pull, self.alone = self.covariance @ rows, self.covariance @ moment[:, own, None]
        self.gram = gram - rows.mT @ self.pull
        self.moment = moment - (rows.mT @ self.alone)[..., 0]

    def means(self, parent: np.ndarray) -> np.ndarray:
        """From each child's parent's mean, as (children, columns)."""
        mean = parent.copy()
        mean[:, self.own] += (self.alone - self.pull @ parent[..., None])[..., 0]
        return mean

    def covariances(self, parent: np.ndarray) -> np.ndarray:
        follows = np.tile(np.eye(parent.shape[-1]), (len(self.pull), 1, 1))
        follows[:, self.own] -= self.pull
        total = follows @ parent @ follows.mT
        total[:, self.own[:, None], self.own] += self.covariance
        return total

    def spread(self, departure: np.ndarray, parent: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """The variance of departures: their squares, over the number that the data determine."""
        inherited = ((self.pull @ parent) * self.pull).sum(axis=2)
        doubt = np.diagonal(self.covariance, axis1=1, axis2=2) + inherited
        determined, variance = (1 - doubt / self.variance).sum(axis=0).clip(0), guess.copy()
        squares = np.square(departure[:, self.own]).sum(axis=0)
        variance[self.own] = (squares + _GUESSES * guess[self.own]) / (determined + _GUESSES)
        return variance * (guess > 0)

    def draw(self, parent: np.ndarray, rng: np.random.Generator, among: np.ndarray | slice) -> np.ndarray:
        """Errors in the departures of the children `among` all, given their parent's, (columns, draws)."""
        root = np.linalg.cholesky(self.covariance[among] + 1e-12 * np.eye(len(self.own)))
        return root @ rng.standard_normal((*root.shape[:2], DRAWS)) - self.pull[among] @ parent


class Posterior:
    """From each item's normal equations: `gram`, (items, k, k), and `moment`, (items, k).

    `spreads`, (2, k), are the variances of the categories' departures and of the items'. `inflation` widens
    the log's own error, for shocks that its items share.
    """

    def __init__(
        self,
        gram: np.ndarray,
        moment: np.ndarray,
        category: np.ndarray,
        prior: Prior,
        spreads: np.ndarray,
        inflation: float,
    ) -> None:
        self.category, self.items = category, _Level(gram, moment, spreads[1])
        among = members(category)
        summed = (among @ self.items.gram.reshape(len(gram), -1)).reshape(-1, *gram.shape[1:])
        self.categories = _Level(summed, among @ self.items.moment, spreads[0])
        gram = self.categories.gram.sum(axis=0) / inflation
        moment = self.categories.moment.sum(axis=0) / inflation - gram @ prior.mean
        self.variance, self.errors = _weigh_doubts(gram, np.asarray_chkfinite(moment), prior)
        self.covariance = _covariance(gram, self.variance)
        self.log = prior.mean + self.covariance @ moment * (self.variance > _OFF)
        by_category = self.categories.means(np.tile(self.log, (len(summed), 1)))
        self.means = self.items.means(by_category[category])
        around = self.categories.covariances(self.covariance)[category]
        self.spreads = np.zeros(spreads.shape)  # an only child has nothing to differ from
        if len(summed) > 1:
            self.spreads[0] = self.categories.spread(by_category - self.log, self.covariance, prior.guess)
        if len(category) > 1:
            self.spreads[1] = self.items.spread(self.means - by_category[category], around, prior.guess)

    def draws(self, varied: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Errors that the evidence allows: the log's, (k, draws), and what items add to `varied` columns."""
        rng, columns = np.random.default_rng(seed), len(self.log)
        normal = rng.standard_normal((DRAWS, columns))
        if columns < DRAWS:  # with exactly the right mean and covariance, since every total leans on these
            normal = np.linalg.qr(normal - normal.mean(axis=0))[0] * np.sqrt(DRAWS)
        log = np.linalg.cholesky(self.covariance + 1e-14 * np.eye(columns)) @ normal.T
        log *= (self.variance > _OFF)[:, None]
        added = np.zeros((len(self.category), len(varied), DRAWS))
        for category, departure in enumerate(self.categories.draw(log, rng, slice(None))):
            among, own = np.flatnonzero(self.category == category), np.zeros((columns, DRAWS))
            own[self.categories.own] = departure
            added[among] = own[varied]
            position, column = np.nonzero(varied[:, None] == self.items.own)
            added[among[:, None], position] += self.items.draw(log + own, rng, among)[:, column]
        return log, added.astype(np.float32)


def _covariance(gram: np.ndarray, variance: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.outer(variance, variance))
    return scale * np.linalg.inv(np.eye(len(gram)) + scale * gram)


def _weigh_doubts(gram: np.ndarray, moment: np.ndarray, prior: Prior) -> tuple[np.ndarray, np.ndarray]:
    """Shrink each doubtful effect by the chance that it is there at all, the clearest first.

    Gives the prior variances that do so, and the standard error of each before it was shrunk.
    """
    variance = np.where(prior.doubtful, _OFF, np.maximum(prior.variance, _OFF))
    errors, waiting = np.zeros(len(gram)), prior.doubtful.copy()
    while waiting.any():
        through = gram @ _covariance(gram, variance)
        information = (np.diag(gram) - (through * gram).sum(axis=1)).clip(0) + 1 / prior.variance.clip(_OFF)
        z_scores = (moment - through @ moment) / np.sqrt(information)
        z_scores = np.where(prior.sign, (prior.sign * z_scores).clip(0), np.abs(z_scores)) * waiting
        errors[waiting], column = information[waiting] ** -0.5, z_scores.argmax()
        square = z_scores[column] ** 2
        kept = special.expit((square - _EVEN_ODDS**2) / 2) * square / (1 + square)
        if kept < _NEGLIGIBLE:
            break
        variance[column] = min(kept / (1 - kept + 1e-9) / information[column], prior.variance[column])
        waiting[column] = False
    return variance, errors
