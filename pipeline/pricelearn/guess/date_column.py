"""The date of a row, or the number of its period."""

from pricelearn.guess.draft import Draft
from pricelearn.logs import vocabulary as say
from pricelearn.logs.vocabulary import says
from pricelearn.tables.numbering import WORDS, has_years, period_of
from pricelearn.tables.profile import Profile

FILLED = 0.9  # of the rows, for a column that every row needs
WEEKS = 53


def find_date(draft: Draft) -> None:
    unless = f"{say.OTHER_DATES}|{say.SELL_BY}|{say.CANCELLED}"
    dates = draft.named(lambda column: column.could_be_date, say.DATE, unless=unless)
    dates += draft.named(lambda column: column.kind == "date", ".*", unless=unless)
    dates.sort(key=lambda column: (column.filled < FILLED, says(column, say.LATER)))
    draft.give("date", dates)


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
