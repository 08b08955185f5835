"""The rows that `input.next` gives for the period after the log."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import pandas as pd

from pricelearn.config import Config, Input
from pricelearn.errors import InputError
from pricelearn.logs.parse import read_rows
from pricelearn.logs.reading import open_log
from pricelearn.logs.schema import Schema
from pricelearn.logs.set_aside import Filters
from pricelearn.logs.sheet_schema import is_plan
from pricelearn.tables import Table, open_beside
from pricelearn.tables.joined import JoinedTable
from pricelearn.tables.names import matches
from pricelearn.tables.table import Origins


class Coming(NamedTuple):
    rows: pd.DataFrame  # typed as for `recommend`, so a row that cannot be used is kept, and says why
    notes: list[str]
    origins: Origins = Origins()


def open_coming(config: Config) -> Table | None:
    """Joined to each lookup whose key it has. The key is the log's, whatever else the two tables share."""
    settings = config.input
    if settings.next is None:
        return None
    keys = open_log(config).joined_by if settings.lookups else []
    with _naming_the_key():
        table = open_beside(settings.next, settings)
        if is_plan(table.columns):  # it has our notation, whatever the log's is
            return open_beside(settings.next, settings.model_copy(update={"decimal": None, "encoding": None}))
        for lookup, key in zip(settings.lookups, keys, strict=True):
            if all(matches(name, table.columns) for name in key):
                table = JoinedTable(table, open_beside(lookup, settings), key)
        return table


def open_plan(config: Config) -> Table | None:
    """`input.next`, if it is a plan of deals and not the rows themselves."""
    table = open_coming(config)
    return table if table and is_plan(table.columns) else None


def read_coming(config: Config, schema: Schema) -> Coming | None:
    if (table := open_coming(config)) is None or is_plan(table.columns):
        return None
    with _naming_the_key():
        filters, parts = _filters(table, config.input), []
        for raw, typed in read_rows(table, schema, "pricing"):
            left_out = filters.reasons(raw)
            parts.append((typed[left_out.usable], left_out.text[~left_out.usable]))
        rows, reasons = map(pd.concat, zip(*parts, strict=True))
        if rows.empty:
            cause = f"every row is {reasons.iloc[0]}" if len(reasons) else "it has no rows"
            raise InputError(f"{table.name} gives nothing to price: {cause}. Fill it, or remove that key.")
    for why, count in reasons.value_counts().items():
        table.note(f"{why}: {count:,} of its rows")
    return Coming(rows, table.notes, table.origins)


def _filters(table: Table, settings: Input) -> Filters:
    """The log's, as far as they apply: a sale to come has no status, so a missing or empty cell passes."""
    keep = {name: [*cells, ""] for name, cells in settings.keep_rows.items() if matches(name, table.columns)}
    drop = {name: cells for name, cells in settings.drop_rows.items() if matches(name, table.columns)}
    return Filters(table, Input(keep_rows=keep, drop_rows=drop))


@contextmanager
def _naming_the_key() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"`input.next` cannot be used. {error}") from None
