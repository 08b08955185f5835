"""Numbers for the names of series or items."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.pools import Pools


class Register(BaseModel):
    """A name keeps its number when more are added."""

    keys: list[str]
    names: list[str] = []

    def number(self, table: pd.DataFrame) -> tuple[np.ndarray, Self]:
        keys = [table[key] for key in self.keys if key in table] or [pd.Series("", table.index)]
        position = Pools(*keys).number
        firsts = np.unique(position, return_index=True)[1]
        first, *others = (key.iloc[firsts] for key in keys)
        names = pd.Index(first.str.cat(others, sep="\x1f") if others else first)
        known = pd.Index(self.names, dtype=names.dtype)
        known = known.append(names[known.get_indexer(names) < 0])
        grown = self if len(known) == len(self.names) else self.model_copy(update={"names": known.tolist()})
        return known.get_indexer(names)[position], grown
