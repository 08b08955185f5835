"""Tell time out of stock from a mere flag, by how sales fall with it."""

import numpy as np

from pricelearn.config.data import Columns
from pricelearn.tables import Table
from pricelearn.tables.values import Parser

_NEXT_TO_NOTHING, _MOST = 0.2, 0.5  # of mean sales
_FEWEST_ROWS = 3
_FEWEST_VALUES = 7  # fewer may be codes for the cause


def whole_period(out: np.ndarray, sales: np.ndarray) -> float | None:
    """The longest time out of stock, if next to nothing sold then."""
    longest, sales = np.nanmax(out, initial=0), np.nan_to_num(sales)
    throughout = sales[out == longest]
    if len(throughout) >= _FEWEST_ROWS and throughout.mean() < _NEXT_TO_NOTHING * sales.mean():
        return float(longest)
    return None


def with_hours(table: Table, columns: Columns) -> Columns:
    """`columns`, with a `stockout` that clearly measures time as `stockout_hours`."""
    name = columns.stockout
    is_summed = table.settings.sum_to or not isinstance(columns.sales, str)
    if not name or columns.stockout_hours or columns.open_hours or is_summed:
        return columns
    parser, batches = Parser(table), table.batches([name, str(columns.sales)])
    first = next(batches)
    out = parser.numbers(first[name], flags=True).values
    if len(np.unique(out[out >= 0])) < _FEWEST_VALUES or (out < 0).any():
        return columns
    sales = parser.numbers(first[str(columns.sales)]).values
    if not (period := whole_period(out, sales)):
        return columns
    briefly = np.nan_to_num(sales[(out > 0) & (out <= period / 2)])
    if not len(briefly) or briefly.mean() < _MOST * np.nanmean(sales):
        return columns
    if any((parser.numbers(batch[name], flags=True).values > period).any() for batch in batches):
        return columns
    table.note(
        f"read `{name}` as the time out of stock, out of {period:g}, since sales fall to nothing as it nears "
        "that; if it is not, give it as yes or no, or set `columns.stockout_hours` and `columns.open_hours`"
    )
    return columns.model_copy(update={"stockout": None, "stockout_hours": name, "open_hours": period})
