"""Signs of what ties rows together or cuts them short: categories, deadlines, shared prices, hours out."""

from typing import Any

import numpy as np
import pandas as pd

from pricelearn.logs import vocabulary as say
from pricelearn.logs.groups import changes, combined, settled_by
from pricelearn.logs.guessing.draft import Draft
from pricelearn.logs.hours import whole_period
from pricelearn.logs.vocabulary import says
from pricelearn.tables.profile import Profile

_ALWAYS = 0.99  # of the rows, which leaves room for a few slips
_FEWEST_COMPARISONS = 20

Roles = dict[str, Profile]


def stockout_hours(roles: Roles, free: list[Profile]) -> dict[str, Any]:
    """Hours out of stock say more than a flag only if the length of the period is known too."""
    hours = roles.get("stockout")
    if hours is None or "sales" not in roles or hours.binary or not says(hours, say.HOURS_OUT):
        return {}
    for column in free:
        if says(column, say.HOURS_OPEN) and (column.values >= hours.values).mean() > 0.9:
            return {"stockout_hours": hours.name, "open_hours": column.name}
    period = whole_period(hours.numbers, roles["sales"].numbers)
    return {"stockout_hours": hours.name, "open_hours": period} if period else {}


def category(roles: Roles, free: list[Profile]) -> dict[str, Any]:
    """The finest grouping of items in which most have a neighbour, one called a category first."""
    if not {"date", "item"} <= roles.keys():
        return {}
    sizes = {c.name: _group_sizes(c, roles["item"]) for c in free if says(c, say.CATEGORY)}
    fitting = [name for name, size in sizes.items() if size[size > 1].sum() > size.sum() / 2]
    fitting = [name for name in fitting if says(name, "(?:sub)?[ck]ategor\\w+")] or fitting
    return {"category": max(fitting, key=lambda name: len(sizes[name]))} if fitting else {}


def sell_by(draft: Draft) -> dict[str, Any]:
    """A series' one deadline. Stock that is replenished has an expiry for each delivery, which is not one."""
    roles, free = draft.roles, draft.free
    if not {"date", "stock"} <= roles.keys():
        return {}
    days = roles["date"].dates.astype("datetime64[D]")
    series = draft.series()
    order = np.lexsort((days, series))
    rises, steps = (
        np.diff(values[order]) * (np.diff(series[order]) == 0)
        for values in (roles["stock"].numbers, draft.paid(every_row=True))
    )
    for column in (c for c in free if says(c, say.SELL_BY) and c.could_be_date):
        dated = column.codes >= 0
        if (
            settled_by(column.codes, series)
            and (days[dated] <= column.dates[dated]).mean() >= _ALWAYS
            and (~(rises > 0)[dated[order][1:]]).mean() >= _ALWAYS
        ):
            salvage = [c for c in free if says(c, say.SALVAGE) and c.kind == "number"][:1]
            free[:] = [other for other in free if other not in (column, *salvage)]
            steps = steps[dated[order][1:]]
            if (steps > 0).sum() < (1 - _ALWAYS) * (steps < 0).sum():
                draft.policy["markdowns_only"] = True
            return {"sell_by": column.name, "salvage": salvage[0].name if salvage else None}
    return {}


def one_price_per(draft: Draft) -> list[str] | None:
    """The widest group of stores that always had one price for an item on a date."""
    roles, free = draft.roles, draft.free
    if not {"date", "location"} <= roles.keys():
        return None
    keys = [key for key in ("item", "date") if key in roles]
    price, stores = draft.paid(every_row=True), roles["location"]
    if not changes(price, draft.groups("item")).any():
        return None  # prices that never moved agree by themselves
    zones = sorted((c for c in free if _group_sizes(c, stores).size > 1), key=lambda column: column.distinct)
    for zone in ([], *([column] for column in zones)):
        groups = combined(
            len(price), [draft.groups(*keys, "year", "month", "currency"), *(c.codes for c in zone)]
        )
        # A store's own lines of one day say nothing about the other stores.
        rows = ~pd.DataFrame({"group": groups, "store": stores.codes}).duplicated().to_numpy() & (price > 0)
        differs = changes(price[rows], groups[rows])
        if len(differs) >= _FEWEST_COMPARISONS and (~differs).mean() >= _ALWAYS:
            return [*keys[:-1], *(column.name for column in zone), "date"]
    return None


def _group_sizes(column: Profile, members: Profile) -> np.ndarray:
    """How many members each of the column's values has. Empty unless each member has one value."""
    if not column.is_label or not settled_by(column.codes, members.codes):
        return np.zeros(0, int)
    codes = column.codes[np.unique(members.codes, return_index=True)[1]]
    return np.unique(codes[codes >= 0], return_counts=True)[1]
