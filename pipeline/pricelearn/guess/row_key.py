"""The columns that with the date identify a row, and the rules for a till's lines."""

from itertools import combinations

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.guess.arithmetic import agree, is_price
from pricelearn.guess.date_column import WEEKS, dated_columns, find_period, prefer_finer_date
from pricelearn.guess.draft import FILLED, WHEN, Draft
from pricelearn.logs import vocabulary as say
from pricelearn.logs.row_groups import combined, settled_by, steps
from pricelearn.logs.schema import SERIES
from pricelearn.logs.silences import omits_zeros
from pricelearn.logs.vocabulary import says
from pricelearn.tables.arrays import matching
from pricelearn.tables.numbering import period_of
from pricelearn.tables.profile import Profile
from pricelearn.tables.written_numbers import CURRENCY

_MANY = 0.05  # of the rows
_MOST_TRIED = 12  # columns, as parts of a row's key
_REWORDINGS = 5  # titles for one code, on average


def find_series(draft: Draft) -> None:
    draft.give("date", dated_columns(draft))
    numbered = "date" not in draft.roles and find_period(draft)
    draft.take(
        "location",
        draft.is_key,
        f"(?:{say.LOCATION}){say.SUFFIX}",
        f"(?:{say.LOCATION}) name$",
        unless=say.RIVAL,
    )
    named = (
        f"(?:{say.ITEM_CODE}){say.SUFFIX}",
        f"(?:{say.ITEM}){say.SUFFIX}",
        "stock ?code",
        f"(?:{say.ITEM}|lineitem) (?:{say.TITLE})",
    )
    draft.take("item", draft.is_key, *named, unless=say.RIVAL)
    unless = f"{say.LOCATION}|{say.PERSON}|{say.CONTACT}|day|holiday|event"
    draft.take("item", lambda c: draft.is_key(c) and _recurs(draft, c), say.TITLE, unless=unless)
    if "date" in draft.roles and _repeats(draft.occasions()) > _MANY:
        prefer_finer_date(draft)
        _refuse_headings(draft)
        _complete_key(draft)
    draft.take("currency", _is_currency, say.CURRENCY, ".*", unless=say.RIVAL)
    is_cyclic = numbered and "year" not in draft.roles and draft.roles["date"].distinct <= WEEKS
    if is_cyclic and _repeats(draft.occasions()) > _MANY:  # it may start again each year, and is then no date
        draft.free.append(draft.roles.pop("date"))


def settle_item(draft: Draft) -> None:
    """Find it by its prices if no name told it. Then prefer a code to a title, which a shop may reword."""
    if "date" not in draft.roles:
        return
    unless = f"{say.PERSON}|{say.CONTACT}|{say.RECEIPT}|{say.PLACE}"
    labels = [c for c in draft.free if draft.is_key(c) and not says(c, unless) and _recurs(draft, c)]
    labels = [c for c in labels if c.distinct > 1 and (c.kind == "text" or says(c, say.CODE) or _is_code(c))]
    price = np.log(pd.Series(draft.paid(every_row=True)).where(lambda paid: paid > 0)).to_numpy()
    _drop_false_keys(draft, price)
    if _repeats(occasions := draft.occasions()) > _MANY:
        apart, left = _apart(price, occasions), {c: _apart(price, occasions, c.codes) for c in labels}
        labels_of_price = [c for c in labels if says(c, f"{say.AMOUNT}|{say.DEAL}") and not says(c, say.ITEM)]
        fitting = [c for c in sorted(labels, key=left.__getitem__) if c not in labels_of_price]
        telling = [c for c in fitting if left[c] < apart / 10 and not says(c, say.COUPON)]
        if "item" not in draft.roles:
            draft.give(
                "item", [c for c in fitting if left[c] < apart / 2 or says(c, f"{say.ITEM}|{say.CATEGORY}")]
            )
        elif apart > _MANY and telling:
            _complete_item(draft, price, telling[0], apart)
    if (item := draft.roles.get("item")) is None:
        return

    def is_same(title: Profile, code: Profile) -> bool:
        """A code has one title at a time, where a category has many."""
        is_renamed = _fixes([title.codes], code) and title.distinct < _REWORDINGS * code.distinct
        return _fixes([code.codes], title) or (
            is_renamed and _fixes([code.codes, draft.groups("date")], title)
        )

    is_title = item.kind == "text" and not says(item, f"{say.CODE}|{say.ITEM_CODE}") and not _is_code(item)
    for code in [c for c in labels if is_title and c in draft.free and _is_code(c) and is_same(item, c)][:1]:
        draft.replace("item", code)
    code = draft.roles["item"]
    titles = draft.named(lambda c: c.kind == "text", say.TITLE, say.ITEM, unless=f"{unless}|{say.CATEGORY}")
    if item is not code:
        titles.insert(0, item)
    draft.give("title", [c for c in titles if 2 * c.distinct > code.distinct and is_same(c, code)])


