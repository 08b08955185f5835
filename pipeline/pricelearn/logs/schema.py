"""Which of a table's columns plays which role, and the kind of each feature."""

import pandas as pd
from pydantic import BaseModel, ConfigDict

from pricelearn.config import Config, validate
from pricelearn.config.data import Columns, Input
from pricelearn.errors import InputError
from pricelearn.logformat import TRUTH_PREFIX
from pricelearn.tables import Table
from pricelearn.tables.names import find_column, listed
from pricelearn.tables.values import kind_of

ROLES = tuple(name for name in Columns.model_fields if name not in ("features", "categorical"))
SERIES = ("segment", "item", "location")
_RESERVED = {*ROLES, "source_row", "part", "fold", "group", "problem"}
_OUTCOMES = ("price", "sales", "stockout")


class Schema(BaseModel):
    """How to read a log, and later the tables to be priced. It is saved with the policy."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    columns: Columns
    input: Input
    numeric: list[str]
    categorical: list[str]

    def feature_columns(self) -> dict[str, str]:
        """Each feature's name in the clean table, and the column that it comes from."""
        return _clean_names(self.columns.features)

    def role_columns(self) -> dict[str, str]:
        """Each role that a column plays, and that column."""
        return _role_columns(self.columns)


def resolve_schema(table: Table, config: Config) -> Schema:
    given = _with_header(table, config.columns)
    columns = _match(table, given)
    _check_roles(table.name, columns, config.input)
    kinds = _feature_kinds(table, columns)
    # Features keep the configuration's spelling, so that the clean table does not depend on the export's.
    spelling = {
        find_column(name, table.columns, table.name, "`columns.features`"): name
        for name in (*given.categorical, *given.features)
    }
    numbers = {spelling[column] for column, kind in kinds.items() if kind in ("number", "flag", "nothing")}
    respelt = {key: [spelling[name] for name in getattr(columns, key)] for key in ("features", "categorical")}
    names = _clean_names(respelt["features"])
    numeric = [name for name, column in names.items() if column in numbers]
    return Schema(
        columns=columns.model_copy(update=respelt),
        input=config.input.model_copy(update={"path": None, "pattern": None, "sheet": None}),
        numeric=numeric,
        categorical=[name for name in names if name not in numeric],
    )


def _role_columns(columns: Columns) -> dict[str, str]:
    return {role: name for role in ROLES if isinstance(name := getattr(columns, role), str)}


def _with_header(table: Table, columns: Columns) -> Columns:
    """The user's roles, and for the rest those that a generated log states."""
    stated = validate(Columns, table.header.get("columns") or {}, f"The metadata of {table.name}")
    given = {key: value for key, value in columns if value is not None and value != []}
    if "features" in given and "categorical" not in given:
        given["categorical"] = [name for name in stated.categorical if name in columns.features]
    return stated.model_copy(update=given)


def _match(table: Table, columns: Columns) -> Columns:
    """`columns` in the table's own spelling, with every categorical column among the features."""

    def find(name: str, key: str) -> str:
        column = find_column(name, table.columns, table.name, f"`columns.{key}`")
        if column.lower().startswith(TRUTH_PREFIX):
            raise InputError(
                f"{table.name}: `columns.{key}` names `{column}`, but columns that start with "
                f"`{TRUTH_PREFIX}` hold a simulation's answers. Leave it out, or rename the column."
            )
        return column

    roles = {role: find(name, role) for role, name in _role_columns(columns).items()}
    categorical = [find(name, "categorical") for name in columns.categorical]
    features = [find(name, "features") for name in columns.features] + categorical
    lists = {"features": list(dict.fromkeys(features)), "categorical": list(dict.fromkeys(categorical))}
    for role in ("price", "sales"):
        if role not in roles:
            raise InputError(
                f"{table.name}: `columns.{role}` is not set. Set it to one of {listed(table.columns)}."
            )
    return columns.model_copy(update=roles | lists)


def _check_roles(name: str, columns: Columns, settings: Input) -> None:
    roles = _role_columns(columns)
    for role in _OUTCOMES:
        if roles.get(role) in columns.features:
            raise InputError(
                f"{name}: `{roles[role]}` is the {role} column, and a feature must be known before the "
                "price is set. Remove it from `columns.features` and `columns.categorical`."
            )
    for role, column in roles.items():
        if role != "sales" and column == columns.sales:
            raise InputError(f"{name}: `columns.{role}` and `columns.sales` both name `{column}`. Mend one.")
    for role in ("unit_cost", "stockout_cost", "min_price"):
        if isinstance(amount := getattr(columns, role), float) and amount < 0:
            raise InputError(f"`columns.{role}` cannot be {amount:g}. Set it to zero or more.")
    for role in ("reference_price", "current_price", "max_price"):
        if isinstance(amount := getattr(columns, role), float) and amount <= 0:
            raise InputError(f"`columns.{role}` cannot be {amount:g}. Set it above zero.")
    low, high = columns.min_price, columns.max_price
    if isinstance(low, float) and isinstance(high, float) and low > high:
        raise InputError(f"`columns.min_price` ({low:g}) is above `columns.max_price` ({high:g}). Swap them.")
    if columns.date is None and (settings.sum_to or settings.missing_days == "zero"):
        key = "sum_to" if settings.sum_to else "missing_days"
        raise InputError(f"{name}: `input.{key}` needs dates. Set `columns.date`, or remove `input.{key}`.")


def _feature_kinds(table: Table, columns: Columns) -> dict[str, str]:
    """The kind of each feature not declared a category, from the first batch in which it has values."""
    codes = {*columns.categorical, *(getattr(columns, role) for role in SERIES)}
    kinds = {name: "nothing" for name in columns.features if name not in codes}
    batch: pd.DataFrame
    for batch in table.batches([str(columns.sales), *kinds]):
        if batch.empty:
            raise InputError(f"{table.name} has a header but no rows. Export the log again.")
        kinds |= {name: kind_of(batch[name]) for name, kind in kinds.items() if kind == "nothing"}
        if "nothing" not in kinds.values():
            break
    return kinds


def _clean_names(features: list[str]) -> dict[str, str]:
    names: dict[str, str] = {}
    for column in features:
        name = column
        while name in _RESERVED or name in names or (name != column and name in features):
            name = f"feature_{name}"
        names[name] = column
    return names
