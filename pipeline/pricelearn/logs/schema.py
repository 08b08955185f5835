"""Which of a table's columns plays which role, and the kind of each feature."""

from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from pricelearn.config import Config, Policy, validate
from pricelearn.config.data import Columns, Input
from pricelearn.config.rule_keys import Rules
from pricelearn.errors import InputError
from pricelearn.logs.hours import with_hours
from pricelearn.logs.public_holidays import DAYS_TO_HOLIDAY, HOLIDAY
from pricelearn.logs.roles import check_roles, column_named
from pricelearn.logs.scope_matching import PICKED_BY, SHARED_KEY, Scoping
from pricelearn.tables import Table
from pricelearn.tables.arrays import to_arrow
from pricelearn.tables.names import find_column
from pricelearn.tables.numbering import period_of, years_of_53_weeks
from pricelearn.tables.text import Cells
from pricelearn.tables.values import Parser, kind_of

_LISTS = ("features", "categorical", "instruments")
ROLES = tuple(name for name in Columns.model_fields if name not in _LISTS)
SERIES = ("segment", "item", "location")
SHOP = ("segment", "location")
# In the typed table these roles have a prefix. Features of stored policies may hold their plain names.
STOCKOUT_HOURS, OPEN_HOURS = "role_stockout_hours", "role_open_hours"
CATEGORY, SELL_BY, SALVAGE = "role_category", "role_sell_by", "role_salvage"
REGULAR_PRICE, DEAL, TAX_RATE = "role_regular_price", "role_deal", "role_tax_rate"
CURRENCY, TITLE, FUNDING = "role_currency", "role_title", "role_funding"
JOURNAL = "journal: "  # starts the names of the columns that tell of earlier advice
ADVISED = JOURNAL + "advised"  # whether the row's price is the regular one that was advised
ASTRAY = JOURNAL + "astray"  # whether it has left a price that was changed on advice
TESTED = JOURNAL + "tested"  # what a random test added to the log price
OWN_PRICE, OWN_COST = JOURNAL + "own_price", JOURNAL + "own_cost"  # the last that the shop set, and its cost
CONTROL = JOURNAL + "control"  # whether the row's store keeps the shop's own prices
HALFWAY = "shelf: halfway"  # the log of the price at which its units are taken, over its own
SHELF_PRICE, BASKET_UNITS = "shelf: price", "shelf: units"  # of a live series: today's, and in the basket
HELD = "gate: held"  # why the row's series keeps its price; NaN if it need not
ORDERED = "stock_is_ordered"  # in rows to be priced: it will suit the price, and so is no limit
FILE = "role_file"  # until a log of several files is cleaned: the place of the row's file, by name
IN_CURRENCY = " in "  # joins a segment and its currency
# These only go into the price, the units, the cost and the date, and are then dropped.
INGREDIENTS = ("revenue", "discount", "price_units", "line_cost", "sales_units", "year", "month")
# The columns that `policy` names, with the key that names each.
COMPETITOR, FAMILY, SIZE = "rule_competitor", "rule_family", "rule_size"
RULE_KEYS = {
    COMPETITOR: "`policy.competitor.price`",
    FAMILY: "`policy.size_ladder.family`",
    SIZE: "`policy.size_ladder.size`",
}
_PREFIXED = {STOCKOUT_HOURS, OPEN_HOURS, CATEGORY, SELL_BY, SALVAGE, REGULAR_PRICE, DEAL, TAX_RATE}
_PREFIXED |= {CURRENCY, TITLE, FUNDING, *(f"role_{role}" for role in INGREDIENTS)}
TYPED = {role: f"role_{role}" if f"role_{role}" in _PREFIXED else role for role in ROLES}
_RESERVED = {*TYPED.values(), *RULE_KEYS, ORDERED, "source_row", "part", "fold", "group", "problem"}


