"""The rows of a table to be priced, against what the log showed of their series."""

import numpy as np
import pandas as pd

from pricelearn.checks import Check
from pricelearn.logs.gate.ranges import NEAR
from pricelearn.logs.gate.recent import CHECKS
from pricelearn.logs.gate.suspects import Suspect, held_in, holding
from pricelearn.logs.schema import HELD, REGULAR_PRICE, SERIES, Schema

# How many times its last value a figure may be, or how small a part. Such a table is written on purpose,
# and cannot show that a change lasts, so it gets more room than a log.
TO_PRICE = {"current_price": 2.0, REGULAR_PRICE: 2.0, "unit_cost": 3.0}
TO_PLAN = dict.fromkeys(["price", REGULAR_PRICE, "unit_cost"], 4.0)  # it may ask about a deep deal


def usual_of(table: pd.DataFrame) -> pd.DataFrame:
    """For each series of an admitted log: its lowest, highest and last price and cost, and why it is held."""
    table = table.reindex(columns=[*table.filter(["date", *SERIES]), *CHECKS, HELD])
    table = table.sort_values("date", kind="stable") if "date" in table else table
    series = table.assign(log=0).groupby([*table.filter(SERIES), "log"])
    usual = series[["price", "unit_cost"]].agg(["min", "max", "last"])
    usual.columns = usual.columns.map(" ".join)
    usual["price max"] = series[["price", REGULAR_PRICE, "current_price"]].max().max(axis=1)
    return usual.assign(**{HELD: series[HELD].last().astype("str")}).reset_index()


def vetted(
    rows: pd.DataFrame, usual: pd.DataFrame, schema: Schema, room: dict[str, float] = TO_PRICE
) -> tuple[pd.DataFrame, dict[int, Suspect]]:
    """Typed `rows` with the last trusted figure for each suspect one, and those by their rows' labels."""
    known, suspects = _known(rows, usual), {}
    for name in (name for name in room if name in rows):
        low, high, last = known.filter(like="unit_cost" if name == "unit_cost" else "price").to_numpy().T
        above = rows[name] > np.maximum(high * np.exp(NEAR), last * room[name])
        below = rows[name] < np.minimum(low / np.exp(NEAR), last / room[name])
        wrong = (above | below) & (last > 0) & (rows.get("problem", "") == "")
        for (label, row), expected in zip(rows[wrong].iterrows(), last[wrong], strict=True):
            suspects[label] = Suspect.at(row, name, schema, CHECKS[name], row[name], expected)
        rows = rows.assign(**{name: rows[name].mask(wrong, last)})
    return rows, suspects


def _known(rows: pd.DataFrame, usual: pd.DataFrame) -> pd.DataFrame:
    """Beside each row, its series' line of `usual`; for a new store or none, its item's figures."""
    keys = [key for key in (*SERIES, "log") if key in usual]
    names = rows.reindex(columns=keys[:-1]).astype("str").assign(log=0)
    rules = {name: name.split()[-1] for name in usual.filter(regex="^(price|unit_cost) ")}
    item = [key for key in keys if key != "location" and (key != "segment" or key in rows)]
    own = names.merge(usual, how="left", on=keys)
    shared = names.merge(usual.groupby(item, as_index=False).agg(rules), how="left", on=item)
    return own.fillna(shared[list(rules)]).set_axis(rows.index)


def admit_given(rows: pd.DataFrame, usual: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """`rows`, vetted and marked. A series that the log holds stays held, unless it was only absent."""
    logged = held_in(_known(rows, usual))
    rows, suspects = vetted(rows, usual, schema)
    doubted = {label: each for label, each in logged.items() if each.check != Check.NO_LAST_ROW}
    return holding(rows, held_in(rows) | doubted | suspects)
