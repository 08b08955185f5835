"""What each series remembers of its demand and its prices, from earlier periods alone."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel

from pricelearn.demand.scatter import Noise, Sold
from pricelearn.features.moving import MovingSums, by_period
from pricelearn.features.occasions import Place, take
from pricelearn.pools import Pools

HALF_LIVES = (1, 4, 16)  # in periods
DECAYS = [*(0.5 ** (1 / life) for life in HALF_LIVES), 1.0]
RECENT = ["recent 1", "recent 4", "recent 16", "elsewhere 1", "elsewhere 4", "novelty"]
PULL = 1.0  # in rows: how hard a recent mean is drawn to the usual one, which is what makes it fade
_SURPRISE = 8.0  # times the forecast: more is a slip or a one-off, and is remembered as this much
_WEIGHT, _LEVEL, _RELATIVE = range(3)


class Recalled(NamedTuple):
    recent: np.ndarray  # (rows, RECENT): logarithms of demand over its usual level
    usual: np.ndarray  # the mean count so far, with prices and features taken out
    seen: np.ndarray  # the rows behind that mean


class Memory(BaseModel):
    noise: Noise
    forecast: list[float]  # of log demand over its usual level: a weight for each of RECENT, and a constant
    series: MovingSums = MovingSums.empty(DECAYS, 3)
    items: MovingSums = MovingSums.empty(DECAYS, 3)

    def grown(self, series: int, items: int) -> Self:
        return self.model_copy(update={"series": self.series.grown(series), "items": self.items.grown(items)})

    def recall(self, place: Place) -> Recalled:
        own = self.series.before(place.series, place.period)
        others = (self.items.before(place.item, place.period) - own)[:, :2].clip(0)
        seen = own[:, -1, _WEIGHT]
        usual = (own[:, -1, _LEVEL] + 0.5) / np.where(seen > 0, seen, 1)  # half a count keeps it above zero
        here = (own[:, :-1, _LEVEL] / usual[:, None] + PULL) / (own[:, :-1, _WEIGHT] + PULL)
        elsewhere = (others[..., _RELATIVE] + PULL) / (others[..., _WEIGHT] + PULL)
        return Recalled(np.column_stack([np.log(here), np.log(elsewhere), 1 / (1 + seen)]), usual, seen)

    def observe(self, place: Place, sold: Sold, effect: np.ndarray) -> None:
        """Learn the rows in order of period. `effect` is the factor that prices and features put on demand.

        A sold-out row counts as what it is expected to have demanded, given the forecast made before it.
        """
        forecast = np.array(self.forecast)
        weight = sold.tells & (place.period > self.series.seen[place.series])
        for now in by_period(place.period):
            here, sales = take(place, now), take(sold, now)
            before = self.recall(here)
            expected = effect[now] * before.usual * np.exp(before.recent @ forecast[:-1] + forecast[-1])
            expected = np.where(before.seen > 0, expected, sales.counts + 0.5)
            demand = self.noise.demand(sales, expected, np.full(len(now), self.noise.shape))
            level = np.minimum(demand, _SURPRISE * (expected + 1)) / effect[now]
            relative = np.where(before.seen > 0, np.minimum(level / before.usual, _SURPRISE), 1)
            values = weight[now, None] * np.column_stack([np.ones(len(now)), level, relative])
            self.series.add(here.series, here.period[0], values)
            self.items.add(here.item, here.period[0], values)


def price_terms(place: Place, own: np.ndarray) -> np.ndarray:
    """What a row adds to a `MovingSums` of prices. A period counts once, however many rows it has."""
    return np.column_stack([np.ones(len(own)), own]) / Pools(place.series, place.period).size[:, None]


def remembered(sums: np.ndarray, decays: list[float]) -> np.ndarray:
    """The remembered price at each decay, from sums of `price_terms`. At the last, 1, it is the usual price.

    A period that the series lacks is taken at that usual price.
    """
    periods, total = sums[..., 0], sums[..., 1]
    usual = total[:, -1:] / (periods[:, -1:] + 2)  # a new series starts at its reference price
    return usual + (1 - np.array(decays)) * (total - periods * usual)
