"""Read the log in batches, and clean it a few segments at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel

from pricelearn.config import Config
from pricelearn.errors import InputError
from pricelearn.files import read_json, remove, write_json
from pricelearn.logs.clean import clean
from pricelearn.logs.facts import describe, enforce, warnings
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import Schema, resolve_schema
from pricelearn.stages.compute import read_parquet, task_map
from pricelearn.stages.workspace import CLEAN, INGESTED, REJECTED, Workspace
from pricelearn.tables import Table, open_table

_BUCKETS = 128  # files open at once while segments are told apart
_ROW_GROUP = 250_000


class Ingested(BaseModel):
    """What was read."""

    roles: Schema
    facts: dict[str, int]
    segment_rows: dict[str, int]
    notes: list[str]
    fingerprint: str
    policy: dict[str, Any]  # the guardrails that a generated log states

    @classmethod
    def load(cls, workspace: Workspace) -> Self:
        return cls.model_validate(read_json(workspace.input(INGESTED)))

    def lines(self) -> list[str]:
        return [*describe(Counter(self.facts), self.roles), *self.notes]

    def summary(self) -> list[str]:
        return [self.lines()[0], *self.notes]

    def warnings(self) -> list[tuple[str, str, str]]:
        return warnings(Counter(self.facts), self.roles)


def run(config: Config, workspace: Workspace) -> None:
    ingest(open_log(config), config, workspace)


def open_log(config: Config) -> Table:
    if config.input.path is None:
        raise InputError("`input.path` is not set. Set it to your sales log: a file, a folder or a glob.")
    return open_table(config.input.path, config.input)


def ingest(table: Table, config: Config, workspace: Workspace) -> None:
    schema = resolve_schema(table, config)
    folder = workspace.output("buckets/typed").parent
    buckets = _spill((typed for _, typed in read_rows(table, schema, "log")), folder)
    results = task_map(partial(_clean_bucket, schema), buckets, config.compute)
    facts, segment_rows = (sum(counts, Counter[str]()) for counts in zip(*results, strict=True))
    enforce(facts, schema, table.name)
    for kind, name in ((".clean", CLEAN), (".rejected", REJECTED)):
        _join([bucket.with_suffix(kind) for bucket in buckets], workspace.output(name))
    remove(folder)
    found = Ingested(
        roles=schema,
        facts=facts,
        segment_rows=segment_rows,
        notes=table.notes,
        fingerprint=table.fingerprint(),
        policy=table.header.get("policy") or {},
    )
    write_json(workspace.output(INGESTED), found.model_dump(mode="json"))


def _spill(batches: Iterable[pd.DataFrame], folder: Path) -> list[Path]:
    """Write the rows to files, each segment's to one of them."""
    numbers: dict[Any, int] = {}

    def by_bucket(typed: pd.DataFrame) -> Iterator[tuple[Any, pd.DataFrame]]:
        if "segment" not in typed or typed.empty:
            return iter([(0, typed)])
        position, values = pd.factorize(typed["segment"].fillna(""))
        bucket = np.array([numbers.setdefault(value, len(numbers) % _BUCKETS) for value in values])
        return iter(typed.groupby(bucket[position]))

    writers: dict[Path, pq.ParquetWriter] = {}
    with ExitStack() as stack:
        for typed in batches:
            for bucket, rows in by_bucket(typed):
                path, arrow = folder / f"{bucket:03d}.typed", pa.Table.from_pandas(rows, preserve_index=False)
                if path not in writers:
                    writers[path] = stack.enter_context(pq.ParquetWriter(path, arrow.schema))
                writers[path].write_table(arrow.cast(writers[path].schema))
    return sorted(writers)


def _clean_bucket(schema: Schema, path: Path) -> tuple[Counter[str], Counter[str]]:
    rows, rejected, facts = clean(read_parquet(path), schema)
    rows.to_parquet(path.with_suffix(".clean"), index=False, row_group_size=_ROW_GROUP)
    rejected.to_parquet(path.with_suffix(".rejected"), index=False)
    return facts, Counter(rows["segment"].value_counts().to_dict() if "segment" in rows else {})


def _join(parts: list[Path], path: Path) -> None:
    if len(parts) == 1:
        parts[0].replace(path)
        return
    schema = pa.unify_schemas([pq.read_schema(part) for part in parts], promote_options="permissive")
    with pq.ParquetWriter(path, schema) as writer:
        for part in parts:
            for batch in pq.ParquetFile(part).iter_batches(_ROW_GROUP):
                writer.write_batch(batch.cast(schema))
