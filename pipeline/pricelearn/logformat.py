"""The generated-log format, where the simulators and the offline learner meet.

A generated log is a Parquet file whose metadata holds a JSON header under `pricelearn`:
`format`, `source`, and the `columns` and `policy` sections of a configuration for it.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pricelearn.errors import InputError
from pricelearn.files import atomic

FORMAT = 1
TRUTH_PREFIX = "true_"
_KEY = b"pricelearn"


def write_log(path: Path, table: pd.DataFrame, header: Mapping[str, Any]) -> None:
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    metadata = {**arrow.schema.metadata, _KEY: json.dumps({"format": FORMAT, **header})}
    with atomic(path) as scratch:
        pq.write_table(arrow.replace_schema_metadata(metadata), scratch, row_group_size=250_000)


def read_header(metadata: Mapping[bytes, bytes] | None, name: str) -> dict[str, Any]:
    """The header in the Parquet metadata of the file called `name`; empty for any other log."""
    if not metadata or _KEY not in metadata:
        return {}
    try:
        header = json.loads(metadata[_KEY])
        newer = header["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{name}: its pricelearn metadata is damaged. Generate the log again.") from None
    if newer:
        raise InputError(
            f"{name} has log format {header['format']}, and this version reads up to {FORMAT}. "
            "Upgrade pricelearn."
        )
    return header
