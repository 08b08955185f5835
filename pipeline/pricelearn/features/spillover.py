"""How other rows' prices move a row's demand. Each term is a gap, so it is zero when all prices move as one.

    log demand = the demand model's curve - borrowing * (own - remembered) - switching * (own - shelf index)

Prices here are logarithms of the price over its reference. The curve alone is therefore the response to a
change that lasts, and that the whole category makes.
"""

from typing import NamedTuple

import numpy as np

from pricelearn.pools import Pools, Runs

_FURTHEST = 1.5  # a give-away or a mistyped price must not swamp its neighbours
_ROUNDED = 0.05  # of the demand at the reference price


def log_ratio(price: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """For prices of shape (rows,) or (rows, k)."""
    return np.log((price.T / reference).T.clip(np.exp(-_FURTHEST), np.exp(_FURTHEST)))


class Fall(NamedTuple):
    """The shape of demand in price: (ratio^bend - 1) / bend, which levels off for cuts below a `knee`."""

    bend: float = 0.0
    knee: float = -np.inf
    levelling: float = 1.0  # no cut counts for more than one over this beyond the knee
    straight: bool = False  # whether demand is rather a power of a straight line, with the same bend

    def levelled(self, log: np.ndarray) -> np.ndarray:
        beyond = (self.knee - log).clip(0)
        return log + beyond + np.expm1(-self.levelling * beyond) / self.levelling

    def __call__(self, log: np.ndarray) -> np.ndarray:
        log = self.levelled(log)
        if self.straight:  # which is rounded off where it would reach zero
            steepness = max(self.bend - 1, 1e-3)
            line = 1 - steepness * np.expm1(log)
            return -np.log((line + np.hypot(line, _ROUNDED)) / (1 + np.hypot(1, _ROUNDED))) / steepness
        return np.expm1((self.bend * log).clip(max=8)) / self.bend if abs(self.bend) > 1e-6 else log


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
    curvature: np.ndarray | float  # how fast a row's `pull` falls with its price
    shelf: np.ndarray
    share: np.ndarray  # of the shelf's usual spend
    others: np.ndarray  # the sum of the other items' `pull`
    earning: np.ndarray  # `pull` times margin: profit, as a share of the shelf's usual spend
    shelf_earning: np.ndarray  # the same for all its items, those with no row among them
    # What weighting by units would add to `share` and to `others`, and how much of that they have.
    more_share: np.ndarray | float = 0.0
    more_others: np.ndarray | float = 0.0
    by_units: np.ndarray | float = 0.0
    fall: Fall = Fall()
    sign: np.ndarray | float = 0.0  # what a deal adds to log `pull`, beyond its price
    drawn: np.ndarray | float = 0.0  # what the shelf's deals take off the log of its pull; below zero
    alike: "CrossPrice | None" = None  # the part of `switching` that stays among items of one kind

    @property
    def nests(self) -> list["CrossPrice"]:
        """The whole shelf, and then its kinds. Each has its own part of `switching`."""
        if not self.alike:
            return [self]
        return [self._replace(switching=self.switching - self.alike.switching, alike=None), self.alike]

    def weighted(self, by_units: np.ndarray | float) -> "CrossPrice":
        step = by_units - self.by_units
        share, others = self.share + step * self.more_share, self.others + step * self.more_others
        return self._replace(share=share, others=others, by_units=by_units)

    def unsigned(self) -> "CrossPrice":
        """With no sign on each row, while its neighbours keep theirs."""
        return self._replace(sign=0.0, alike=self.alike and self.alike.unsigned())

    def felt(self, own: np.ndarray) -> np.ndarray:
        """The price as shoppers feel it."""
        return (self.fall(own).T - self.sign / self.curvature).T

    def pull(self, own: np.ndarray) -> np.ndarray:
        return (self.share * np.exp(-self.curvature * self.felt(own).T)).T

    def weight(self, own: np.ndarray) -> np.ndarray:
        """Each row's share of its shelf's pull."""
        return self.pull(own) / (self.pull(own) + self.others).clip(1e-12)

    def level(self, pull: np.ndarray) -> np.ndarray:
        """The index, with `pull` added to the other items'."""
        return (-np.log((self.others + pull.T).clip(1e-12)) / self.curvature).T

    def lift(self, own: np.ndarray) -> np.ndarray:
        gaps = [nest.switching * (nest.level(nest.pull(own)) - self.felt(own)).T for nest in self.nests]
        return np.sum(gaps, axis=0).T

    def after(self, before: np.ndarray, now: np.ndarray, off_deal: bool = False) -> "CrossPrice":
        """Once every row has moved from its price `before`."""
        moved = self._replace(sign=0.0, drawn=0.0) if off_deal else self
        change = moved.pull(now) - self.pull(before)
        alike = self.alike and self.alike.after(before, now, off_deal)
        return moved._replace(others=self.others + Pools(self.shelf).sum(change) - change, alike=alike)