class Schema(BaseModel):
    """How to read a log, and later the tables to be priced. It is saved with the policy."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    columns: Columns
    input: Input
    numeric: list[str]
    categorical: list[str]
    price_keys: dict[str, str] = {}  # `policy.one_price_per`: each typed name, and its column
    one_price_per: list[str] | None = None  # as it was given
    rule_columns: dict[str, str] = {}  # by their names in `RULE_KEYS`
    gaps: list[tuple[str, str]] = []  # the items of each of `policy.gaps`
    scopes: list[Scoping] = []  # the shop's and then those of `policy.scopes`, if it has any
    # For one of our own sheets or a scenario, which are never saved.
    renamed: dict[str, str] | None = Field(None, exclude=True)  # each feature's column there
    sparse: bool = Field(False, exclude=True)  # whether any cell may be empty

    @property
    def has_cost(self) -> bool:
        """A cost of 0 counts, if the user wrote it."""
        return self.columns.unit_cost is not None or self.columns.line_cost is not None

    @property
    def lasting_keys(self) -> list[str]:
        """Those of `price_keys` that are not the date."""
        return [key for key in self.price_keys if key != "date"]

    def feature_columns(self) -> dict[str, str]:
        """Each feature's name in the clean table, and the column that it comes from."""
        return _clean_names(self.columns.features) if self.renamed is None else self.renamed

    def role_columns(self) -> dict[str, str]:
        """Each role that a column plays, and that column."""
        return _role_columns(self.columns)

    @property
    def instruments(self) -> dict[str, str]:
        """Each instrument's name in the clean table, and its column."""
        cost = self.columns.unit_cost
        return {
            "unit_cost" if name == cost else f"instrument: {name}": name for name in self.columns.instruments
        }


def resolve_schema(table: Table, config: Config) -> Schema:
    given = _with_header(table, config.columns)
    columns = _match(table, given)
    check_roles(table, columns, _role_columns(columns), config.input)
    kinds, columns = _feature_kinds(table, columns), with_hours(table, columns)
    # Features keep the configuration's spelling, so that the clean table does not depend on the export's.
    spelling = {
        find_column(name, table.columns, table.name, "`columns.features`"): name
        for name in (*given.categorical, *given.features)
    }
    numbers = {spelling[column] for column, kind in kinds.items() if kind in ("number", "flag", "nothing")}
    respelt = {key: [spelling[name] for name in getattr(columns, key)] for key in ("features", "categorical")}
    names = _clean_names(respelt["features"])
    numeric = [name for name, column in names.items() if column in numbers]
    shared = config.policy.one_price_per or (table.header.get("policy") or {}).get("one_price_per")
    # A table to be priced has no units sold to divide a line's cost by, so it gives a unit's under this name.
    cost = {"unit_cost": "unit_cost"} if columns.line_cost else {}
    ruled = named_by_rules(config.policy)
    has_holidays = config.input.country is not None
    schema = Schema(
        columns=columns.model_copy(update=respelt | cost),
        input=config.input.alone().model_copy(update=_numbering(table, columns, config.input)),
        numeric=numeric + [DAYS_TO_HOLIDAY] * has_holidays,
        categorical=[name for name in names if name not in numeric] + [HOLIDAY] * has_holidays,
        price_keys=_price_keys(table, columns, shared or []),
        one_price_per=shared,
        rule_columns={name: column_named(table, ruled[name], RULE_KEYS[name], columns) for name in ruled},
        gaps=config.policy.every_gap,
    )
    return _scoped(schema, table, config.policy) if config.policy.scopes else schema


def _scoped(schema: Schema, table: Table, policy: Policy) -> Schema:
    """With the columns that scopes pick rows by, and those that their rules read."""
    roles, read, price_keys = schema.role_columns(), dict(schema.rule_columns), schema.price_keys
    codes = ["date", "item", "location", "category", "currency" if "currency" in roles else "segment"]
    known = {roles[role]: TYPED[role] for role in codes if role in roles}

    def typed(name: str, kind: str = PICKED_BY) -> str:
        column = column_named(table, roles.get(name, name), "`policy.scopes`", schema.columns)
        if kind == PICKED_BY and column in known:
            return known[column]
        own = kind if read.get(kind) == column else f"{kind}: {column}"
        read[own] = column
        return own

    scopes = [Scoping()]
    for scope in policy.scopes or ():
        where = {typed(name): values for name, values in scope.where.items()}
        if len(where) < len(scope.where):
            raise InputError("A `where` of `policy.scopes` names one column twice. List its values once.")
        if "date" in where:
            raise InputError(
                "`policy.scopes` cannot pick rows by date. Remove the scope when its time is over."
            )
        columns = {kind: typed(name, kind) for kind, name in named_by_rules(scope).items()}
        scopes.append(Scoping(given=scope, where=where, columns=columns))
    layers = [{"one_price_per": schema.one_price_per}, *policy.layers[1:]]
    if any("one_price_per" in layer for layer in layers[1:]):
        alone = [role for role in ("date", *SERIES) if role in roles]
        keys = {
            number: [typed(name) for name in layer["one_price_per"] or alone]
            for number, layer in enumerate(layers)
            if "one_price_per" in layer
        }
        common = [name for name in known.values() if all(name in own for own in keys.values())]
        if "date" not in common:
            raise InputError(
                "Where `policy.scopes` set `one_price_per`, the log needs `columns.date`, and every "
                "`one_price_per` must list `date`. Add it, or keep one rule for the whole shop."
            )
        for number, own in keys.items():
            scopes[number].shared = [name for name in own if name not in common]
        price_keys = {name: column for column, name in known.items() if name in (*common, CURRENCY)}
        price_keys[SHARED_KEY] = roles["date"]  # any column will do, as `with_scopes` writes over it
    return schema.model_copy(update={"scopes": scopes, "rule_columns": read, "price_keys": price_keys})