def _complete_item(draft: Draft, price: np.ndarray, column: Profile, apart: float) -> None:
    """The `column` explains why one item's lines are priced `apart`: mostly, sizes under one name.

    If it does so with no help from the item, that was a regular buyer.
    """
    is_named = "item" in draft.stated or says(draft.roles["item"], f"{say.ITEM}|{say.ITEM_CODE}")
    if not is_named and _apart(price, draft.groups("location", "currency", *WHEN), column.codes) < apart / 5:
        draft.replace("item", column)
    else:
        draft.give("segment", [column])


def count_lines(draft: Draft) -> None:
    """Where lines repeat their day and price, and no column could count units, each line is one unit."""
    if "date" not in draft.roles or "sales" in draft.roles:
        return
    named = "|".join([say.COST, say.TAX, say.DISCOUNT, say.CODE, say.RECEIPT, say.PERSON, say.DATE])
    others = [
        c for c in draft.free if is_price(c) and (say.is_total(c) or says(c, say.UNITS) or not says(c, named))
    ]
    price = draft.roles.get("price") or draft.roles.get("revenue") or next(filter(say.is_total, others), None)
    if price and all(agree(c.values, price.values) for c in others):
        is_till = _repeats(combined(len(price.codes), [draft.occasions(), price.codes])) > _MANY
        if is_till:
            draft.numbers["sales"], draft.roles["sales"] = 1.0, price.filled_with(1)
            draft.remarks.append("No column counts units, so each line is taken as one unit.")


def till_settings(draft: Draft) -> None:
    """A log with no zeros is a till's: its lines are summed, and its silent days are filled."""
    if not {"date", "sales"} <= draft.roles.keys():
        return
    date, series, sales = draft.roles["date"], draft.series(), pd.Series(draft.roles["sales"].numbers)
    if not omits_zeros(sales) or (sales == 1).mean() <= _MANY:
        return
    if _repeats(draft.occasions()) > _MANY:
        draft.settings.setdefault("sum_to", period_of(date.name, date.cells) or "day")
    possible = (series.max() + 1) * (draft.groups(*WHEN).max() + 1)
    # Leaving out zeros flattens a series' response to price by the share of its rows that sold one unit.
    usual = (sales * np.nan_to_num(draft.paid(every_row=True), nan=1)).groupby(series).transform("mean")
    matters = usual[sales == 1].sum() > _MANY * usual.sum()
    if draft.settings.get("sum_to") or (matters and len(series) < (1 - _MANY) * possible):
        draft.settings.setdefault("missing_days", "zero")
        draft.remarks.append(
            "This looks like a till, which writes nothing when nothing sells. If prices changed, give those "
            "that were posted in `input.shelf_prices`."
        )


def _drop_false_keys(draft: Draft, price: np.ndarray) -> None:
    """Buyers and line numbers tell lines apart as items do. But each comes with all manner of prices."""
    for role, column in list(draft.roles.items()):
        if role in SERIES and role not in draft.stated and (other := _taken_for(draft, column)):
            spread = pd.Series(price).groupby(column.codes).var().mean()
            if spread > max(np.nanvar(price) / 2, _MANY**2):
                del draft.roles[role]
                draft.remarks.append(
                    f"`{column.name}` does not explain the prices, so it is taken for {other}."
                )


