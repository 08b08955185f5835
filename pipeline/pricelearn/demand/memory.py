"""The level of each series, from moving averages of its earlier demand with prices and features taken out.

No sale of a row's own period or later enters. So each price effect is measured by surprises within a series,
and neither drift nor a seller who follows recent sales can pass for one.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel

from pricelearn.features.moving import MovingSums
from pricelearn.features.occasions import Place
from pricelearn.pools import Runs

HALF_LIVES = (1, 4, 16)  # in periods
DECAYS = [*(0.5 ** (1 / life) for life in HALF_LIVES), 1.0]
RECENT = 2 * len(HALF_LIVES)  # moving averages with a term of their own: those of the series and its item
_SURPRISE = 8.0  # times the forecast: more is a slip or a one-off, and is remembered as this much
_MOST_DOUBT = 1.5  # in variance of the log level: beyond it, a mean is all tail


class Recalled(NamedTuple):
    level: np.ndarray  # the log of the series' lasting level
    doubt: np.ndarray  # its variance
    recent: np.ndarray  # logs of recent demand over that level: its own, its item's, place's and log's
    fresh: np.ndarray  # from 1 for a series that has sold in every period until now, to 0 for an idle one
    trust: np.ndarray  # (rows, 2): the weights in `level` of the item's mean and of the series'
    pull: np.ndarray  # in rows: how hard a recent mean is drawn to the lasting one, which makes it fade


class Timelines(NamedTuple):
    series: Runs
    item: Runs
    location: Runs
    log: Runs

    @classmethod
    def of(cls, place: Place, location: np.ndarray) -> Self:
        keys = place.series, place.item, location, np.zeros(len(location), dtype=int)
        return cls(*(Runs(key, place.period) for key in keys))


class Memory(BaseModel):
    between: tuple[float, float] = (1.0, 0.1)  # the variance of log level between items, and within one
    # By series, item, location and for the log: rows, their demand, and that over their series' level.
    sums: list[MovingSums] = [MovingSums.empty(DECAYS, 3)] * 4

    def recall(
        self, lines: Timelines, weight: np.ndarray, shown: np.ndarray, size: np.ndarray, shape: float
    ) -> tuple[Recalled, Callable[[], "Memory"]]:
        """Each row's past, and a function that gives this as it is after them.

        `shown` is the level that a row's demand shows. `size` is its demand at a level of 1 and at the
        reference price, so that its own price has no say in its baseline.
        """
        sums = [
            each.grown(max(len(each.seen), runs.key.max() + 1))
            for each, runs in zip(self.sums, lines, strict=True)
        ]
        values = weight[:, None] * np.column_stack([np.ones(len(weight)), shown])
        own, item = (_before(sums[k], lines[k], values, slice(2)) for k in (0, 1))
        level, doubt, trust = np.zeros(len(weight)), np.zeros(len(weight)), []
        for (rows, total), between in zip((item[:, -1].T, own[:, -1].T), self.between, strict=True):
            mean = (total + 0.5 / size) / rows.clip(1e-9)  # half a count keeps it above zero
            noise = (1 / (mean * size) + 1 / shape) / rows.clip(1e-9)
            trust.append((rows > 0) * (doubt + between) / (doubt + between + noise))
            level, doubt = level + trust[-1] * (np.log(mean) - level), (1 - trust[-1]) * (doubt + between)
        doubt = doubt.clip(max=_MOST_DOUBT)
        usual = np.exp(level + doubt / 2)
        pull = (1 + 1 / (usual * size)).clip(max=20)
        relative = np.where(own[:, -1, 0] > 0, np.minimum(shown / usual, _SURPRISE), 1)
        values = np.column_stack([values, weight * relative])
        recent = [_nested(own[..., 0], own[..., 1] / usual[:, None], pull)]
        for each, runs in zip(sums[1:], lines[1:], strict=True):
            rows, total = _before(each, runs, values[:, ::2], slice(None, None, 2))[:, :-1].transpose(2, 0, 1)
            recent.append(_nested(rows, total, pull))
        trusts = np.column_stack([trust[0] * (1 - trust[1]), trust[1]])
        fresh = np.sqrt(own[:, 0, 0] * (1 - DECAYS[0])).clip(max=1)
        log_recent = np.log(np.hstack(recent)).astype(np.float32)
        found = Recalled(np.log(usual), doubt, log_recent, fresh, trusts, pull)

        def after() -> Memory:
            for each, runs in zip(sums, lines, strict=True):
                each.add(runs.key, runs.period, runs.totals(values))
            return self.model_copy(update={"sums": sums})

        return found, after

    def measured(
        self, place: Place, weight: np.ndarray, demand: np.ndarray, effect: np.ndarray, shape: float
    ) -> tuple[float, Self]:
        """The series' mean log level, and this with the variances around it, beyond their noise."""
        rows, level, scale = (
            np.bincount(place.series, weight * each) + 0.0 for each in (1, demand / effect, effect)
        )
        seen, item = rows > 0, np.zeros(len(rows), dtype=int)
        item[place.series] = place.item
        rows, level, scale, item = rows[seen], level[seen], scale[seen] / rows[seen], item[seen]
        mean = (level + 0.5 / scale) / rows
        noise, log = np.minimum((1 / (mean * scale) + 1 / shape) / rows, 1), np.log(mean)
        size = np.bincount(item)[item]
        centre, shared = np.bincount(item, log)[item] / size, size > 1
        excess = (log - centre) ** 2 * size / (size - 1).clip(1) - noise
        within = max(float(excess[shared].mean()), 0) if shared.any() else 0.0
        among = float(log.var() - noise.mean() - within)
        return log.mean(), self.model_copy(update={"between": (max(among, 1e-4), max(within, 1e-4))})


