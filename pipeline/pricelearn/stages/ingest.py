"""Read the log in batches, and clean it a few segments at a time."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pricelearn.config import Config
from pricelearn.files import remove, write_json
from pricelearn.logs.clean import clean
from pricelearn.logs.coming import read_coming
from pricelearn.logs.reading import Account, Tally, in_buckets, open_log
from pricelearn.logs.rule_checks import check_rules
from pricelearn.logs.schema import Schema, resolve_schema
from pricelearn.logs.shelf_prices import read_shelf
from pricelearn.stages import files as at
from pricelearn.tables import Table

_ROW_GROUP = 250_000


def run(config: Config, workspace: at.Workspace) -> None:
    table = open_log(config)
    schema, folder = resolve_schema(table, config), workspace.output("buckets/typed").parent
    shelf = read_shelf(table, config.input, schema)
    read_coming(config, schema)  # a fault in it should stop the run before the fit
    buckets = _spill(table, schema, folder)
    account = Account.of(table, schema, workspace.map(partial(_clean_bucket, schema, shelf), buckets))
    for kind, name in ((".clean", at.CLEAN), (".rejected", at.REJECTED)):
        _join([bucket.with_suffix(kind) for bucket in buckets], workspace.output(name))
    remove(folder)
    with pq.ParquetFile(workspace.output(at.CLEAN)) as cleaned:
        check_rules((batch.to_pandas() for batch in cleaned.iter_batches(_ROW_GROUP)), schema, config.policy)
    write_json(workspace.output(at.INGESTED), account.model_dump(mode="json"))


def _spill(table: Table, schema: Schema, folder: Path) -> list[Path]:
    """Write each bucket's typed rows to a file."""
    writers: dict[Path, pq.ParquetWriter] = {}
    with ExitStack() as stack:
        for bucket, rows in in_buckets(table, schema):
            path, arrow = folder / f"{bucket:03d}.typed", pa.Table.from_pandas(rows, preserve_index=False)
            if path not in writers:
                writers[path] = stack.enter_context(pq.ParquetWriter(path, arrow.schema))
            writers[path].write_table(arrow.cast(writers[path].schema))
    return sorted(writers)


def _clean_bucket(schema: Schema, shelf: pd.DataFrame | None, path: Path) -> Tally:
    rows, rejected, facts = clean(at.read_parquet(path), schema, shelf)
    rows.to_parquet(path.with_suffix(".clean"), index=False, row_group_size=_ROW_GROUP)
    rejected.to_parquet(path.with_suffix(".rejected"), index=False)
    return Tally.of(rows, facts, schema)


def _join(parts: list[Path], path: Path) -> None:
    if len(parts) == 1:
        parts[0].replace(path)
        return
    schema = pa.unify_schemas([pq.read_schema(part) for part in parts], promote_options="permissive")
    with pq.ParquetWriter(path, schema) as writer:
        for part in parts:
            for batch in pq.ParquetFile(part).iter_batches(_ROW_GROUP):
                writer.write_batch(batch.cast(schema))
