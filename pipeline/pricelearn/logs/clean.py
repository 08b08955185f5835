"""The retail rules: from typed rows to the rows that are learned from."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.logs.schema import Schema


class Cleaned(NamedTuple):
    rows: pd.DataFrame
    rejected: pd.DataFrame
    facts: Counter[str]


def clean(typed: pd.DataFrame, schema: Schema) -> Cleaned:
    reason = typed["problem"].mask((typed["problem"] == "") & ~(typed["price"] > 0), "no price")
    kept = reason == ""
    rows = typed[kept].drop(columns="problem").reset_index(drop=True)
    rows["sales"] = rows["sales"].clip(lower=0)
    sold_out = rows.get("stockout", False)
    if "stock" in rows:
        closing = schema.input.stock_timing == "closing"
        rows["stock"] = np.maximum(rows["stock"] + closing * rows["sales"], rows["sales"])
        sold_out = sold_out | (rows["sales"] >= rows["stock"])
    rows["stockout"] = sold_out
    rejected = typed[~kept].drop(columns="problem").assign(reason=reason[~kept])
    return Cleaned(rows, rejected, Counter(read=len(typed), used=len(rows), rejected=len(rejected)))


def describe(facts: Counter[str], schema: Schema) -> list[str]:
    return [f"{name}: {count:,}" for name, count in facts.items()]


def warnings(facts: Counter[str], schema: Schema) -> list[tuple[str, str, str]]:
    return []


def enforce(facts: Counter[str], schema: Schema, name: str) -> None:
    if facts["rejected"] > schema.input.max_rejected * facts["read"]:
        raise InputError(f"{name}: too many rows were rejected. Mend them, or raise `input.max_rejected`.")
