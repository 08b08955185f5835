"""A CSV file as a part of a table."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import csv

from pricelearn.config.data import Input
from pricelearn.tables.arrays import TEXT


class DelimitedPart:
    implies_point = True

    def __init__(self, path: Path, settings: Input) -> None:
        self.name = str(path)
        self.header: dict[str, Any] = {}
        self.schema = pa.schema((name, TEXT) for name in csv.open_csv(path).schema.names)

    def read(self, columns: list[str]) -> Iterator[pa.RecordBatch]:
        options = csv.ConvertOptions(column_types=self.schema, include_columns=columns)
        yield from csv.open_csv(self.name, convert_options=options)

    def digest(self) -> bytes:
        return hashlib.sha256(Path(self.name).read_bytes()).digest()
