"""Which rows are learned from together: small segments are pooled, and large ones are cut into pieces."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.encode import Encoder
from pricelearn.features.partition import HOLDOUT
from pricelearn.logs.gate.screen import KNOWN, OUTCOMES
from pricelearn.logs.schema import CATEGORY
from pricelearn.logs.tied_segments import Lot


@dataclass(frozen=True)
class Segment:
    """Rows that are learned from together, divided into parts and folds."""

    name: str
    table: pd.DataFrame
    encoder: Encoder

    @property
    def learning(self) -> np.ndarray:
        return self.table["part"].to_numpy() != HOLDOUT

    def as_known(self) -> pd.DataFrame:
        """With each row's sales as they could be judged on its own day, for the inputs of later rows."""
        return self.table.assign(
            **{name: self.table[KNOWN + name] for name in OUTCOMES if KNOWN + name in self.table}
        )


class Segments(BaseModel):
    members: list[list[str]]  # the values of `columns.segment` in each
    pool: int | None  # the one that holds the small segments, and takes new ones
    pieces: dict[int, dict[str, list[str]]] = {}  # of those that share their members: their lots' names

    @classmethod
    def plan(cls, rows: Mapping[str, int], min_rows: int, tied: Sequence[list[str]] = ()) -> Self:
        """`rows` counts each value's usable rows, if the log has segments. `tied` values stay together."""
        units = [*tied, *([value] for value in rows.keys() - set().union(*tied))]
        sized = sorted((-sum(rows[value] for value in unit), unit) for unit in units)
        large = [unit for size, unit in sized if -size >= min_rows]
        small = [value for _, unit in sized[len(large) :] for value in unit]
        if large and not small:
            return cls(members=large, pool=None)
        if large and sum(rows[value] for value in small) < min_rows:
            small = large.pop() + small
        return cls(members=[*large, small], pool=len(large))

    def cut(self, lots: Sequence[Lot], most: int, least: int) -> Self:
        """With each segment of more than `most` rows in pieces."""
        members, pool, pieces = list[list[str]](), None, {}
        for number, values in enumerate(self.members):
            pool = len(members) if number == self.pool else pool
            own = set(values or [""])
            sizes = [sum(rows for value, rows in lot.rows.items() if value in own) for lot in lots]
            packed = _pack(sizes, most, least)
            for piece, held in enumerate(packed if len(packed) > 1 else [], len(members)):
                keys = lots[0].names
                pieces[piece] = {key: [name for k in held for name in lots[k].names[key]] for key in keys}
            members += [values] * len(packed)
        return type(self)(members=members, pool=pool, pieces=pieces)

    def siblings(self, number: int) -> list[int]:
        """The other pieces of its segment."""
        return [k for k in self.pieces if k != number and self.members[k] == self.members[number]]

    def __len__(self) -> int:
        return len(self.members)

    def name(self, number: int) -> str:
        values = self.members[number]
        whole = values[0] if len(values) == 1 else f"{len(values)} pooled segments" if values else "all rows"
        if number not in self.pieces:
            return whole
        first, *others = sorted(self.pieces[number].get(CATEGORY) or self.pieces[number]["item"])
        piece = f"{first} and {len(others):,} more" if others else first
        return f"{whole} ({piece})" if values else piece

    def locate(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's segment or piece; -1 for a new value when there is no pool."""
        first = self._segment(rows)
        found = first.copy()
        for number in set(first.tolist()) & self.pieces.keys():
            own = first == number
            found[own] = self._piece(rows[own], [number, *self.siblings(number)])
        return found

    def _piece(self, rows: pd.DataFrame, among: list[int]) -> pd.Series:
        """A new item joins its ladder, its price group or its category, or else the first piece."""
        found = pd.Series(np.nan, rows.index)
        for key in rows.filter(self.pieces[among[0]]):
            numbers = {name: number for number in among for name in self.pieces[number][key]}
            found = found.where(found.notna(), rows[key].astype("str").map(numbers).to_numpy(float))
        return found.fillna(among[0])

    def _segment(self, rows: pd.DataFrame) -> np.ndarray:
        """The first of its pieces, if it has any."""
        if "segment" not in rows:
            return np.zeros(len(rows), dtype=int)
        numbers = {value: number for number in reversed(range(len(self))) for value in self.members[number]}
        position, values = pd.factorize(rows["segment"])
        unknown = -1 if self.pool is None else self.pool
        return np.array([*(numbers.get(value, unknown) for value in values), unknown])[position]


def _pack(sizes: Sequence[int], most: int, least: int) -> list[list[int]]:
    """Lots, in few and even pieces of up to `most` rows. One is larger only to keep a lot whole, or to take
    in what would be a piece of under `least`."""

    def size(piece: list[int]) -> int:
        return sum(sizes[lot] for lot in piece)

    pieces = [list[int]() for _ in range(math.ceil(sum(min(rows, most) for rows in sizes) / most) or 1)]
    for lot in sorted(np.flatnonzero(sizes).tolist(), key=lambda lot: -sizes[lot]):
        lightest = min(pieces, key=size)
        if lightest and size(lightest) + sizes[lot] > most:
            pieces.append([lot])
        else:
            lightest.append(lot)
    pieces.sort(key=size)
    while len(pieces) > 1 and size(pieces[0]) < least:
        pieces = sorted([pieces[0] + pieces[1], *pieces[2:]], key=size)
    return pieces[::-1]  # the largest takes longest, so it starts first
