"""Each line's own evidence: that of its item, or of the category or other group that it belongs to."""

import pandas as pd

from pricelearn.logs.schema import CATEGORY


def with_evidence(sheet: pd.DataFrame, rows: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """`parts` is reports/parts.csv. Its groupings overlap, so one is used: that whose clear gain is most."""
    parts = parts.assign(total=parts["gain"] * parts["rows"], clear=parts["verdict"] == "adopt")
    if parts.empty:
        return sheet.assign(clear_gain=False)
    gained = parts["total"].where(parts["clear"], 0).groupby(parts["by"]).sum()
    by = max(gained.index, key=lambda by: (round(gained[by] / (gained.max() or 1), 6), by == "item"))
    name = rows[CATEGORY if by == "category" and CATEGORY in rows else by]
    own = parts[parts["by"] == by].set_index("name").reindex(name).set_axis(rows.index)
    logged = own["logged_profit"].where(own["logged_profit"] > own["gain"].abs() / 10)
    return sheet.assign(
        clear_gain=own["clear"].eq(True) & sheet["recommended_price"].notna() & ~sheet["held"],
        part_by=by,
        **{f"part_{end}": own[end] / logged for end in ("gain", "low", "high")},
    )
