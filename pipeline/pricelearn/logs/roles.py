"""What each role's cells may hold, which roles a log must have, and which cannot go together."""

from pricelearn.config.data import Columns, Input
from pricelearn.errors import InputError
from pricelearn.logformat import TRUTH_PREFIX
from pricelearn.tables import Table
from pricelearn.tables.names import find_column, listed

OUTCOMES = ("price", "sales", "revenue", "discount", "line_cost", "stockout", "stockout_hours")
POSITIVE = ("propensity", "reference_price", "current_price", "max_price", "open_hours", "price_units")
NOT_NEGATIVE = ("unit_cost", "stockout_cost", "min_price", "stockout_hours", "tax_rate", "funding")
_NEEDS = {
    "stockout_hours": ["open_hours"],
    "category": ["date", "item"],
    "sell_by": ["date", "stock"],
    "salvage": ["sell_by"],
    "funding": ["date"],
    "discount": ["price"],
    "price_units": ["price"],
    "year": ["date"],
    "month": ["year"],
}


def column_named(table: Table, name: str, key: str, before_pricing: Columns | None = None) -> str:
    """The column that the setting `key` means. It may not be an outcome among the roles `before_pricing`."""
    column = find_column(name, table.columns, table.name, key)
    if column.lower().startswith(TRUTH_PREFIX):
        raise InputError(
            f"{table.name}: {key} names `{column}`, but columns that start with `{TRUTH_PREFIX}` hold a "
            "simulation's answers. Leave it out, or rename the column."
        )
    for role in OUTCOMES:
        if before_pricing and column == getattr(before_pricing, role):
            raise InputError(
                f"{table.name}: {key} names `{column}`, the {role} column, which is not known before the "
                "price is set. Remove it."
            )
    return column


def check_roles(table: Table, columns: Columns, roles: dict[str, str], settings: Input) -> None:
    """`roles` has those of `columns` that name a column."""
    choices = f"Set it to one of {listed(table.columns)}"
    if not (columns.price or columns.revenue or settings.shelf_prices):
        raise InputError(
            f"{table.name}: `columns.price` is not set. {choices}, or name a total in `columns.revenue`."
        )
    if not columns.sales:
        raise InputError(
            f"{table.name}: `columns.sales` is not set. {choices}, or to 1 if each line is one unit."
        )
    if columns.line_cost and columns.unit_cost is not None:
        raise InputError(
            f"{table.name}: `columns.unit_cost` and `columns.line_cost` both give the cost. Remove one."
        )
    if columns.price and columns.revenue:
        raise InputError(
            f"{table.name}: `columns.price` and `columns.revenue` both give the price. Remove one. "
            "A list price can be `columns.regular_price`."
        )
    _check_together(table.name, columns, roles, settings)
    _check_numbers(columns)


def _check_together(name: str, columns: Columns, roles: dict[str, str], settings: Input) -> None:
    for role, column in roles.items():
        if role != "sales" and column == columns.sales:
            raise InputError(f"{name}: `columns.{role}` and `columns.sales` both name `{column}`. Mend one.")
    for role, column in [*(("features", column) for column in columns.features), *roles.items()]:
        if column in columns.instruments and role != "unit_cost":
            raise InputError(
                f"{name}: `{column}` is in `columns.instruments` and in `columns.{role}`. An instrument "
                "moves the price and has no other tie to demand. Remove it from one of them."
            )
    for role, needs in _NEEDS.items():
        lacking = [need for need in needs if getattr(columns, need) is None]
        if lacking and getattr(columns, role) is not None:
            raise InputError(f"{name}: `columns.{role}` needs `columns.{lacking[0]}`. Set both or neither.")
    for key in ("sum_to", "missing_days", "shelf_prices", "country"):
        if columns.date is None and getattr(settings, key) not in (None, "skip"):
            raise InputError(f"{name}: `input.{key}` needs dates. Set `columns.date`, or remove it.")


def _check_numbers(columns: Columns) -> None:
    """Those that stand for a whole column."""
    numbers = {role: amount for role, amount in columns if isinstance(amount, float)}
    for role, amount in numbers.items():
        if role in NOT_NEGATIVE and amount < 0:
            raise InputError(f"`columns.{role}` cannot be {amount:g}. Set it to zero or more.")
        if role in POSITIVE and amount <= 0:
            raise InputError(f"`columns.{role}` cannot be {amount:g}. Set it above zero.")
    if (low := numbers.get("min_price", 0)) > (high := numbers.get("max_price", low)):
        raise InputError(f"`columns.min_price` ({low:g}) is above `columns.max_price` ({high:g}). Swap them.")
