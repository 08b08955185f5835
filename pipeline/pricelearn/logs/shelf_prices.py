"""The prices that were on the shelf, whether or not anything sold at them."""

import numpy as np
import pandas as pd

from pricelearn.config.data import Input, ShelfPrices
from pricelearn.errors import InputError
from pricelearn.logs.schema import Schema
from pricelearn.logs.timeline import series_keys
from pricelearn.logs.vocabulary import AVERAGE, says
from pricelearn.tables import Table, open_beside
from pricelearn.tables.names import find_column, matches
from pricelearn.tables.values import Parser


def read_shelf(log: Table, settings: Input, schema: Schema) -> pd.DataFrame | None:
    """`date`, `price`, and the `item` and `location` if it has them, by date. A price of zero is none."""
    if settings.shelf_prices is None:
        return None
    table = open_beside(settings.shelf_prices, settings)
    log.consulted.append(table)
    names, parser = _columns(table, settings.shelf_prices, schema), Parser(table)
    raw = pd.concat(table.batches(list(names.values())))
    shelf = pd.DataFrame({key: parser.codes(raw[names[key]]) for key in ("item", "location") if key in names})
    shelf["date"], _ = parser.dates(raw[names["date"]], schema.input)
    price, unreadable = parser.numbers(raw[names["price"]])
    faults = shelf.isna().assign(price=unreadable | (price < 0))
    if (rows := np.flatnonzero(faults.any(axis=1))).size:
        raise InputError(
            f"{table.name}: `{names[faults.iloc[rows[0]].idxmax()]}` cannot be read in data row "
            f"{rows[0] + 1}. Mend it, or remove the row."
        )
    shelf = shelf.assign(price=np.nan_to_num(price)).drop_duplicates()
    if (twice := shelf.index[shelf.duplicated(list(shelf)[:-1])]).size:
        raise InputError(
            f"{table.name}: data row {twice[0] + 1} gives a second price for its item and date. Keep one, or "
            "name the column that tells them apart as `item` or `location` under `input.shelf_prices`."
        )
    return shelf.sort_values("date", kind="stable")


def on_shelf(shelf: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """The price that was last posted for each row, by its date; else NaN."""
    keys, price = series_keys(shelf), np.full(len(rows), np.nan)
    wanted = rows[[*keys, "date"]].reset_index(drop=True).dropna().sort_values("date", kind="stable")
    price[wanted.index] = pd.merge_asof(wanted, shelf, on="date", by=keys or None)["price"]
    return price


def shelf_facts(rows: pd.DataFrame, posted: np.ndarray, price_column: str | None) -> dict[str, int]:
    """How the prices that were paid differ from those `posted`."""
    paid = rows["price"].to_numpy()
    differs = (paid > 0) & (abs(posted - paid) > 0.01 * paid)
    is_averaged = (abs(paid - paid.round(2)) > 1e-6) | (price_column is None or says(price_column, AVERAGE))
    return {
        "off_shelf_price": int(differs.sum()),
        "averaged_below_shelf": int((differs & is_averaged & (paid < posted) & (2 * paid > posted)).sum()),
        "below_shelf": round((posted - paid)[differs] @ rows["sales"].to_numpy()[differs]),
        "not_on_shelf": int((~(posted > 0)).sum()),
    }


def _columns(table: Table, given: ShelfPrices, schema: Schema) -> dict[str, str]:
    """Each is called as the user says, or as in the log, or by its role. A lone other column is the price."""
    names: dict[str, str] = {}
    for role in ("item", "location", "date", "price"):
        stated, in_log = getattr(given, role), getattr(schema.columns, role)
        if in_log is None and role != "price":
            continue
        found = [column for name in (in_log, role) if name for column in matches(name, table.columns)]
        others = [column for column in table.columns if column not in names.values()]
        found += others if role == "price" and len(others) == 1 else []
        if stated or found or role != "location":  # a chain may post one price for all its stores
            name = stated or next(iter(found), in_log or role)
            names[role] = find_column(name, table.columns, table.name, f"`input.shelf_prices.{role}`")
    return names
