"""Lines that are no sales, though nothing in their amounts says so."""

import numpy as np

from pricelearn.guess.draft import Draft
from pricelearn.logs import vocabulary as say
from pricelearn.logs.row_groups import settled_by
from pricelearn.logs.vocabulary import says
from pricelearn.tables.profile import Profile

_MOST_STATUSES = 20


def find_cancellations(draft: Draft) -> None:
    """Propose leaving out the lines that a column marks as cancelled, or as refunds with no minus sign."""
    rules: dict[str, list[str]] = {}
    is_signed = (draft.paid(every_row=True) < 0) | (
        "sales" in draft.roles and draft.roles["sales"].numbers < 0
    )
    for column in draft.free:
        texts, codes = column.cells.distinct.to_pylist(), column.cells.codes
        marked = np.zeros(len(codes), bool)
        is_flag = column.known.size and column.binary and not says(column, f"{say.UNITS}|returns|refunds")
        if says(column, say.CANCELLED) and column.kind == "date":
            rules[column.name] = ["*"]
        elif is_flag and (says(column, say.NEGATED) or _is_undone(column.name)):
            marked = column.numbers == (0 if says(column, say.NEGATED) else 1)
        elif column.distinct <= _MOST_STATUSES and not says(column, f"{say.FARE}|{say.PERSON}|policy|trip"):
            marked = np.isin(codes, [code for code in np.unique(codes) if _is_undone(texts[code])])
            _ask_about_codes(draft, column)
        for code in np.unique(codes[marked]):
            # What most lines say is no cancellation, whatever word negates it. A signed line is a return.
            lines = codes == code
            if lines.mean() < 0.5 and is_signed[lines].mean() < 0.5:
                rules.setdefault(column.name, []).append(texts[code])
    if rules:
        draft.settings.setdefault("drop_rows", rules)
        draft.free[:] = [column for column in draft.free if column.name not in rules]
        names = f"(?:order|invoice|receipt){say.SUFFIX}", "^name$"
        for order in draft.named(draft.is_key, *names, unless=say.PERSON)[:1]:
            draft.settings.setdefault("order_column", order.name)


def _ask_about_codes(draft: Draft, column: Profile) -> None:
    """A letter may mark a refund, but only the shop can tell."""
    if says(column, say.KIND) and not settled_by(column.codes, draft.series()):
        for text, count in zip(column.cells.distinct.to_pylist(), column.cells.counts(), strict=True):
            if says(text, say.MAYBE_UNDONE) and count < len(column.codes) / 2:
                draft.remarks.append(
                    f"Lines with `{text}` in `{column.name}` count as sales. If they are refunds or voids, "
                    "leave them out with `input.drop_rows`."
                )


def _is_undone(text: str) -> bool:
    """`Customer return` is a refund, and `Return to school` is not."""
    is_refund = says(text, say.REFUNDED) and say.other_words(text, say.REFUNDED) <= 1
    return (is_refund or says(text, say.CANCELLED)) and not says(text, f"{say.NEGATED}|{say.NOT_QUITE}")
