"""From a path, folder, glob, URL or DataFrame to a table."""

import glob
import posixpath
import re
from dataclasses import replace
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import fsspec
import pandas as pd
from fsspec import AbstractFileSystem
from fsspec.implementations.local import LocalFileSystem

from pricelearn.config.data import Input, SideTable
from pricelearn.errors import InputError
from pricelearn.redaction import without_secrets
from pricelearn.tables.dataframe import frame_part
from pricelearn.tables.delimited import delimited_part
from pricelearn.tables.joined import JoinedTable
from pricelearn.tables.parquet import parquet_part
from pricelearn.tables.stored_file import File
from pricelearn.tables.table import Part, Skipped, Table
from pricelearn.tables.wide import lengthened
from pricelearn.tables.workbook import workbook_part

_PARQUET = (".parquet", ".parq", ".pq")
TABLE_SUFFIXES = (*_PARQUET, ".csv", ".tsv", ".csv.gz", ".tsv.gz", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WEB_FILE = re.compile(r"https?://[^*?]*(\?.*)?")  # with no glob before its query
_BOOKKEEPING = re.compile(r"\.|~\$|_[^=]*$")  # .crc files, Excel's locks, _SUCCESS, _temporary/


def open_table(source: str | Path | pd.DataFrame, settings: Input) -> Table:
    """The table in a file, a folder, the files that match a glob, or a DataFrame, joined to its lookups."""
    table = _open(source, settings)
    for lookup in settings.lookups:
        table = JoinedTable(table, open_beside(lookup, settings), lookup.by)
    return table


def open_beside(table: SideTable, settings: Input) -> Table:
    return _open(table.path, settings.alone(table.sheet))


def _open(source: str | Path | pd.DataFrame, settings: Input) -> Table:
    if isinstance(source, pd.DataFrame):
        part = lengthened(frame_part(source), settings)
        return Table(part.name, [part], settings)
    try:
        system, path = _locate(source)
        if _WEB_FILE.fullmatch(str(source)):
            copy = File.downloaded(path)
            system, root, files, skipped = copy.system, copy.address, [copy], Skipped()
        else:
            root, files, skipped = _find(system, path, settings.pattern)
        # If none is left, a workbook holds the log on one sheet and a lookup table on another.
        files = [file for file in files if not _is_beside(file, settings)] or files
    except FileNotFoundError:
        raise InputError(f"{source} does not exist. Check the path.") from None
    except Exception as error:  # each remote file system has errors of its own
        raise InputError(f"Cannot open {source}: {error}. Check the path, and your access.") from None
    if not files:
        if system.isdir(path):
            wanted = f"matches `input.pattern` ({settings.pattern})" if settings.pattern else "is a table"
            raise InputError(f"No file in {source} {wanted}. Add a Parquet, CSV or Excel file.")
        raise InputError(f"{source} does not exist, and no table matches it. Check the path.")
    if system.isdir(f"{root}/_delta_log"):
        raise InputError(
            f"{source} is a Delta table, whose files include deleted rows. Export it as Parquet."
        )
    parts = [
        replace(_part(file, settings), keys=_partition_keys(_below(root, file.address))) for file in files
    ]
    name = without_secrets(str(source))
    return Table(name, [lengthened(part, settings) for part in parts], settings, skipped)


def _locate(source: str | Path) -> tuple[AbstractFileSystem, str]:
    if "://" in str(source):
        return fsspec.url_to_fs(source)
    return LocalFileSystem(), Path(source).expanduser().absolute().as_posix()


def _find(system: AbstractFileSystem, path: str, pattern: str | None) -> tuple[str, list[File], Skipped]:
    """The folder that the search starts from, the table's files in order of name, and the other files."""
    # What exists is taken literally, so a folder called `sales [old]` is no glob.
    root = path = path.rstrip("/")
    while "/" in root and not system.isdir(root):
        root = root.rpartition("/")[0]
    if system.isfile(path):
        return root, [File(system, path)], {}
    wanted = path[len(root) + 1 :] or (pattern and f"**/{pattern}")
    found = system.glob(f"{glob.escape(root)}/{wanted}") if wanted else [root]
    paths = {inner for outer in found for inner in (system.find(outer) if system.isdir(outer) else [outer])}
    unmatched = set(system.find(root)) - paths if pattern and path == root else set()
    paths, unmatched = (
        {name for name in names if not any(map(_BOOKKEEPING.match, _below(root, name)))}
        for names in (paths, unmatched)
    )
    files = [File(system, name) for name in sorted(paths)]
    named = PurePosixPath(wanted or "").suffix.lower()
    tables = [file for file in files if _is_table(file) or (named and file.path.lower().endswith(named))]
    # A text file beside other tables is more likely their read-me than one of them.
    tables = tables or [file for file in files if file.path.lower().endswith(".txt")]
    others = {
        "are not tables": paths - {file.address for file in tables},
        "`input.pattern` excludes": unmatched,
    }
    skipped = {why: ["/".join(_below(root, name)) for name in sorted(names)] for why, names in others.items()}
    return root, tables, {why: names for why, names in skipped.items() if names}


def _is_beside(file: File, settings: Input) -> bool:
    """Whether a file in the log's folder is a lookup table, the shelf prices, or next period's rows."""
    others = [table.path for table in (*settings.side_tables, settings.next) if table]
    paths = (posixpath.normpath(_locate(other)[1]) for other in others)
    own = PurePosixPath(posixpath.normpath(file.path))
    return any(own.is_relative_to(path) or own.match(path) for path in paths)


def _is_table(file: File) -> bool:
    if PurePosixPath(file.path).suffix:
        return file.path.lower().endswith(TABLE_SUFFIXES)
    return file.start(4) == b"PAR1"  # Athena and Hive give their files no suffix


def _below(root: str, path: str) -> list[str]:
    return path.removeprefix(root).strip("/").split("/")


def _partition_keys(steps: list[str]) -> dict[str, str | None]:
    pairs = (step.split("=", 1) for step in steps[:-1] if "=" in step[1:])
    return {
        unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, value in pairs
    }


def _part(file: File, settings: Input) -> Part:
    """The reader for what the file holds, which its suffix often misstates."""
    start = file.start(4)
    if start == b"PAR1" or file.path.lower().endswith(_PARQUET):
        return parquet_part(file)
    if start in _WORKBOOK_STARTS:
        return workbook_part(file, settings.sheet)
    return delimited_part(file, settings.encoding)