def remembered(demand: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return np.minimum(demand, _SURPRISE * (expected + 1))


def surprises(
    terms: np.ndarray, place: Place, weight: np.ndarray, found: Recalled, weights: np.ndarray
) -> np.ndarray:
    """Each term less the part of it that the moving averages pass on. `weights` are those of `recent`.

    The rows must hold all of their items' rows.
    """
    lives, pull = len(HALF_LIVES), found.pull.astype(np.float32)
    values = (weight[:, None] * np.column_stack([np.ones(len(terms)), terms])).astype(np.float32)
    series, items = Runs(place.series, place.period), Runs(place.item, place.period)
    own, item = series.earlier(values, DECAYS)[series.cell], items.earlier(values, [1.0])[items.cell, 0]
    trust, weights = found.trust.astype(np.float32), weights.astype(np.float32)
    usual = trust[:, :1] / item[:, :1].clip(1e-9) * item[:, 1:]
    usual += trust[:, 1:] / own[:, -1, :1].clip(1e-9) * own[:, -1, 1:]
    values[:, 1:] -= values[:, :1] * usual
    values[own[:, -1, 0] == 0, 1:] = 0
    shared = items.earlier(values, DECAYS[:-1])[items.cell]
    by_series, by_item = _blend(own, pull, weights[:lives]), _blend(shared, pull, weights[lives:])
    return terms - (1 - by_series[:, :1]) * usual - by_series[:, 1:] - by_item[:, 1:]


def _blend(sums: np.ndarray, pull: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What `sums`, (rows, decays, k), add to a weighted total of `_nested` means. Column 0 counts rows."""
    shares = [np.zeros_like(pull)]
    for k, weight in enumerate(weights):
        shares.append((weight + pull * shares[-1]) / (sums[:, k, 0] + pull))
    return (np.column_stack(shares[1:])[:, None] @ sums[:, : len(weights)])[:, 0]


def _nested(rows: np.ndarray, totals: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Moving averages, each drawn to the next slower one. Where the rows run out, they all fade to 1."""
    means = [np.ones(len(rows))]
    for k in reversed(range(len(HALF_LIVES))):
        means.insert(0, (totals[:, k] + pull * means[0]) / (rows[:, k] + pull))
    return np.column_stack(means[:-1])


def _before(sums: MovingSums, runs: Runs, values: np.ndarray, columns: slice) -> np.ndarray:
    known = sums.before(runs.key, runs.period)[..., columns] if sums.totals.any() else 0  # none in a fit
    return (known + runs.earlier(values, DECAYS))[runs.cell]
