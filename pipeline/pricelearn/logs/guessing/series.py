"""The date, and the columns that with it identify a row."""

from functools import partial
from itertools import chain, combinations

import numpy as np
import pandas as pd

from pricelearn.logs import vocabulary as say
from pricelearn.logs.groups import combined, settled_by
from pricelearn.logs.guessing.draft import Draft
from pricelearn.logs.vocabulary import says
from pricelearn.tables.numbering import WORDS, has_years, period_of
from pricelearn.tables.profile import Profile

_FILLED = 0.9  # of the rows, for a column that every row needs
_MANY = 0.05  # of the rows
_MOST_TRIED = 12  # columns, as parts of a row's key
_WEEKS = 53
_REWORDINGS = 5  # titles for one code, on average
_SUFFIX = "(?: ?(?:id|code|key|no|nr|nbr|num|number))?$"


def find_series(draft: Draft) -> None:
    _find_date(draft)
    numbered = "date" not in draft.roles and _find_period(draft)
    for column in draft.named(lambda c: c.kind == "text" and c.filled >= _FILLED, say.CURRENCY):
        draft.give("currency", [column] * (len(np.unique(column.codes[column.codes >= 0])) > 1))
    is_key = partial(_is_key, draft)
    draft.take(
        "location", is_key, f"(?:{say.LOCATION}){_SUFFIX}", f"(?:{say.LOCATION}) name$", unless=say.RIVAL
    )
    named = (
        f"(?:{say.ITEM_CODE}){_SUFFIX}",
        f"(?:{say.ITEM}){_SUFFIX}",
        "stock ?code",
        f"(?:{say.ITEM}|lineitem) (?:{say.TITLE})",
    )
    draft.take("item", is_key, *named, unless=say.RIVAL)
    unless = f"{say.LOCATION}|{say.PERSON}|{say.CONTACT}|day|holiday|event"
    draft.take("item", lambda c: is_key(c) and _recurs(draft, c), say.TITLE, unless=unless)
    if "date" in draft.roles:
        _complete_key(draft)
    is_cyclic = numbered and "year" not in draft.roles and draft.roles["date"].distinct <= _WEEKS
    if is_cyclic and _repeats(draft.occasions()) > _MANY:  # it may start again each year, and is then no date
        draft.free.append(draft.roles.pop("date"))


def settle_item(draft: Draft) -> None:
    """Find it by its prices if no name told it. Then prefer a code to a title, which a shop may reword."""
    if "date" not in draft.roles:
        return
    unless = f"{say.PERSON}|{say.CONTACT}|{say.RECEIPT}|{say.PLACE}"
    labels = [c for c in draft.free if _is_key(draft, c) and not says(c, unless) and _recurs(draft, c)]
    labels = [c for c in labels if c.distinct > 1 and (c.kind == "text" or says(c, say.CODE))]
    if "item" not in draft.roles and _repeats(draft.occasions()) > _MANY:
        price = pd.Series(draft.paid(every_row=True))
        spread = {c: (price - price.groupby(c.codes).transform("mean")).std() for c in labels}
        fitting = [c for c in labels if spread[c] < price.std() / 2 or says(c, f"{say.ITEM}|{say.CATEGORY}")]
        draft.give("item", sorted(fitting, key=spread.__getitem__))
    if (item := draft.roles.get("item")) is None:
        return

    def is_same(title: Profile, code: Profile) -> bool:
        """A code has one title at a time, where a category has many."""
        is_renamed = _fixes([title.codes], code) and title.distinct < _REWORDINGS * code.distinct
        return _fixes([code.codes], title) or (
            is_renamed and _fixes([code.codes, draft.groups("date")], title)
        )

    if "item" not in draft.stated and item.kind == "text" and not says(item, f"{say.CODE}|{say.ITEM_CODE}"):
        for code in [c for c in labels if says(c, "id|code|key|no|nr|number|ref") and is_same(item, c)][:1]:
            draft.free.append(draft.roles.pop("item"))
            draft.give("item", [code])
    code = draft.roles["item"]
    titles = draft.named(lambda c: c.kind == "text", say.TITLE, say.ITEM, unless=f"{unless}|{say.CATEGORY}")
    titles = [item] * (item is not code) + titles
    draft.give("title", [c for c in titles if 2 * c.distinct > code.distinct and is_same(c, code)])


def till_settings(draft: Draft) -> None:
    """A log with no zeros is a till's: its lines are summed, and its silent days are filled."""
    if not {"date", "sales"} <= draft.roles.keys() or (draft.roles["sales"].numbers == 0).any():
        return
    if (draft.roles["sales"].numbers == 1).mean() <= _MANY:
        return
    date, series = draft.roles["date"], draft.series()
    if _repeats(draft.occasions()) > _MANY:
        draft.settings.setdefault("sum_to", period_of(date.name, date.cells) or "day")
    possible = (series.max() + 1) * (draft.groups("year", "month", "date").max() + 1)
    if draft.settings.get("sum_to") or len(series) < (1 - _MANY) * possible:
        draft.settings.setdefault("missing_days", "zero")
        draft.remarks.append(
            "This looks like a till, which writes nothing when nothing sells. If prices changed, give those "
            "that were posted in `input.shelf_prices`."
        )


