"""Cut a table into batches to price, and put each raw batch back together with its prices."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from pricelearn.parallel import ahead
from pricelearn.pools import in_chunks
from pricelearn.tables import Table
from pricelearn.tables.table import BATCH_ROWS

Scorer = Callable[[Iterator[pd.DataFrame]], Iterable[pd.DataFrame]]
Pairs = Iterator[tuple[pd.DataFrame, pd.DataFrame]]  # raw rows, with their typed rows or their prices


def in_one_pass(pairs: Pairs, score: Scorer) -> Pairs:
    waiting = deque[pd.DataFrame]()

    def typed_batches() -> Iterator[pd.DataFrame]:
        for raw, typed in pairs:
            waiting.append(raw)
            yield typed

    return ((waiting.popleft(), prices) for prices in score(ahead(typed_batches())))


def in_two_passes(
    table: Table, pairs: Pairs, blocks: Callable[[pd.DataFrame], np.ndarray], score: Scorer
) -> Pairs:
    """Tied rows may lie anywhere in the table, so all the typed rows are held at once."""
    typed = pd.concat(typed for _, typed in pairs)
    chunks = in_chunks(np.arange(len(typed)), BATCH_ROWS, blocks(typed)) or [np.arange(0)]
    prices = pd.concat(score(typed.iloc[np.sort(chunk)] for chunk in chunks)).sort_index()
    return ((raw, prices.loc[raw.index]) for raw in table.batches())
