"""From a path, folder, glob, URL, database or DataFrame to a table."""

import operator
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from pricelearn.config.addresses import cause, resolved
from pricelearn.config.data import Input, SideTable
from pricelearn.errors import InputError
from pricelearn.redaction import without_secrets
from pricelearn.tables.delimited import delimited_part
from pricelearn.tables.folders import PARQUET, find_files
from pricelearn.tables.in_memory import held_part
from pricelearn.tables.joined import JoinedTable
from pricelearn.tables.parquet import parquet_part
from pricelearn.tables.stored_file import File
from pricelearn.tables.table import Part, Table
from pricelearn.tables.wide import lengthened
from pricelearn.tables.workbook import workbook_part

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_WEB_FILE = re.compile(r"https?://[^*?]*(\?.*)?")  # with no glob before its query
_DATABASE = re.compile(r"(?:sqlite|postgres(?:ql)?|mysql|mariadb|mssql|oracle)(?:\+\w+)?://")
_fetcher = ContextVar[Callable[..., Any]]("fetcher", default=operator.call)


def open_table(source: str | Path | pd.DataFrame, settings: Input) -> Table:
    """The table that `source` is or names, joined to its lookups."""
    if isinstance(source, pd.DataFrame):
        if source.columns.empty:
            raise InputError("The DataFrame has no columns. Give one with a row for each selling occasion.")
        name, skipped = "the DataFrame", list[str]()
        parts = [held_part(name, source.columns, [(cells for _, cells in source.items())])]
    else:
        name, (parts, skipped) = without_secrets(str(source)), _parts(str(source), settings)
    table = Table(name, [lengthened(part, settings) for part in parts], settings, skipped)
    for lookup in settings.lookups:
        table = JoinedTable(table, open_beside(lookup, settings), lookup.by)
    return table


def open_beside(table: SideTable, settings: Input) -> Table:
    return open_table(table.path, settings.alone(table.sheet).model_copy(update={"query": table.query}))


@contextmanager
def fetching_once() -> Iterator[None]:
    """Within it, each query is asked and each web file downloaded once, however often its table is opened."""
    token = _fetcher.set(cache(operator.call))
    try:
        yield
    finally:
        _fetcher.reset(token)


def _parts(source: str, settings: Input) -> tuple[list[Part], list[str]]:
    address, fetch = resolved(source), _fetcher.get()
    if settings.query and "://" not in address:
        raise InputError(f"{source} has a `query`, but is no database's URL, such as sqlite:///shop.db.")
    if settings.query:
        from pricelearn.tables.database import query_part  # late, as SQLAlchemy is slow to import

        return [fetch(query_part, source, settings.query)], []
    if _DATABASE.match(address):
        raise InputError(
            f"{source} is a database. Say what to read, as in `select * from sales`: in `input.query`, or "
            "for another table in a `query` beside its `path`."
        )
    try:
        if _WEB_FILE.fullmatch(address):
            files, skipped = [fetch(File.downloaded, source)], list[str]()
        else:
            files, skipped = find_files(source, settings)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{source} does not exist. Check the path.") from None
    except Exception as error:  # each remote file system has errors of its own
        is_store = isinstance(error, ImportError) and re.search("s3fs|gcsfs|adlfs", str(error))
        mend = 'Run `pip install "pricelearn[cloud]"`' if is_store else "Check the path, and your access"
        raise InputError(f"Cannot open {source}: {cause(error, source)}. {mend}.") from None
    return [replace(_part(file, settings), keys=file.keys) for file in files], skipped


def _part(file: File, settings: Input) -> Part:
    """The reader for what the file holds, which its suffix often misstates."""
    start = file.start(4)
    if start == b"PAR1" or file.address.lower().endswith(PARQUET):
        return parquet_part(file)
    if start in _WORKBOOK_STARTS:
        return workbook_part(file, settings.sheet)
    return delimited_part(file, settings.encoding)
