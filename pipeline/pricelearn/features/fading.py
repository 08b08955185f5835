"""Sums over earlier periods that fade with time: the one mechanism behind everything that is remembered."""

import base64
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, PlainSerializer, PlainValidator

_NEVER = -1e9


def _unpack(value: Any) -> np.ndarray:
    if isinstance(value, np.ndarray):
        return value
    return np.frombuffer(base64.b64decode(value["float64"]), "<f8").reshape(value["shape"]).copy()


def _pack(array: np.ndarray) -> dict[str, Any]:
    return {"shape": array.shape, "float64": base64.b64encode(array.astype("<f8").tobytes()).decode()}


# An array in JSON. As a list of numbers, a large shop's would take seconds to open.
Array = Annotated[np.ndarray, PlainValidator(_unpack), PlainSerializer(_pack)]


class Fading(BaseModel):
    """For each key, sums of some columns, each kept at several rates of decay."""

    decays: list[float]  # what a period leaves of a sum; 1 never forgets
    totals: Array  # (keys, decays, columns), as of the period after `seen`
    seen: Array  # each key's latest period

    @classmethod
    def empty(cls, decays: Sequence[float], columns: int, keys: int = 0) -> Self:
        return cls(
            decays=list(decays), totals=np.zeros((keys, len(decays), columns)), seen=np.full(keys, _NEVER)
        )

    def grown(self, keys: int) -> Self:
        """A copy, with room for this many keys."""
        more = self.empty(self.decays, self.totals.shape[2], keys - len(self.seen))
        totals, seen = np.concatenate([self.totals, more.totals]), np.append(self.seen, more.seen)
        return self.model_copy(update={"totals": totals, "seen": seen})

    def before(self, key: np.ndarray, period: np.ndarray) -> np.ndarray:
        """The sums as they stand in `period`. For one already added, only those that never fade are given."""
        idle = period - self.seen[key] - 1
        return self.totals[key] * self._left(np.where(idle < 0, np.inf, idle))

    def add(self, key: np.ndarray, period: float, values: np.ndarray) -> None:
        """`values`, (rows, columns), are all of one period."""
        latest = np.maximum(self.seen[key], period)
        self.totals[key] *= self._left(latest - self.seen[key])
        self.seen[key] = latest
        np.add.at(self.totals, key, values[:, None] * self._left(latest - period))

    def scan(self, key: np.ndarray, period: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Add the rows in order of period. Give the sums before each, as (rows, decays, columns)."""
        sums = np.empty((len(key), *self.totals.shape[1:]), dtype=values.dtype)
        for now in by_period(period):
            sums[now] = self.before(key[now], period[now])
            self.add(key[now], period[now[0]], values[now])
        return sums

    def _left(self, periods: np.ndarray) -> np.ndarray:
        return np.power(self.decays, periods[:, None])[..., None]


def by_period(period: np.ndarray) -> Iterator[np.ndarray]:
    """The positions of each period's rows, earliest first."""
    order = np.argsort(period, kind="stable")
    return filter(len, np.split(order, np.flatnonzero(np.diff(period[order])) + 1))
