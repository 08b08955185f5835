"""Which rows are learned from together: a segment of its own for each large one, and a pool for the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.encode import Encoder
from pricelearn.features.partition import HOLDOUT
from pricelearn.logs.gate.screen import KNOWN, OUTCOMES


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

    def __len__(self) -> int:
        return len(self.members)

    def name(self, number: int) -> str:
        values = self.members[number]
        return values[0] if len(values) == 1 else f"{len(values)} pooled segments" if values else "all rows"

    def locate(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's segment; -1 for a new value when there is no pool."""
        if "segment" not in rows:
            return np.zeros(len(rows), dtype=int)
        numbers = {value: number for number, values in enumerate(self.members) for value in values}
        position, values = pd.factorize(rows["segment"])
        unknown = -1 if self.pool is None else self.pool
        return np.array([*(numbers.get(value, unknown) for value in values), unknown])[position]
