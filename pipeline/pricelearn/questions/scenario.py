"""A table of what changes, laid over the shop as it stands today."""

import difflib
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.experiments.groups import numbers
from pricelearn.features.clock import Clock
from pricelearn.logs.gate.given import TO_PLAN, vetted
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import (
    CATEGORY,
    CURRENCY,
    DEAL,
    FUNDING,
    IN_CURRENCY,
    REGULAR_PRICE,
    SELL_BY,
    SERIES,
    Schema,
)
from pricelearn.logs.sheet_schema import as_scenario, is_plan
from pricelearn.policy.saved import SavedPolicy
from pricelearn.questions.ahead import AFTER, LONGEST, clock_of, in_periods
from pricelearn.questions.deal_table import as_share, read_deals, refuse
from pricelearn.tables import Table
from pricelearn.tables.names import fold, listed, matches

PRICE_CHANGES = ["price", REGULAR_PRICE, DEAL, "off"]
_APART = [*PRICE_CHANGES, "depth", "stock", FUNDING]  # changes that are not simply laid over today's rows
_OWN = {"off": "discount", "periods": "periods"}  # columns that only a scenario has


class Scenario(NamedTuple):
    today: pd.DataFrame  # the series that are touched, in each period, with nothing changed
    changes: pd.DataFrame  # beside them: what the table sets, and NaN for the rest
    named: np.ndarray  # whether the table has the line

    def planned(self, cost_rise: float | None) -> pd.DataFrame:
        """`today` with the new costs and features."""
        others = self.changes.drop(columns=_APART)
        table = self.today.assign(
            **{name: new.where(new.notna(), self.today[name]) for name, new in others.items()}
        )
        return table.assign(unit_cost=table["unit_cost"] * (1 + cost_rise)) if cost_rise else table


def read_scenario(policy: SavedPolicy, table: Table | None, cost_rise: float | None) -> Scenario:
    clock, schema = clock_of(policy), policy.schema
    if table is None and cost_rise is None:
        raise InputError("There is nothing to forecast. Give a table of what changes, or a rise in costs.")
    if cost_rise is not None and not (-1 < cost_rise < 1 and schema.has_cost):
        raise InputError("A rise in costs is a share, such as 0.05, and needs `columns.unit_cost`.")
    if table is None:
        given = pd.DataFrame({"periods": []}, dtype=int)
    elif is_plan(table.columns):
        deals = read_deals(table, schema, clock)
        given = deals[["item", "depth"]].assign(date=deals["start"], periods=1, **{FUNDING: deals["funding"]})
    else:
        given = _read_changes(table, policy)
    if given.empty and cost_rise is None:
        raise InputError("The table has no rows. Give a row for each thing that changes.")
    return _lay_over(policy.shop, given, clock, schema, cost_rise is not None, table.name if table else "")


def _read_changes(table: Table, policy: SavedPolicy) -> pd.DataFrame:
    partial = as_scenario(table, policy.schema)
    used = [*partial.role_columns().values(), *partial.feature_columns().values()]
    extra = {key: name for key, name in _OWN.items() if matches(name, table.columns) and name not in used}
    known = {each for name in [*used, *extra.values()] for each in matches(name, table.columns)}
    if unknown := [name for name in table.columns if name not in known]:
        _check_unknown(table, unknown, partial, policy)
        table.note(f"Left out, as the model does not use them: {listed(unknown)}.")
    rows = pd.concat(typed for _, typed in read_rows(table, partial, "pricing", extra))
    off, periods = rows.reindex(columns=list(_OWN)).to_numpy(float).T
    off = as_share(off)
    faults = {
        "its price is not above zero": (rows.reindex(columns=["price", REGULAR_PRICE]) <= 0).any(axis=1),
        "`discount` is not a share of the price, such as 0.25 or 25%": (off < 0) | (off >= 1),
        f"`periods` is not a whole number from 1 to {LONGEST}": ~np.isin(periods, range(1, LONGEST + 1))
        & ~np.isnan(periods),
    }
    problem = rows["problem"].mask(rows["problem"] == "", np.select(list(faults.values()), list(faults), ""))
    if policy.usual is not None:
        for label, suspect in vetted(rows, policy.usual, partial, TO_PLAN)[1].items():
            problem[label] = problem[label] or str(suspect)
    refuse(table.name, problem)
    return rows.assign(off=off, periods=np.nan_to_num(periods, nan=1).astype(int))


