"""Prices for the latest rows of the log, and for any table that a user brings."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from pricelearn.config import Compute, Config, Input, validate
from pricelearn.logs.split import HOLDOUT, series_of
from pricelearn.parallel import ahead
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.stages.compute import task_stream
from pricelearn.stages.segment import Segment, each_segment
from pricelearn.stages.workspace import POLICY, PRICES, Workspace
from pricelearn.storage import MANIFEST
from pricelearn.tables import Table, open_table, write_table

_SHOWN = ["source_row", "date", "segment", "item", "location", "stock", "price"]


def run(config: Config, workspace: Workspace) -> None:
    write_table(workspace.output(PRICES), each_segment(_price_latest, config, workspace))


def open_pricing_table(folder: Path, source: str, settings: Mapping[str, Any]) -> Table:
    """Read as the policy's log was, but for those `input` settings that are given here."""
    given = {key: value for key, value in settings.items() if value is not None}
    return open_table(source, validate(Input, _load(folder).schema.input.model_dump() | given, "recommend"))


def price_table(
    folder: Path, table: Table, out: Path, options: Options, compute: Compute, progress: Callable[[int], None]
) -> Counter[str]:
    """Write `table` with its prices to `out`, a batch at a time. Return totals for the user."""
    score = partial(task_stream, partial(_price_batch, folder.absolute(), options), compute=compute)
    totals: Counter[str] = Counter()

    def counted(batch: pd.DataFrame) -> pd.DataFrame:
        totals["rows"] += len(batch)
        totals["unpriced"] += batch["recommended_price"].isna().sum()
        totals["conflicts"] += batch["reason"].str.contains("conflict:", regex=False).sum()
        if options.explore:
            totals["exploration_cost"] += batch["exploration_cost"].sum()
        progress(totals["rows"])
        return batch

    write_table(out, map(counted, ahead(_load(folder).priced(table, options, score))))
    return totals


def _price_batch(folder: Path, options: Options, typed: pd.DataFrame) -> pd.DataFrame:
    return _load(folder).recommend(typed, options)


def _load(folder: Path) -> SavedPolicy:
    manifest = folder.absolute() / MANIFEST
    return _load_once(manifest.parent, manifest.stat().st_mtime_ns if manifest.is_file() else 0)


@lru_cache(maxsize=1)
def _load_once(folder: Path, modified: int) -> SavedPolicy:
    """`modified` tells a long-lived worker of a new policy in the same folder."""
    return SavedPolicy.load(folder)


def _price_latest(segment: Segment) -> pd.DataFrame:
    """The last row of each series; for a log with no series in time, its held-out rows."""
    table, folder = segment.table(), segment.workspace.input(POLICY)
    latest = table[table["part"] == HOLDOUT]
    if "date" in table and {"item", "location"} & set(table):
        latest = table.loc[table["date"].groupby(series_of(table)).idxmax()]
    priced = _price_batch(folder, Options(), latest)
    return latest[[name for name in _SHOWN if name in latest]].join(priced)
