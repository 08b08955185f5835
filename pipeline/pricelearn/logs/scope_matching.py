"""Which rows each of `policy.scopes` picks, and the columns that its rules read there."""

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.config.rule_keys import Scope

PICKED_BY = "rule_scope"  # then `: ` and a column that plays no role, as text
SHARED_KEY = "key_scope"  # what else rows must agree on to share a price, where scopes differ in that
INSIDE = "in scope: "  # then its number: whether the row is in it


class Scoping(BaseModel):
    """How the shop's rules or one scope's read a table. Columns go by their typed names."""

    given: Scope | None = None  # for the shop
    where: dict[str, list[str]] = {}
    columns: dict[str, str] = {}  # those that rules read, and what stands for each here
    shared: list[str] | None = None  # the parts of `SHARED_KEY`


def with_scopes(typed: pd.DataFrame, scopes: list[Scoping]) -> pd.DataFrame:
    """`scopes` start with the shop's."""
    found: dict[str, pd.Series] = {}
    for number, scope in enumerate(scopes):
        inside = pd.Series(True, typed.index)
        for name, values in scope.where.items():
            inside &= typed[name].isin(values)
        own = {name: typed[source] for name, source in scope.columns.items()}
        if scope.shared is not None:
            parts = (typed[name].fillna("") + "\x1f" for name in scope.shared)
            own[SHARED_KEY] = sum(parts, pd.Series(f"{number}\x1f", typed.index))
        for name, cells in own.items():
            found[name] = cells.where(inside, found.get(name, typed.get(name)))
        if number:
            found[f"{INSIDE}{number}"] = inside
    return typed.assign(**found) if found else typed


def scopes_of(typed: pd.DataFrame) -> np.ndarray:
    """Whether each row is in each scope, as (rows, scopes)."""
    return typed.filter(regex=f"^{INSIDE}").eq(True).to_numpy(bool)
