"""The table of all items as the page's script reads it, and its totals."""

import json
from typing import Any, NamedTuple

import pandas as pd
from markupsafe import Markup

from pricelearn.weekly.summary import Totals

_NAMES = ("item", "title", "location", "date", "category", "segment")
_LINES = 50_000
_BYTES = 13_500_000  # with the charts and the text, the page stays under 15 MB
_GROUPS = 100


class Items(NamedTuple):
    keys: list[str]  # the columns that name a line
    data: Markup
    listed: int
    detailed: int


def items(sheet: pd.DataFrame, decimals: int) -> Items:
    """The lines with most revenue, and the details of as many as there is room for."""
    lines = sheet.sort_values("revenue", ascending=False, kind="stable", na_position="first")[:_LINES]
    lines = lines.assign(line=lines["source_row"] + 1)
    if "date" in lines:
        lines["date"] = lines["date"].astype("str")
    keys = [key for key in _NAMES if key in lines and (key == "item" or lines[key].nunique() > 1)]
    if not keys and "date" in lines:
        keys.append("date")
    if not keys or lines.duplicated(keys).any():
        keys.append("line")
    numbers = {
        "current": lines["current_price"],
        "price": lines["recommended_price"],
        "units": lines["expected_sales"].round(2),
        "gain": (lines["expected_profit"] - lines["profit_before"]).mask(lines["held"]).round(decimals),
        "held": lines["held"].astype(int),
        "large": lines["large_move"].astype(int),
        "clear": lines["clear_gain"].astype(int),
    }
    numbers |= {name: lines[name].round(2) for name in ("stock", "expected_sell_through") if name in lines}
    texts = {name: _coded(lines[name]) for name in (*keys, "reason", "planned_prices") if name in lines}
    columns = {name: json.loads(values.to_json(orient="values")) for name, values in numbers.items()}
    content = {"decimals": decimals, "keys": keys, "numbers": columns, "texts": texts}
    table = _in_script(content | {"parts": _parts(lines)})
    details = lines["detail"].fillna("0")
    fitting = details.str.len().cumsum() <= _BYTES - len(table.encode()) - 2 * len(lines)
    details = details.where(fitting, "0")
    data = Markup(f'{{"table":{table},"details":[{",".join(details)}]}}')  # details hold only numbers
    return Items(keys, data, len(lines), int((details != "0").sum()))


def totals_by(sheet: pd.DataFrame) -> dict[str, dict[str, Totals]]:
    """For each way to group the lines: the groups with most revenue, and the rest as one."""
    found = {}
    for key in ("category", "segment", "location"):
        if key in sheet and sheet[key].nunique() > 1:
            names = sheet[key].fillna("(none)")
            if key != "segment" and "currency" in sheet:
                names += " in " + sheet["currency"].fillna("")
            largest = sheet["revenue"].groupby(names).sum().nlargest(_GROUPS).index
            named = names.isin(largest)
            found[key] = {str(name): Totals.of(part) for name, part in sheet[named].groupby(names)}
            if not named.all() and "currency" not in sheet:
                found[key][f"The other {names[~named].nunique():,}"] = Totals.of(sheet[~named])
    return found


def _parts(lines: pd.DataFrame) -> dict[str, Any] | None:
    """Each line's part, and each part's tested gain with its interval, in percent of its profit."""
    if "part" not in lines or lines.empty:
        return None
    by, (codes, names) = lines["part_by"].iloc[0], pd.factorize(lines["part"], use_na_sentinel=False)
    gains = (100 * lines[["part_gain", "part_low", "part_high"]].groupby(codes).first()).round(1)
    return {
        "names": None if by == "item" else [f"{by} {name}" for name in names],
        "codes": codes.tolist(),
        "gains": json.loads(gains.to_json(orient="values")),
    }


def _coded(texts: pd.Series) -> dict[str, list[Any]]:
    codes, values = pd.factorize(texts.astype("str").fillna(""))
    return {"codes": codes.tolist(), "values": values.tolist()}


def _in_script(content: Any) -> str:
    """With no `<`, a user's text cannot end the element that holds it."""
    return json.dumps(content, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