def _check_unknown(table: Table, unknown: list[str], partial: Schema, policy: SavedPolicy) -> None:
    """A plan covers all that it does not tell apart, so a column that may have been meant to must be read."""
    own, cells = policy.schema.role_columns(), next(table.batches(unknown)).astype("str")
    for role in (role for role in (*SERIES, "date") if role in own and role not in partial.role_columns()):
        for name in unknown:
            misspelt = difflib.get_close_matches(fold(name), [fold(own[role]), role], cutoff=0.7)
            if role == "item" or misspelt or cells[name].isin(policy.shop[role].astype("str")).all():
                raise InputError(
                    f"{table.name} has no column `{own[role]}`, and `{name}` is not one that a plan has. "
                    f"Rename it, or remove it if the plan needs no {role}."
                )


def _lay_over(
    today: pd.DataFrame, given: pd.DataFrame, clock: Clock, schema: Schema, everything: bool, name: str
) -> Scenario:
    """A row of `given` stands for every series that it does not tell apart. A later row has the last word."""
    pairs = _pairs(today, given, name)
    ahead = np.zeros(len(pairs))
    if "date" in given:
        ahead = np.nan_to_num(clock.periods(given)[pairs["row"]] - clock.periods(today)[pairs["series"]])
    if (ahead < 0).any() or (ahead > LONGEST).any():
        raise InputError(
            f"{name} has a date that is {'past' if (ahead < 0).any() else 'too far ahead'}. Give dates from "
            f"{today['date'].min():%Y-%m-%d}, the first after the log, and within {LONGEST} periods of it."
        )
    pairs = pairs.assign(period=ahead.astype(int))
    pairs = pairs.loc[pairs.index.repeat(given["periods"].to_numpy()[pairs["row"]])]
    pairs["period"] += pairs.groupby(level=0).cumcount()
    values = given.drop(columns=["date", *SERIES, "source_row", "problem", "periods"], errors="ignore")
    values = values.iloc[pairs["row"]].set_axis(pd.MultiIndex.from_frame(pairs[["series", "period"]]))
    # A price and a discount set the same thing, so a row with either overrules both.
    charged = values.filter(["price", "off"]).dropna(how="all").groupby(level=[0, 1]).last(skipna=False)
    values = values.groupby(level=[0, 1]).last().assign(**charged)

    shelf = numbers(today.filter(["segment", CATEGORY, "location"]))
    series = np.flatnonzero(np.isin(shelf, shelf[pairs["series"]]) | everything)
    periods = pairs["period"].max() + 1 + AFTER if len(pairs) else 1
    lines = pd.MultiIndex.from_product([series, range(periods)])
    rows = in_periods(today.iloc[series], clock, range(periods), schema.input.country)
    if SELL_BY in rows:
        live = ~(rows["date"].dt.floor("D") > rows[SELL_BY]).to_numpy()
        rows, lines = rows[live].reset_index(drop=True), lines[live]
    changes = values.reindex(lines, columns=values.columns.union(_APART))
    return Scenario(rows, changes.set_axis(rows.index), lines.isin(values.index))


def _pairs(today: pd.DataFrame, given: pd.DataFrame, name: str) -> pd.DataFrame:
    """The position of each row of `given` beside that of each of its series."""
    keys = list(given.filter(SERIES))
    pairs = [pd.DataFrame({"row": [], "series": []}, dtype=int)]
    series, rows = today[keys].assign(series=range(len(today))), given[keys].assign(row=range(len(given)))
    if "segment" in keys and CURRENCY in today:
        series["segment"] = series["segment"].str.rpartition(IN_CURRENCY)[0]
    for told, part in rows.groupby([rows[key].notna() for key in [*keys, "row"]]):
        on = [key for key, is_told in zip(keys, told, strict=False) if is_told]
        found = part[[*on, "row"]].merge(series, how="left" if on else "cross", on=on or None)
        if len(lost := found[found["series"].isna()]):
            what = " at ".join(f"{key} `{lost[key].iloc[0]}`" for key in on)
            raise InputError(
                f"{name}, row {lost['row'].iloc[0] + 1:,}: there is no {what} on sale. Write it as "
                "reports/next.csv does."
            )
        pairs.append(found[["row", "series"]].astype(int))
    return pd.concat(pairs).sort_values("row", kind="stable", ignore_index=True)
