"""The rows that `input.next` gives for the period after the log."""

import pandas as pd

from pricelearn.errors import InputError
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import Schema
from pricelearn.tables import open_table


def read_coming(path: str | None, schema: Schema) -> pd.DataFrame | None:
    """Typed as for `recommend`, so a row that cannot be used is kept, and says why."""
    if path is None:
        return None
    try:
        rows = pd.concat(typed for _, typed in read_rows(open_table(path, schema.input), schema, "pricing"))
    except InputError as error:
        raise InputError(f"`input.next` cannot be used. {error}") from None
    if rows.empty:
        raise InputError(f"`input.next` names {path}, which has no rows. Fill it, or remove `input.next`.")
    return rows
