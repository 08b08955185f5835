"""Tables of deals: what suppliers propose, and a plan that is given back."""

import numpy as np
import pandas as pd

from pricelearn.advice.period import Period
from pricelearn.errors import InputError
from pricelearn.features.clock import Clock
from pricelearn.logs.schema import DEAL, Schema
from pricelearn.logs.sheet_schema import is_plan
from pricelearn.policy.saved import SavedPolicy
from pricelearn.questions.ahead import clock_of, deal_price, period_of
from pricelearn.tables import Table
from pricelearn.tables.names import find_column, listed, matches
from pricelearn.tables.values import Parser
from pricelearn.valuation import Valuation
from pricelearn.wording import counted

_NAMES: dict[str, list[str]] = {
    "item": [],
    "start": ["date"],
    "end": [],
    "depth": ["discount"],
    "funding": [],
    "must": ["must_run"],
}


def read_deals(table: Table, schema: Schema, clock: Clock) -> pd.DataFrame:
    """`item`, `start`, `end`, `depth`, `funding` and `must`, with the `first` and `last` period of each."""
    columns = {}
    for key, others in _NAMES.items():
        names = [key, *others, *filter(None, (schema.role_columns().get(role) for role in [key, *others]))]
        name = next((name for name in names if matches(name, table.columns)), None)
        if name or key in ("item", "start", "depth"):
            columns[key] = find_column(name or key, table.columns, table.name, "a table of deals")
    unused = [name for name in table.columns if name not in columns.values()]
    if unused and not is_plan(table.columns):
        # Misspelt, any of them would change the answer unseen.
        known = listed(list(_NAMES))
        raise InputError(
            f"{table.name} has {listed(unused)}, but an offer has only {known}. Rename or remove it."
        )
    raw, parser = pd.concat(table.batches(list(columns.values()))), Parser(table)
    deals, faults = pd.DataFrame({"item": parser.codes(raw[columns.pop("item")])}), {}
    for key, name in columns.items():
        if key in ("start", "end"):
            deals[key], faults[f"`{name}` is not a date"] = parser.dates(raw[name], schema.input)
        else:
            words = f"`{name}` is not {'yes or no' if key == 'must' else 'a number'}"
            deals[key], faults[words] = parser.numbers(raw[name], flags=key == "must")
    deals = deals.reindex(columns=list(_NAMES)).fillna({"funding": 0.0, "must": 0})
    deals["end"] = deals["end"].fillna(deals["start"]) if "end" in columns else deals["start"]
    deals["depth"] = as_share(deals["depth"])
    is_share = deals["depth"].between(0, 1, "neither")
    faults |= {
        "it has no item, or no start": deals[["item", "start"]].isna().any(axis=1),
        "it ends before it starts": deals["end"] < deals["start"],
        "its depth is not a share of the price, such as 0.25 or 25%": ~is_share,
        "its funding is below zero": deals["funding"] < 0,
    }
    refuse(table.name, pd.Series(np.select(list(faults.values()), list(faults), "")))
    first, last = (period_of(deals[key], clock) for key in ("start", "end"))
    return deals.assign(must=deals["must"] > 0, first=first, last=last)


def with_planned(period: Period, policy: SavedPolicy, table: Table) -> Period:
    """With the deals that the plan in `table` has for this period."""
    deals, rows = read_deals(table, policy.schema, clock_of(policy)), period.rows
    now = deals.query("first == 0").groupby("item")["depth"].last()
    depth = rows["item"].map(now).fillna(0).to_numpy()
    price = Valuation.of(policy, rows).each(deal_price, depth[:, None])[:, 0]
    rows = rows.assign(price=np.where(depth > 0, price, np.nan), **{DEAL: 1.0 * (depth > 0)})
    note = f"The plan in `input.next` puts {counted(rows['item'][depth > 0].nunique(), 'item')} on deal."
    cautions = list(period.cautions)
    if not (deals["first"] >= 0).any():
        cautions.append("The plan in `input.next` has no deal still to come. Make a new one.")
    elif unknown := sorted(set(deals.query("first >= 0")["item"]) - set(rows["item"])):
        cautions.append(
            f"The plan in `input.next` has items that are not on sale: {listed(unknown, most=5)}."
        )
    return period._replace(rows=rows, notes=[note, *period.notes], cautions=tuple(cautions))


def as_share(off: np.ndarray) -> np.ndarray:
    """25 means 25%."""
    return np.where(off >= 1, off / 100, off)


def refuse(table: str, problems: pd.Series) -> None:
    """The first of them, which are by row, and empty where there is none."""
    if len(problems := problems[problems != ""]):
        raise InputError(f"{table}, row {problems.index[0] + 1:,}: {problems.iloc[0]}. Correct it.")
