"""From a path, folder, glob, URL or DataFrame to a table."""

from pathlib import Path

import fsspec
import pandas as pd

from pricelearn.config.data import Input
from pricelearn.errors import InputError
from pricelearn.tables.delimited import DelimitedPart
from pricelearn.tables.frame import FramePart
from pricelearn.tables.parquet import ParquetPart
from pricelearn.tables.table import Piece, Table


def open_table(source: str | Path | pd.DataFrame, settings: Input) -> Table:
    if isinstance(source, pd.DataFrame):
        return Table(FramePart.name, [Piece(FramePart(source))], settings)
    system, root = fsspec.url_to_fs(str(source))
    paths = sorted(system.glob(f"{root}/{settings.pattern or '*'}" if system.isdir(root) else root))
    if not paths:
        raise InputError(f"{source} does not exist. Check the path.")
    pieces = [
        Piece(ParquetPart(system, path) if path.endswith(".parquet") else DelimitedPart(Path(path), settings))
        for path in paths
    ]
    return Table(str(source), pieces, settings)