def cancellations(draft: Draft) -> None:
    """Propose leaving out the lines that a column marks as cancelled."""
    rules: dict[str, list[str]] = {}
    for column in draft.free:
        texts = column.cells.distinct.to_pylist()
        if says(column, say.CANCELLED) and column.kind == "date":
            rules[column.name] = ["*"]
        elif says(column, say.CANCELLED) and column.known.size and column.binary:
            rules[column.name] = [texts[code] for code in np.unique(column.codes[column.numbers == 1])]
        elif says(column, "status|state"):
            rules[column.name] = [text for text in texts if says(text, say.CANCELLED)]
    if rules := {name: values for name, values in rules.items() if values}:
        draft.settings.setdefault("drop_rows", rules)
        draft.free[:] = [column for column in draft.free if column.name not in rules]
        for order in draft.named(
            partial(_is_key, draft), f"(?:order|invoice|receipt){_SUFFIX}", "^name$", unless=say.PERSON
        )[:1]:
            draft.settings.setdefault("order_column", order.name)


def _find_date(draft: Draft) -> None:
    unless = f"{say.OTHER_DATES}|{say.SELL_BY}|{say.CANCELLED}"
    dates = draft.named(lambda column: column.could_be_date, say.DATE, unless=unless)
    dates += draft.named(lambda column: column.kind == "date", ".*", unless=unless)
    dates.sort(key=lambda column: (column.filled < _FILLED, says(column, say.LATER)))
    draft.give("date", dates)


def _find_period(draft: Draft) -> bool:
    """Weeks 1 to 104, or a year and a week or month, or a year, a month and a day."""

    def counting(words: str) -> list[Profile]:
        def fits(column: Profile) -> bool:
            named_months = words == WORDS["month"] and column.kind == "text" and column.distinct <= 12
            return column.distinct > 1 and (named_months or period_of(column.name, column.cells) is not None)

        return draft.named(
            fits, words, unless=f"{say.EARLIER}|{say.AMOUNT}|of week|since|until|left|age|lead"
        )

    years = draft.named(
        lambda column: column.known.size > 0 and column.known.min() > 1900, "^(?:year|yr|jahr)$"
    )
    days, weeks, months = map(counting, WORDS.values())
    days = [column for column in days if column.distinct > 7]
    if years and months and days and days[0].known.max(initial=0) <= 31:
        draft.give("month", months)
        draft.give("date", days)
    else:
        running = [column for column in days if column.distinct > 31]
        months = [column for column in months if years or column.kind != "text"]
        draft.give("date", [*counting("^date$"), *running, *weeks, *months, *counting("period"), *days])
    draft.take(
        "date",
        lambda c: (c.kind == "text" or not c.whole) and has_years(c.cells),
        ".*",
        unless=f"{say.ITEM}|{say.CODE}",
    )
    if (
        "date" in draft.roles
        and not has_years(draft.roles["date"].cells)
        and draft.roles["date"].known.max(initial=0) <= _WEEKS
    ):
        draft.give("year", years)
    return "date" in draft.roles


def _complete_key(draft: Draft) -> None:
    """The fewest further columns that leave next to no row sharing its series and date."""
    occasions, open_roles = (
        draft.occasions(),
        [r for r in ("item", "location", "segment") if r not in draft.roles],
    )
    repeats, dates = _repeats(occasions), draft.groups("year", "month", "date").max() + 1

    def may_name_series(column: Profile) -> bool:
        if (
            not _is_key(draft, column)
            or column.distinct < 2
            or says(column, f"{say.PERSON}|{say.CONTACT}|{say.RECEIPT}")
        ):
            return False
        if column.kind == "text" or says(column, say.CODE):
            return _recurs(draft, column)
        # Of numbers that no name marks as codes, each must turn up on most dates.
        pairs = combined(len(occasions), [draft.groups("year", "month", "date"), column.codes]).max() + 1
        return not says(column, say.AMOUNT) and pairs > 0.9 * dates * column.distinct

    if repeats <= _MANY:
        return
    candidates = sorted(filter(may_name_series, draft.free), key=lambda c: not says(c, say.CODE))[
        :_MOST_TRIED
    ]
    for size in range(1, min(len(open_roles), 2) + 1):
        for key in combinations(candidates, size):
            if _repeats(combined(len(occasions), [occasions, *(c.codes for c in key)])) <= 0.01 * repeats:
                ranked = sorted(key, key=lambda column: (says(column, say.PLACE), -column.distinct))
                places = all(says(column, say.PLACE) for column in key) and open_roles[:2] == [
                    "item",
                    "location",
                ]
                for role, column in zip(open_roles[places:], ranked, strict=False):
                    draft.give(role, [column])
                return


def _is_key(draft: Draft, column: Profile) -> bool:
    """What is multiplied or added up is an amount."""
    amounts = [*(product.first for product in draft.products), *chain(*draft.sums.values())]
    return column.is_label and column.filled >= _FILLED and column not in amounts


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
