"""How other rows' prices move a row's demand. Each term is a gap, so it is zero when all prices move as one.

    log demand = the demand model's curve - borrowing * (own - remembered) - switching * (own - shelf index)

Prices here are logarithms of the price over its reference. The curve alone is therefore the response to a
change that lasts, and that the whole category makes.
"""

from typing import NamedTuple

import numpy as np

from pricelearn.pools import Pools, Runs

_FURTHEST = 1.5  # a give-away or a mistyped price must not swamp its neighbours


def log_ratio(price: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """For prices of shape (rows,) or (rows, k)."""
    return np.log((price.T / reference).T.clip(np.exp(-_FURTHEST), np.exp(_FURTHEST)))


class PullForward(NamedTuple):
    """A series' earlier prices. Shoppers stock up when today's is below them, and buy less later."""

    borrowing: float
    error: float
    decays: list[float]  # what a period leaves of the memory of a price
    weights: list[float]  # of those in the remembered price
    series: np.ndarray
    period: np.ndarray
    remembered: np.ndarray

    def lift(self, own: np.ndarray) -> np.ndarray:
        return self.borrowing * (self.remembered - own.T).T

    def after(self, change: np.ndarray) -> "PullForward":
        """With each row's price changed by this much."""
        series = Pools(self.series).number
        each = change / Pools(series, self.period).size
        runs = Runs(series, self.period)
        sums = runs.earlier(each[:, None], self.decays)[runs.cell, :, 0]
        return self._replace(remembered=self.remembered + sums @ (np.subtract(1, self.decays) * self.weights))


class CrossPrice(NamedTuple):
    """A shelf: one category at one location and date. Shoppers switch to what is cheap on it.

    Its index counts cheap prices for more. It weights them by spend, as under constant substitution, or by
    units, as where each shopper picks one pack, or in between.
    """

    switching: np.ndarray
    error: np.ndarray
    curvature: float
    shelf: np.ndarray
    share: np.ndarray  # of the shelf's usual spend
    others: np.ndarray  # the sum of the other items' `pull`
    earning: np.ndarray  # `pull` times margin: profit, as a share of the shelf's usual spend
    shelf_earning: np.ndarray  # the same for all its items, those with no row among them
    # What weighting by units would add to `share` and to `others`, and how much of that they have.
    more_share: np.ndarray | float = 0.0
    more_others: np.ndarray | float = 0.0
    by_units: np.ndarray | float = 0.0

    def weighted(self, by_units: np.ndarray | float) -> "CrossPrice":
        step = by_units - self.by_units
        share, others = self.share + step * self.more_share, self.others + step * self.more_others
        return self._replace(share=share, others=others, by_units=by_units)

    def pull(self, own: np.ndarray) -> np.ndarray:
        return (self.share * np.exp(-self.curvature * own.T)).T

    def weight(self, own: np.ndarray) -> np.ndarray:
        """Each row's share of its shelf's pull."""
        return self.pull(own) / (self.pull(own) + self.others).clip(1e-12)

    def level(self, pull: np.ndarray) -> np.ndarray:
        """The index, with `pull` added to the other items'."""
        return -np.log((self.others + pull.T).T.clip(1e-12)) / self.curvature

    def lift(self, own: np.ndarray) -> np.ndarray:
        return (self.switching * (self.level(self.pull(own)) - own).T).T

    def after(self, before: np.ndarray, now: np.ndarray) -> "CrossPrice":
        change = self.pull(now) - self.pull(before)
        return self._replace(others=self.others + Pools(self.shelf).sum(change) - change)
