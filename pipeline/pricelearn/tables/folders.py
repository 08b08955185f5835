"""The files of a table, in a folder or by a glob, on any fsspec file system."""

import glob
import posixpath
import re
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import fsspec
from fsspec import AbstractFileSystem

from pricelearn.config.addresses import resolved
from pricelearn.config.data import Input
from pricelearn.errors import InputError
from pricelearn.redaction import without_secrets
from pricelearn.tables.names import listed
from pricelearn.tables.stored_file import File

PARQUET = (".parquet", ".parq", ".pq")
TABLE_SUFFIXES = (*PARQUET, ".csv", ".tsv", ".csv.gz", ".tsv.gz", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_BOOKKEEPING = re.compile(
    r"(?:^|/)(?:\.|~\$|_[^=/]*(?:/|$))"
)  # .crc files, Excel's locks, _SUCCESS, _temporary/


def find_files(source: str, settings: Input) -> tuple[list[File], list[str]]:
    """The table's files in order of name, and notes on the others."""
    (system, path), name = _locate(source), without_secrets(source)
    # What exists is taken literally, so a folder called `sales [old]` is no glob.
    root = path
    while "/" in root and not system.isdir(root):
        root = root.rpartition("/")[0]
    if system.isdir(f"{root}/_delta_log"):
        raise InputError(f"{name} is a Delta table, whose files include deleted rows. Export it as Parquet.")
    if system.isfile(path):
        return [File(system, path, name)], []
    own_glob = path[len(root) + 1 :]
    wanted = own_glob or (f"**/{settings.pattern}" if settings.pattern else "")

    def files_in(*places: str) -> dict[str, File]:
        """By their paths from the root."""
        paths = {inner: inner[len(root) + 1 :] for place in places for inner in system.find(place)}
        return {
            below: File(system, inner, posixpath.join(name.removesuffix(own_glob), below), _keys(below))
            for inner, below in sorted(paths.items())
            if not _BOOKKEEPING.search(below)
        }

    found = files_in(*system.glob(f"{glob.escape(root)}/{wanted}")) if wanted else files_in(root)
    tables = [below for below, file in found.items() if _is_table(file, PurePosixPath(wanted).suffix)]
    # A text file beside other tables is more likely their read-me than one of them.
    tables = tables or [below for below in found if below.lower().endswith(".txt")]
    if not tables and own_glob:
        raise InputError(f"{name} does not exist, and no table matches it. Check the path.")
    if not tables:
        sought = f"matches `input.pattern` ({settings.pattern})" if wanted else "is a table"
        raise InputError(f"No file in {name} {sought}. Add a Parquet, CSV or Excel file.")
    others = {"are not tables": found.keys() - tables}
    if wanted and not own_glob:
        others["`input.pattern` excludes"] = files_in(root).keys() - found
    notes = [f"left out files that {why}: {listed(sorted(of), most=5)}" for why, of in others.items() if of]
    files = [found[below] for below in tables]
    # If none is left, a workbook holds the log on one sheet and a lookup table on another.
    return [file for file in files if not _is_beside(file, settings)] or files, notes


def _locate(source: str) -> tuple[AbstractFileSystem, str]:
    address = resolved(source)
    if "://" not in address:
        return fsspec.filesystem("file"), Path(address).expanduser().absolute().as_posix()
    system, path = fsspec.url_to_fs(address)
    return system, path.rstrip("/")


def _is_beside(file: File, settings: Input) -> bool:
    """Whether a file in the log's folder is a lookup table, the shelf prices, or next period's rows."""
    others = [table.path for table in (*settings.side_tables, settings.next) if table and not table.query]
    paths = (posixpath.normpath(_locate(other)[1]) for other in others)
    own = PurePosixPath(posixpath.normpath(file.address))
    return any(own.is_relative_to(path) or own.match(path) for path in paths)


def _is_table(file: File, asked_for: str) -> bool:
    if suffix := PurePosixPath(file.address).suffix.lower():
        return suffix == asked_for.lower() or file.address.lower().endswith(TABLE_SUFFIXES)
    return file.start(4) == b"PAR1"  # Athena and Hive give their files no suffix


def _keys(path: str) -> dict[str, str | None]:
    """Of the Hive partition that a file is in."""
    pairs = re.findall(r"([^/=]+)=([^/]*)/", path)
    return {
        unquote(key): None if cell == "__HIVE_DEFAULT_PARTITION__" else unquote(cell) for key, cell in pairs
    }
