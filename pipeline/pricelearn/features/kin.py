"""The rows that a size ladder or a gap ties together."""

import numpy as np
import pandas as pd

from pricelearn.features.occasions import Kin
from pricelearn.logs.schema import CURRENCY, FAMILY, SIZE
from pricelearn.logs.sizes import measure
from pricelearn.logs.tied_segments import gap_numbers
from pricelearn.pools import Pools, linked


def kin_of(table: pd.DataFrame, gaps: list[tuple[str, str]]) -> Kin | None:
    if not (gaps or FAMILY in table):
        return None
    store = Pools(*(table[key] for key in ("date", "location", CURRENCY) if key in table)).number
    alone = -1 - np.arange(len(table))
    ladder, size, gap = alone, np.full(len(table), np.nan), alone
    if FAMILY in table:
        size, kind = measure(table[FAMILY], table[SIZE])
        known = table[FAMILY].notna().to_numpy() & (size > 0)
        ladder = np.where(known, Pools(store, table[FAMILY], kind).number, alone)
    if gaps:
        number = gap_numbers(table["item"], gaps)
        gap = np.where(number >= 0, Pools(store, number).number, alone)
    return Kin(store, ladder, size, linked(ladder, gap))
