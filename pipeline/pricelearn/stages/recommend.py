"""Prices for the latest rows of the log, and for any table that a user brings."""

from collections import Counter
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import pandas as pd

from pricelearn.config import Compute, Config
from pricelearn.logs.split import HOLDOUT, series_of
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.stages.compute import task_stream
from pricelearn.stages.segment import Segment, each_segment
from pricelearn.stages.workspace import POLICY, PRICES, Workspace
from pricelearn.storage import MANIFEST
from pricelearn.tables import open_table, write_table

_SHOWN = ["source_row", "date", "segment", "item", "location", "stock", "price"]


def run(config: Config, workspace: Workspace) -> None:
    write_table(workspace.output(PRICES), each_segment(_price_latest, config, workspace))


def price_file(
    folder: Path, source: str, out: Path, options: Options, compute: Compute, progress: Callable[[int], None]
) -> Counter[str]:
    """Write `source` with its prices to `out`, a batch at a time. Return totals for the user."""
    stamp = _stamp(folder)
    policy = _load(folder.absolute(), stamp)
    score = partial(task_stream, partial(_price_batch, folder.absolute(), stamp, options), compute=compute)
    totals: Counter[str] = Counter()

    def counted(batch: pd.DataFrame) -> pd.DataFrame:
        unpriced, conflicts = (
            batch["recommended_price"].isna(),
            batch["reason"].str.contains("conflict", regex=False),
        )
        totals.update(rows=len(batch), unpriced=int(unpriced.sum()), conflicts=int(conflicts.sum()))
        if options.explore:
            totals["exploration_cost"] += batch["exploration_cost"].sum()
        progress(totals["rows"])
        return batch

    write_table(out, map(counted, policy.priced(open_table(source, policy.schema.input), options, score)))
    return totals


def _price_batch(folder: Path, stamp: int, options: Options, typed: pd.DataFrame) -> pd.DataFrame:
    return _load(folder, stamp).recommend(typed, options)


def _stamp(folder: Path) -> int:
    manifest = folder / MANIFEST
    return manifest.stat().st_mtime_ns if manifest.is_file() else 0


@lru_cache(maxsize=1)
def _load(folder: Path, stamp: int) -> SavedPolicy:
    """A worker loads each policy once; `stamp` tells it of a new one in the same folder."""
    return SavedPolicy.load(folder)


def _price_latest(segment: Segment) -> pd.DataFrame:
    """The last row of each series; for a log with no series in time, its held-out rows."""
    table, folder = segment.table(), segment.workspace.input(POLICY)
    latest = table[table["part"] == HOLDOUT]
    if "date" in table and {"item", "location"} & set(table):
        latest = table.loc[table["date"].groupby(series_of(table)).idxmax()]
    priced = _price_batch(folder, _stamp(folder), Options(), latest)
    return latest[[name for name in _SHOWN if name in latest]].join(priced)
