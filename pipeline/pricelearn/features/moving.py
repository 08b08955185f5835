"""Sums over earlier periods that fade with time: the one mechanism behind everything that is remembered."""

import base64
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, PlainSerializer, PlainValidator

from pricelearn.pools import Runs, members

_NEVER = -1e9
_KINDS = {"float32": "<f4", "float64": "<f8"}


def _unpack(value: Any) -> np.ndarray:
    if isinstance(value, np.ndarray):
        return value
    kind = "float32" if "float32" in value else "float64"
    return np.frombuffer(base64.b64decode(value[kind]), _KINDS[kind]).reshape(value["shape"]).copy()


def _pack(array: np.ndarray) -> dict[str, Any]:
    kind = "float32" if array.dtype == np.float32 else "float64"
    return {"shape": array.shape, kind: base64.b64encode(array.astype(_KINDS[kind]).tobytes()).decode()}


# An array in JSON. As a list of numbers, a large shop's would take seconds to open.
Array = Annotated[np.ndarray, PlainValidator(_unpack), PlainSerializer(_pack)]


class MovingSums(BaseModel):
    """For each key, sums of some columns, each kept at several rates of decay."""

    decays: list[float]  # what a period leaves of a sum; 1 never forgets
    totals: Array  # (keys, decays, columns), as of the period after `seen`
    seen: Array  # each key's latest period

    @classmethod
    def empty(cls, decays: Sequence[float], columns: int, keys: int = 0) -> Self:
        totals = np.zeros((keys, len(decays), columns))
        return cls(decays=list(decays), totals=totals, seen=np.full(keys, _NEVER))

    def grown(self, keys: int) -> Self:
        """A copy, with room for this many keys."""
        more = self.empty(self.decays, self.totals.shape[2], keys - len(self.seen))
        totals, seen = np.concatenate([self.totals, more.totals]), np.append(self.seen, more.seen)
        return self.model_copy(update={"totals": totals, "seen": seen})

    def before(self, key: np.ndarray, period: np.ndarray) -> np.ndarray:
        """The sums as they stand in `period`. For one already added, only those that never fade are given."""
        idle = period - self.seen[key] - 1
        return self.totals[key] * self._left(np.where(idle < 0, np.inf, idle))

    def add(self, key: np.ndarray, period: np.ndarray | float, values: np.ndarray) -> None:
        """`values` have shape (rows, columns)."""
        latest = self.seen.copy()
        np.maximum.at(latest, key, period)
        self.totals *= self._left(latest - self.seen)
        self.seen = latest
        faded = values[:, None] * self._left(latest[key] - period)
        self.totals += (members(key, len(latest)) @ faded.reshape(len(key), -1)).reshape(self.totals.shape)

    def scan(self, key: np.ndarray, period: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Add the rows. Gives what each has before it, as (rows, decays, columns)."""
        runs = Runs(key, period)
        sums = (self.before(runs.key, runs.period) + runs.earlier(values, self.decays))[runs.cell]
        self.add(key, period, values)
        return sums

    def _left(self, periods: np.ndarray) -> np.ndarray:
        return np.power(self.decays, periods[:, None])[..., None]


def by_period(period: np.ndarray) -> Iterator[np.ndarray]:
    """The positions of each period's rows, earliest first."""
    order = np.argsort(period, kind="stable")
    return filter(len, np.split(order, np.flatnonzero(np.diff(period[order])) + 1))
