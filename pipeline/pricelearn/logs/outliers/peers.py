"""How far a row's peers stood out too. A slip stands alone, where a promotion or a holiday has company."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from pricelearn.logs.schema import CATEGORY
from pricelearn.logs.timeline import Timeline
from pricelearn.pools import Pools

_AN_EVENT = 0.25  # the share of a pool that stands out together
_A_HABIT, _HABIT_ROWS = 0.05, 3  # the share of a series that does so now and then, and the fewest rows
_ONE_PEER = np.log(5)  # the most that a single peer vouches for, since two slips can meet by chance
_FEW_PEERS = 4  # among more, one that stands out is no company
_RUN = 2  # rows of the series on each side
_PRICE_STEP = 0.05  # in log price: rows as near as this to one discount are peers


def company(
    table: pd.DataFrame,
    series: np.ndarray,
    ratio: np.ndarray,
    flags: Sequence[str],
    excess: np.ndarray,
    asked: np.ndarray,
    hindsight: bool,
) -> np.ndarray:
    """The `excess` that each `asked` row's peers reach. Without `hindsight`, no later row is a peer."""
    found = [_in_run(Timeline.of(table), excess, asked, hindsight)] if "date" in table else []
    for keys in _pools(table, ratio, flags, hindsight):
        others, nth = _ranked(Pools(*keys), excess, asked)
        found.append(_vouched(nth(1) * (others <= _FEW_PEERS), nth(np.maximum(2, _AN_EVENT * others))))
    return np.max([*found, habit(series, excess, asked) * hindsight], axis=0)


def habit(series: np.ndarray, excess: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """The `excess` that each `asked` row's series reaches now and then."""
    others, nth = _ranked(Pools(series), excess, asked)
    return nth(np.maximum(_HABIT_ROWS, _A_HABIT * others))


def _pools(
    table: pd.DataFrame, ratio: np.ndarray, flags: Sequence[str], hindsight: bool
) -> Iterator[list[np.ndarray | pd.Series]]:
    """Rows of one day, one discount or one feature's value: all of them, and those of one item or place."""
    shared = [table["date"].dt.floor("D")] if "date" in table else []
    if hindsight:
        shared += [np.round(np.nan_to_num(ratio) / _PRICE_STEP), *(table[name] for name in flags)]
    for key in shared:
        yield [key]
        yield from ([key, table[name]] for name in ("item", "location", CATEGORY) if name in table)


def _ranked(
    pools: Pools, excess: np.ndarray, asked: np.ndarray
) -> tuple[np.ndarray, Callable[[np.ndarray | int], np.ndarray]]:
    """How many other rows each asked row's pool has, and a way to the n-th highest of them, or zero."""
    members = np.flatnonzero(np.isin(pools.number, pools.number[asked]) & (excess > 0))
    members = members[np.lexsort((-excess[members], pools.number[members]))]
    first, end = (
        np.searchsorted(pools.number[members], pools.number[asked], side) for side in ("left", "right")
    )
    ranked = np.append(excess[members], 0)

    def nth(rank: np.ndarray | int) -> np.ndarray:
        at = np.minimum(first + np.ceil(rank).astype(int) - 1, end)
        at += (at < end) & (ranked[at] <= excess[asked])  # past the row itself
        return np.where(at < end, ranked[at], 0)

    return pools.size[asked] - 1, nth


def _in_run(timeline: Timeline, excess: np.ndarray, asked: np.ndarray, hindsight: bool) -> np.ndarray:
    steps = np.array([step for step in range(-_RUN, _RUN * hindsight + 1) if step])
    near = timeline.around(np.argsort(timeline.order)[asked], steps)
    beside = np.sort(np.where(near >= 0, excess[near], 0))
    return _vouched(beside[:, -1], beside[:, -2])


def _vouched(by_one: np.ndarray, by_several: np.ndarray) -> np.ndarray:
    return np.maximum(by_one.clip(max=_ONE_PEER), by_several)
