"""Which roles a log must have, and which cannot go together."""

from pricelearn.config.data import Columns, Input
from pricelearn.errors import InputError
from pricelearn.tables import Table
from pricelearn.tables.names import listed

OUTCOMES = ("price", "sales", "revenue", "discount", "line_cost", "stockout", "stockout_hours")
_NEEDS = {
    "stockout_hours": ["open_hours"],
    "category": ["date", "item"],
    "sell_by": ["date", "stock"],
    "salvage": ["sell_by"],
    "discount": ["price"],
    "price_units": ["price"],
    "year": ["date"],
    "month": ["year"],
}


def check_roles(table: Table, columns: Columns, roles: dict[str, str], settings: Input) -> None:
    """`roles` has those of `columns` that name a column."""
    _check_required(table, columns, settings)
    _check_together(table.name, columns, roles, settings)
    _check_instruments(table.name, columns, roles)


def _check_required(table: Table, columns: Columns, settings: Input) -> None:
    choices = f"Set it to one of {listed(table.columns)}"
    if not (columns.price or columns.revenue or settings.shelf_prices):
        raise InputError(
            f"{table.name}: `columns.price` is not set. {choices}, or name a total in `columns.revenue`."
        )
    if not columns.sales:
        raise InputError(f"{table.name}: `columns.sales` is not set. {choices}.")
    if columns.line_cost and columns.unit_cost is not None:
        raise InputError(
            f"{table.name}: `columns.unit_cost` and `columns.line_cost` both give the cost. Remove one."
        )
    if columns.price and columns.revenue:
        raise InputError(
            f"{table.name}: `columns.price` and `columns.revenue` both give the price. Remove one. "
            "A list price can be `columns.regular_price`."
        )


def _check_together(name: str, columns: Columns, roles: dict[str, str], settings: Input) -> None:
    for role in OUTCOMES:
        if roles.get(role) in columns.features:
            raise InputError(
                f"{name}: `{roles[role]}` is the {role} column, and a feature must be known before the "
                "price is set. Remove it from `columns.features` and `columns.categorical`."
            )
    for role, column in roles.items():
        if role != "sales" and column == columns.sales:
            raise InputError(f"{name}: `columns.{role}` and `columns.sales` both name `{column}`. Mend one.")
    for role, needs in _NEEDS.items():
        for need in needs if getattr(columns, role) is not None else ():
            if getattr(columns, need) is None:
                raise InputError(
                    f"{name}: `columns.{role}` needs `columns.{need}`. Set that too, or remove it."
                )
    for role in ("unit_cost", "stockout_cost", "min_price", "tax_rate"):
        if isinstance(amount := getattr(columns, role), float) and amount < 0:
            raise InputError(f"`columns.{role}` cannot be {amount:g}. Set it to zero or more.")
    for role in ("reference_price", "current_price", "max_price", "open_hours", "price_units"):
        if isinstance(amount := getattr(columns, role), float) and amount <= 0:
            raise InputError(f"`columns.{role}` cannot be {amount:g}. Set it above zero.")
    low, high = columns.min_price, columns.max_price
    if isinstance(low, float) and isinstance(high, float) and low > high:
        raise InputError(f"`columns.min_price` ({low:g}) is above `columns.max_price` ({high:g}). Swap them.")
    for key in ("sum_to", "missing_days", "shelf_prices", "country") if columns.date is None else ():
        if getattr(settings, key) not in (None, "skip"):
            raise InputError(
                f"{name}: `input.{key}` needs dates. Set `columns.date`, or remove `input.{key}`."
            )


def _check_instruments(name: str, columns: Columns, roles: dict[str, str]) -> None:
    taken = dict.fromkeys(columns.features, "features") | {column: role for role, column in roles.items()}
    for column in columns.instruments:
        role = "features" if column in columns.features else taken.get(column, "unit_cost")
        if role != "unit_cost":
            raise InputError(
                f"{name}: `{column}` is in `columns.instruments` and in `columns.{role}`. An instrument "
                "moves the price and has no other tie to demand. Remove it from one of them."
            )