def _taken_for(draft: Draft, column: Profile) -> str | None:
    """A line number counts up and starts again, where a till's items skip. A buyer comes now and then."""
    if column is draft.roles.get("item") and column.kind == "number" and _repeats(draft.occasions()) > _MANY:
        first, numbers = column.known.min(), column.numbers
        if ((np.diff(numbers) == first) | (numbers[1:] == first)).mean() > 1 - _MANY:
            return "the line's number"
    seen = pd.Series(draft.periods()).groupby(column.codes).agg(["nunique", "min", "max"])
    is_occasional = seen["nunique"].sum() < (seen["max"] - seen["min"] + 1).sum() / 2
    is_named = says(column, f"{say.ITEM}|{say.ITEM_CODE}|{say.PLACE}|stock")
    return "the buyer" if is_occasional and not is_named else None


def _refuse_headings(draft: Draft) -> None:
    """A pivot table names an item or a store once, over all its rows. They would pass for one series."""
    named = draft.named(lambda c: c.is_label and c.filled < 0.5, say.ITEM_CODE, say.ITEM, say.LOCATION)
    keys = [draft.occasions(), *(pd.Series(c.codes).where(c.codes >= 0).ffill() for c in named)]
    if _repeats(combined(len(keys[0]), keys)) < 0.01 * _repeats(keys[0]):
        raise InputError(f"`{named[0].name}` is given on each group's first row alone. Fill it down.")


def _complete_key(draft: Draft) -> None:
    """The fewest further columns that leave next to no row sharing its series and date."""
    occasions = draft.occasions()
    open_roles = [role for role in ("item", "location", "segment") if role not in draft.roles]
    repeats, dates = _repeats(occasions), draft.groups(*WHEN).max() + 1

    def may_name_series(column: Profile) -> bool:
        is_buyers = says(column, f"{say.PERSON}|{say.CONTACT}|{say.RECEIPT}")
        if is_buyers or _is_currency(column) or not draft.is_key(column) or column.distinct < 2:
            return False
        if column.kind == "text" or says(column, say.CODE):
            return _recurs(draft, column)
        # Of numbers that no name marks as codes, each must turn up on most dates.
        pairs = combined(len(occasions), [draft.groups(*WHEN), column.codes]).max() + 1
        return not says(column, say.AMOUNT) and pairs > 0.9 * dates * column.distinct

    if repeats <= _MANY:
        return
    candidates = sorted(filter(may_name_series, draft.free), key=lambda c: not says(c, say.CODE))
    for size in range(1, min(len(open_roles), 2) + 1):
        for key in combinations(candidates[:_MOST_TRIED], size):
            if _repeats(combined(len(occasions), [occasions, *(c.codes for c in key)])) <= 0.01 * repeats:
                ranked = sorted(key, key=lambda column: (says(column, say.PLACE), -column.distinct))
                places = all(says(c, say.PLACE) for c in key) and open_roles[:2] == ["item", "location"]
                for role, column in zip(open_roles[places:], ranked, strict=False):
                    draft.give(role, [column])
                return


def _is_currency(column: Profile) -> bool:
    is_written = column.kind == "text" and matching(column.cells.distinct, f"^{CURRENCY}?$").all()
    is_named = says(column, say.CURRENCY) and column.is_label and not says(column, say.AMOUNT)
    return bool(is_written or is_named) and column.filled >= FILLED and len(set(column.codes) - {-1}) > 1


def _is_code(column: Profile) -> bool:
    is_written = matching(column.cells.distinct, r"^(?:\S*\d{3}\S*)?$").all() and not says(column, say.AMOUNT)
    return says(column, "id|code|key|no|nr|number|ref") or bool(is_written)


def _apart(price: np.ndarray, *keys: np.ndarray) -> float:
    """How far the log price moves between lines that agree on these keys."""
    moves = np.abs(steps(price, combined(len(price), keys)))
    return float(np.nanmean(moves)) if np.isfinite(moves).any() else np.inf


def _recurs(draft: Draft, column: Profile) -> bool:
    """An item is sold on many dates, and an order on one."""
    if "date" not in draft.roles or draft.roles["date"].distinct < 2:
        return True
    return column.distinct <= len(column.sample) / 2 and not settled_by(draft.groups("date"), column.codes)


def _fixes(keys: list[np.ndarray], column: Profile) -> bool:
    """Whether nearly all the groups that these keys make have one value of the column."""
    rows = len(column.codes)
    return bool(combined(rows, [*keys, column.codes]).max() <= (1 + _MANY) * combined(rows, keys).max())


def _repeats(groups: np.ndarray) -> float:
    """The share of rows that are not the first of their group."""
    return 1 - (groups.max() + 1) / len(groups)
