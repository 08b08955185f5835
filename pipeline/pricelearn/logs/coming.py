"""The rows that `input.next` gives for the period after the log."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from pricelearn.config import Config
from pricelearn.errors import InputError
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import Schema
from pricelearn.tables import Table, open_table


def open_coming(config: Config) -> Table | None:
    if config.input.next is None:
        return None
    with _naming_the_key():
        return open_table(config.input.next, config.input.model_copy(update={"pattern": None, "sheet": None}))


def read_coming(config: Config, schema: Schema) -> pd.DataFrame | None:
    """Typed as for `recommend`, so a row that cannot be used is kept, and says why."""
    if (table := open_coming(config)) is None:
        return None
    with _naming_the_key():
        rows = pd.concat(typed for _, typed in read_rows(table, schema, "pricing"))
        if rows.empty:
            raise InputError(f"{table.name} has no rows. Fill it, or remove that key.")
    return rows


@contextmanager
def _naming_the_key() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"`input.next` cannot be used. {error}") from None