def named_by_rules(policy: Rules) -> dict[str, str]:
    """The columns that the rules read, as they were given."""
    named = {COMPETITOR: policy.competitor.price} if policy.competitor else {}
    return named | ({FAMILY: ladder.family, SIZE: ladder.size} if (ladder := policy.size_ladder) else {})


def _role_columns(columns: Columns) -> dict[str, str]:
    return {role: name for role in ROLES if isinstance(name := getattr(columns, role), str)}


def _price_keys(table: Table, columns: Columns, names: list[str]) -> dict[str, str]:
    """A name is a role if the log has that role, and otherwise a column."""
    roles, keys = _role_columns(columns), {}
    for name in names:
        column = column_named(table, roles.get(name, name), "`policy.one_price_per`", columns)
        role = next((role for role in roles if roles[role] == column), None)
        keys[TYPED[role] if role else f"key_{column}"] = column
    return keys | ({CURRENCY: columns.currency} if keys and columns.currency else {})


def _with_header(table: Table, columns: Columns) -> Columns:
    """The user's roles, and for the rest those that a generated log states."""
    stated = validate(Columns, table.header.get("columns") or {}, f"The metadata of {table.name}")
    given = {key: value for key, value in columns if value is not None and value != []}
    if "features" in given and "categorical" not in given:
        given["categorical"] = [name for name in stated.categorical if name in columns.features]
    return stated.model_copy(update=given)


def _match(table: Table, columns: Columns) -> Columns:
    """`columns` in the table's own spelling, with every categorical column among the features."""
    roles = _role_columns(columns)
    found = columns.model_copy(
        update={role: column_named(table, name, f"`columns.{role}`") for role, name in roles.items()}
    )
    lists = {
        key: [column_named(table, name, f"`columns.{key}`", found) for name in getattr(columns, key)]
        for key in _LISTS
    }
    lists["features"] += lists["categorical"]
    return found.model_copy(update={key: list(dict.fromkeys(names)) for key, names in lists.items()})


def _numbering(table: Table, columns: Columns, settings: Input) -> dict[str, Any]:
    """What the date column counts, if it holds no dates. Tables to be priced are then read alike."""
    period, long_years = settings.period, settings.years_of_53_weeks
    if columns.date and not period and not columns.month:
        cells = Cells.of(to_arrow(next(table.batches([columns.date]))[columns.date]))
        if period := period_of(columns.date, cells):
            table.note(
                f"read `{columns.date}` as {period} numbers; if it counts otherwise, set `input.period`"
            )
    if columns.date and period == "week" and not long_years:
        parts = [name for name in (columns.year, columns.date) if name]
        labels = pd.concat(Parser(table).joined(raw, parts).drop_duplicates() for raw in table.batches(parts))
        if long_years := years_of_53_weeks(Cells.of(to_arrow(labels)).distinct):
            table.note(
                f"read `{columns.date}` as a retail calendar in which only {str(long_years)[1:-1]} had a "
                "week 53; its dates may be some weeks off the true ones"
            )
    return {"period": period, "years_of_53_weeks": long_years}


def _feature_kinds(table: Table, columns: Columns) -> dict[str, str]:
    """The kind of each feature not declared a category, from the first batch in which it has values."""
    codes = {*columns.categorical, *(getattr(columns, role) for role in SERIES)}
    kinds = {name: "nothing" for name in columns.features if name not in codes}
    for batch in table.batches(list(kinds) or table.columns[:1]):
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
