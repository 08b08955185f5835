"""What a row's peers sold. A slip stands alone, where a promotion or a holiday has company."""

import numpy as np
import pandas as pd

from pricelearn.logs.gate.ranges import Range
from pricelearn.logs.schema import CATEGORY
from pricelearn.logs.timeline import Timeline
from pricelearn.pools import Pools

FEW = 4  # rows behind a median; with fewer, a slip would be its own standard
_MOST_LEVELS = 12  # of a flag, such as the kind of promotion
_PRICE_STEP = 0.05  # in log price
_AN_EVENT = 0.25  # the share of a pool that stands out together
_ONE_PEER = np.log(5)  # the most that a single peer vouches for, since two slips can meet by chance
_RARE_FEATURE = np.log(10)  # what a value that few rows have may do to sales


class Peers:
    """Rows with one discount or one value of a feature, of one day, or side by side in a series."""

    def __init__(
        self, table: pd.DataFrame, features: list[str], ratio: np.ndarray, past: np.ndarray | None = None
    ) -> None:
        """`ratio` is the log price over the usual one. Given the `past` rows, no later one is a peer."""
        self.table, self.past = table, past
        self.features = [_in_steps(table[name]) for name in features]
        self.alike = [np.round(ratio / _PRICE_STEP), *self.features]

    def effect(self, excess: np.ndarray) -> np.ndarray:
        """How much of each row's `excess` in log sales its discount, features and weekday explain."""
        effect, known = np.zeros(len(excess)), ~np.isnan(excess) & (True if self.past is None else self.past)
        weekday = [self.table["date"].dt.day_of_week] if "date" in self.table else []
        for pools in map(Pools, [*self.alike, *weekday]):
            usual = Range.of(np.where(known, excess - effect, np.nan), pools.number).middle[pools.number]
            effect += np.where(pools.sum(known) >= FEW, usual, 0)
        return effect

    def company(self, excess: np.ndarray) -> np.ndarray:
        """How much of what is left the peers reach too: all of them, or those of its item or place."""
        table, shared = self.table, [*self.alike] if self.past is None else []
        one, several = np.zeros((2, len(table)))
        if "date" in table:
            timeline, steps = Timeline.of(table), np.array([-2, -1, 1, 2] if self.past is None else [-2, -1])
            beside = np.append(excess, 0)[timeline.around(np.argsort(timeline.order), steps)]
            several, one = np.sort(beside)[:, -2:].T
            shared.append(table["date"].dt.floor("D"))
        scopes = [[], *([table[name]] for name in ("item", "location", CATEGORY) if name in table)]
        for pools in (Pools(key, *scope) for key in shared for scope in scopes):
            ahead = pd.Series(-excess).where(excess > 0).groupby(pools.number).rank("first").to_numpy() - 1
            others = pools.size - 1
            one = np.maximum(one, pools.max(excess * (ahead == 1)) * (others <= FEW))
            several = np.maximum(several, pools.max(excess * (ahead >= np.maximum(2, _AN_EVENT * others))))
        is_rare = np.any([Pools(values).size < FEW for values in self.features], axis=0)
        return np.maximum(one.clip(max=_ONE_PEER), several) + _RARE_FEATURE * is_rare


def _in_steps(values: pd.Series) -> pd.Series:
    """An amount in steps of half a standard deviation. Codes and flags stay as they are."""
    is_amount = values.dtype == float and values.nunique() > _MOST_LEVELS
    return (2 * values / values.std()).round() if is_amount else values
