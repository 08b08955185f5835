"""Tables too large for memory, worked on in files: the log as it is cleaned, and the held-out prices."""

from collections import Counter
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from pricelearn.files import remove
from pricelearn.logs.clean import clean
from pricelearn.logs.coming import read_coming
from pricelearn.logs.periods import ADDED_ROW
from pricelearn.logs.reading import CLEANED_AT_ONCE, Account, Tally, in_buckets, in_shares, open_log
from pricelearn.logs.rule_checks import check_rules
from pricelearn.logs.schema import Schema, resolve_schema
from pricelearn.logs.shelf_prices import read_shelf
from pricelearn.project import paths as at
from pricelearn.project.compute import task_map
from pricelearn.project.workspace import Workspace

_ROW_GROUP = 250_000
_SORTED_AT_ONCE = 1_000_000  # rows of the log


def clean_on_disk(workspace: Workspace) -> Account:
    """Read the log in batches, and clean it a few segments or items at a time."""
    config = workspace.config
    if config.is_simulated:
        config = config.reading(workspace.input(at.SIMULATED))
    table = open_log(config)
    schema = resolve_schema(table, config)
    shelf = read_shelf(table, config.input, schema)
    read_coming(config, schema)  # a fault in it should stop the run before the fit
    sizes = Counter[str]()
    for number, (bucket, rows) in enumerate(in_buckets(table, schema)):
        rows.to_parquet(workspace.output(f"buckets/{bucket:03d}/{number:09d}"), index=False)
        sizes[f"buckets/{bucket:03d}"] += len(rows)
    for folder in (folder for folder, size in sizes.items() if size > CLEANED_AT_ONCE):
        for batch in workspace.input(folder).iterdir():
            for share, rows in in_shares(read_parquet(batch), sizes[folder]):
                rows.to_parquet(workspace.output(f"{folder}-{share:04d}/{batch.name}"), index=False)
        remove(workspace.input(folder))
    buckets = sorted(workspace.input("buckets").iterdir())
    tallies = task_map(partial(_clean_bucket, schema, shelf), buckets, config.compute)
    account = Account.of(table, schema, tallies)
    for kind, name in ((".clean", at.CLEAN), (".rejected", at.REJECTED)):
        _join([bucket.with_suffix(kind) for bucket in buckets], workspace.output(name))
    remove(workspace.input("buckets"))
    with pq.ParquetFile(workspace.output(at.CLEAN)) as cleaned:
        check_rules((batch.to_pandas() for batch in cleaned.iter_batches(_ROW_GROUP)), schema, config.policy)
    return account


def _clean_bucket(schema: Schema, shelf: pd.DataFrame | None, folder: Path) -> Tally:
    cleaned = clean(read_parquet(folder), schema, shelf)
    cleaned.rows.to_parquet(folder.with_suffix(".clean"), index=False, row_group_size=_ROW_GROUP)
    cleaned.rejected.to_parquet(folder.with_suffix(".rejected"), index=False)
    return Tally.of(cleaned, schema)


def _join(parts: list[Path], path: Path) -> None:
    if len(parts) == 1:
        parts[0].replace(path)
        return
    schema = pa.unify_schemas([pq.read_schema(part) for part in parts], promote_options="permissive")
    with pq.ParquetWriter(path, schema) as writer:
        for part in parts:
            for batch in pq.ParquetFile(part).iter_batches(_ROW_GROUP):
                writer.write_batch(batch.cast(schema))


def read_parquet(path: Path, filters: list[tuple[str, str, Any]] | None = None) -> pd.DataFrame:
    """How a task reads its own rows, from a file or from a folder's files in order of name."""
    rows = pq.read_table(path, filters=filters, partitioning=None)
    return rows.to_pandas(self_destruct=True, split_blocks=True)


def last_day(clean: Path) -> date | None:
    with pq.ParquetFile(clean) as rows:
        if "date" not in rows.schema_arrow.names:
            return None
        return max(batch["date"].to_pandas().max() for batch in rows.iter_batches(columns=["date"])).date()


def join_in_order(folder: Path, rows: int, path: Path) -> None:
    prices, row = ds.dataset(folder), ds.field("source_row")
    schema = pa.schema(map(prices.schema.field, ("source_row", "recommended_price")))
    with pq.ParquetWriter(path, schema) as writer:
        for first in range(ADDED_ROW, rows, _SORTED_AT_ONCE):
            part = prices.to_table(schema.names, filter=(row >= first) & (row < first + _SORTED_AT_ONCE))
            writer.write_table(part.sort_by("source_row"))
