"""Signs of what ties rows together or cuts them short: categories, deadlines, shared prices, hours out."""

import numpy as np
import pandas as pd

from pricelearn.guess.arithmetic import agree
from pricelearn.guess.draft import Draft
from pricelearn.logs import vocabulary as say
from pricelearn.logs.hours import whole_period
from pricelearn.logs.row_groups import combined, settled_by, steps
from pricelearn.logs.schema import SERIES
from pricelearn.logs.timeline import Timeline, counted_at, stock_timing_votes
from pricelearn.logs.vocabulary import says
from pricelearn.tables.arrays import matching
from pricelearn.tables.profile import Profile

_ALWAYS = 0.99  # of the rows, which leaves room for a few slips
_FEWEST_COMPARISONS = 20
_TOTAL = r"(?i)tota+l|gesamt|ergebnis|\b(?:sum|summe|all|alle)\b"
_WOBBLE = 0.02  # in log price: an average over a period's sales moves by about this much
_FEW_RISES = 0.2  # for each fall, which allows for a weekend's promotion within a clearance


def find_hours(draft: Draft) -> None:
    """Hours out of stock say more than a flag only if the length of the period is known too."""
    hours, sales = draft.roles.get("stockout"), draft.roles.get("sales")
    if hours is None or sales is None or hours.binary or not says(hours, say.HOURS_OUT):
        return
    opening = draft.named(lambda c: (c.values >= hours.values).mean() > 0.9, say.HOURS_OPEN)
    draft.give("open_hours", opening, keep=True)
    if not opening and (period := whole_period(hours.numbers, sales.numbers)):
        draft.numbers.setdefault("open_hours", period)
    if "open_hours" in draft.roles | draft.numbers:
        draft.roles["stockout_hours"] = draft.roles.pop("stockout")


def find_supply(draft: Draft) -> None:
    """What was sold and what was left add up to the stock, whatever that is called."""
    for total, parts in draft.sums.items():
        if (
            total in draft.free
            and draft.roles.get("sales") in parts
            and any(says(c, say.LEFT) for c in parts)
        ):
            draft.give("stock", [total])


def find_stock_timing(draft: Draft) -> None:
    """By how the stock moves with the sales, or else by its name."""
    roles = draft.roles
    if not {"stock", "sales"} <= roles.keys():
        return
    timeline = Timeline.of(pd.DataFrame({"item": draft.series(), "date": draft.periods()}))
    seen = counted_at(stock_timing_votes(roles["stock"].numbers, roles["sales"].numbers, timeline))
    if seen == "closing" or (seen is None and says(roles["stock"], say.CLOSING)):
        draft.settings.setdefault("stock_timing", "closing")


def find_subtotals(draft: Draft) -> None:
    """An item or a store that is called a total, and on each date sells what all the others do."""
    for column in (draft.roles[role] for role in SERIES if {role, "sales"} <= draft.roles.keys()):
        named, sales = matching(column.cells.distinct, _TOTAL), np.nan_to_num(draft.roles["sales"].numbers)
        marked, periods = named[column.cells.codes], draft.periods()
        if agree(np.bincount(periods, sales * marked), np.bincount(periods, sales * ~marked)):
            labels = column.cells.distinct.filter(named).to_pylist()
            draft.settings.setdefault("drop_rows", {})[column.name] = labels


def find_category(draft: Draft) -> None:
    """The finest grouping of items in which most have a neighbour, one called a category first."""
    if {"date", "item"} <= draft.roles.keys():
        sizes = {c: _group_sizes(c, draft.roles["item"]) for c in draft.free if says(c, say.CATEGORY)}
        fitting = [column for column, size in sizes.items() if size[size > 1].sum() > size.sum() / 2]
        fitting.sort(key=lambda column: (not says(column, r"(?:sub)?[ck]ategor\w+"), -len(sizes[column])))
        draft.give("category", fitting, keep=True)


def find_clearance(draft: Draft) -> None:
    """Prices that only fall, and a series' one deadline. An expiry for each delivery is not one."""
    roles, series = draft.roles, draft.series()
    if "date" not in roles:
        return
    days = roles["date"].dates.astype("datetime64[D]")
    order = np.lexsort((days, series))

    def moved(values: np.ndarray) -> np.ndarray:
        return np.diff(values[order]) * (np.diff(series[order]) == 0)

    def is_deadline(column: Profile) -> bool:
        dated = column.codes >= 0
        return (
            settled_by(column.codes, series)
            and (days[dated] <= column.dates[dated]).mean() >= _ALWAYS
            and (~(moved(roles["stock"].numbers) > 0)[dated[order][1:]]).mean() >= _ALWAYS
        )

    draft.take("sell_by", lambda c: "stock" in roles and c.could_be_date and is_deadline(c), say.SELL_BY)
    price = draft.paid(every_row=True)
    moves = moved(np.log(np.where(price > 0, price, np.nan)))
    if "sell_by" in roles:
        draft.take("salvage", lambda c: c.kind == "number", say.SALVAGE, unless="id|code")
        moves = moves[(roles["sell_by"].codes >= 0)[order][1:]]
    falls, rises = (moves < -_WOBBLE).sum(), (moves > _WOBBLE).sum()
    # With no deadline to show it, it takes several cuts: one alone may be a repricing.
    is_clearance = "sell_by" in roles or (roles["date"].could_be_date and falls > 1.5 * (series.max() + 1))
    if is_clearance and rises < _FEW_RISES * falls:
        draft.policy["markdowns_only"] = True


def one_price_per(draft: Draft) -> list[str] | None:
    """The widest group of stores that always had one price for an item on a date."""
    roles, free = draft.roles, draft.free
    if not {"date", "location"} <= roles.keys():
        return None
    keys = [key for key in ("item", "date") if key in roles]
    price, stores = draft.paid(every_row=True), roles["location"]
    if not steps(price, draft.groups("item")).any():
        return None  # prices that never moved agree by themselves
    zones = sorted((c for c in free if _group_sizes(c, stores).size > 1), key=lambda column: column.distinct)
    for zone in ([], *([column] for column in zones)):
        groups = combined(
            len(price), [draft.groups(*keys, "year", "month", "currency"), *(c.codes for c in zone)]
        )
        # A store's own lines of one day say nothing about the other stores.
        rows = ~pd.DataFrame({"group": groups, "store": stores.codes}).duplicated().to_numpy() & (price > 0)
        differs = steps(price[rows], groups[rows]) != 0
        if len(differs) >= _FEWEST_COMPARISONS and (~differs).mean() >= _ALWAYS:
            return [*keys[:-1], *(column.name for column in zone), "date"]
    return None


def _group_sizes(column: Profile, members: Profile) -> np.ndarray:
    """How many members each of the column's values has. Empty unless each member has one value."""
    if not column.is_label or not settled_by(column.codes, members.codes):
        return np.zeros(0, int)
    codes = column.codes[np.unique(members.codes, return_index=True)[1]]
    return np.unique(codes[codes >= 0], return_counts=True)[1]
