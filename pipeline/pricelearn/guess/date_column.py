"""The date of a row, or the number of its period."""

from pricelearn.guess.draft import FILLED, Draft
from pricelearn.logs import vocabulary as say
from pricelearn.logs.row_groups import combined, settled_by
from pricelearn.logs.vocabulary import says
from pricelearn.tables.numbering import WORDS, has_years, period_of
from pricelearn.tables.profile import Profile

WEEKS = 53


def dated_columns(draft: Draft) -> list[Profile]:
    """What may be the date of sale, the likeliest first."""
    unless = f"{say.OTHER_DATES}|{say.SELL_BY}|{say.CANCELLED}"
    dates = draft.named(lambda column: column.could_be_date, say.DATE, unless=unless)
    dates += draft.named(lambda column: column.kind == "date", ".*", unless=unless)
    return sorted(dates, key=lambda column: (column.filled < FILLED, says(column, say.LATER)))


def prefer_finer_date(draft: Draft) -> None:
    """A sale's month, or the day of the export or of the item's listing, gives way to the sale's own day."""
    own = draft.groups("date")
    for column in dated_columns(draft):
        days = combined(len(own), [column.dates.astype("M8[D]")])
        is_finer = column.filled >= FILLED and days.max() > 2 * own.max() and not says(column, say.LATER)
        if is_finer and (settled_by(own, days) or settled_by(own, draft.series())):
            draft.replace("date", column)
            own = days


def find_period(draft: Draft) -> bool:
    """Weeks 1 to 104, or a year and a week or month, or a year, a month and a day."""

    def counting(words: str) -> list[Profile]:
        def fits(column: Profile) -> bool:
            named_months = words == WORDS["month"] and column.kind == "text" and column.distinct <= 12
            return column.distinct > 1 and (named_months or period_of(column.name, column.cells) is not None)

        return draft.named(
            fits, words, unless=f"{say.EARLIER}|{say.AMOUNT}|of week|since|until|left|age|lead"
        )

    years = draft.named(
        lambda column: column.known.size > 0 and column.known.min() > 1900,
        "^(?:(?:fiscal|fin|financial|cal|calendar|iso|retail|sales) )?(?:year|yr|jahr|fy)$",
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
    unless = f"{say.ITEM}|{say.CODE}|{say.PRICE}|{say.COST}|{say.PACK}"
    draft.take(
        "date", lambda c: (c.kind == "text" or not c.whole) and has_years(c.cells), ".*", unless=unless
    )
    if (date := draft.roles.get("date")) and not has_years(date.cells) and not (date.known > WEEKS).any():
        draft.give("year", years)
    return "date" in draft.roles
