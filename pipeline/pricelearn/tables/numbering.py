"""Days, weeks and months that are written as numbers: `17`, `d_17`, `Week 17`, `202417`, `2024-17`."""

import datetime
import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.tables.arrays import matching
from pricelearn.tables.names import words
from pricelearn.tables.text import Cells
from pricelearn.tables.written_dates import MOMENT, NO_DATE, month_number, plausible

FIRST_PERIOD = datetime.date(2001, 1, 1)  # a Monday, which stands for period 1 where no year is given
WORDS: dict[Literal["day", "week", "month"], str] = {
    "day": "d|day|tag|jour|dia|giorno",
    "week": "w|wk|week|weeknum|yearweek|kw|woche|semaine|semana|settimana",
    "month": "m|month|yearmonth|monat|mois|mes|mese|maand",
}
_LABEL = rf"(?:(?:{'|'.join(WORDS.values())}|p|period|t)[ _.-]?)?"
COUNTED = rf"(?i)^{_LABEL}(\d{{1,4}})(?:\.0+)?$"
_IN_YEAR = rf"(?i)^((?:19|20)\d\d)(?:[-/_ ]?{_LABEL}(\d\d)|[-/_ ]{_LABEL}(\d{{1,3}}))(?:\.0+)?$"
_YEAR_LAST = rf"(?i)^{_LABEL}(\d\d?)[-/_. ]+((?:19|20)\d\d)$"
_SHORT_YEAR = rf"(?i)^{_LABEL}(\d\d?)[-/](\d\d)$"
_MONTH_NAMED = r"^([^\d\s.'/-]{3,})\.?[-/ ']*(\d\d)$"
_MONTH_LAST = r"^(\d\d)[-/ ]([^\d\s.'/-]{3,})$"


def period_of(name: str, cells: Cells) -> Literal["day", "week", "month"] | None:
    """What a column called `name` counts. None unless it holds period numbers."""
    text = _year_first(cells.distinct)
    counted, in_year = (matching(text, pattern) for pattern in (COUNTED, _IN_YEAR))
    if not (cells.mostly(counted) or has_years(cells)):
        return None
    labels = text.filter(counted | in_year)
    spoken = [*words(labels[0].as_py()), *words(name), *words(cells.distinct[0].as_py())]
    for period, pattern in WORDS.items():
        if any(re.fullmatch(pattern, word) for word in spoken) and not (period == "day" and in_year.any()):
            return period
    past_december = matching(labels, r"(?:1[3-9]|[2-5]\d)(?:\.0+)?$").any()
    return "month" if in_year.any() and not past_december else "week"


def has_years(cells: Cells) -> bool:
    """Whether the cells name periods of a year."""
    text = _year_first(cells.distinct)
    labels = matching(text, _IN_YEAR)
    if (labels & ~matching(cells.distinct, r"(?i)\d{4}|^[fc]y")).any():
        found = [each for cell in text.to_pylist() if (each := re.match(_IN_YEAR, cell))]
        years, numbers = np.array([(each[1], each[2] or each[3]) for each in found], int).T
        # Jan-21 and Jan-22 are days if the months between them are absent, or if they would span 27 years.
        # So are 30/01 and 31/01, which would be weeks of 2001.
        if np.ptp(years) >= min(27, len(years) / 6 + 1) or (years.max() <= 2012 and 12 < numbers.max() <= 31):
            return False
    return cells.mostly(labels)


def years_of_53_weeks(text: pa.Array) -> list[int]:
    """The years that have a week 53 among these labels. Empty if the ISO calendar allows them all."""
    found = (re.match(_IN_YEAR, cell) for cell in _year_first(text).to_pylist())
    years = sorted({int(label[1]) for label in found if label and int(label[2] or label[3]) == 53})
    return years if any(_iso_weeks(year) < 53 for year in years) else []


def period_dates(text: pa.Array, period: str, long_years: Sequence[int] = ()) -> np.ndarray:
    """The first day of each cell's period; NaT for a cell that is no period number."""
    starts = [_start(cell, period, long_years) for cell in _year_first(text).to_pylist()]
    return plausible(np.array(starts, MOMENT))


def _year_first(text: pa.Array) -> pa.Array:
    """With `23.2020`, `2020.23` and `KW 23/20` as 2020-23, and `Jan-21` as 2021-m1."""
    forms = {
        r"^(\d\d?\.20[1-3])$": r"\10",  # as a number, 23.2020 lost its zero
        r"^((?:19|20)\d\d)\.([1-5])$": r"\1-\2" if matching(text, r"^\d{4}\.[1-5]0$").any() else r"\1-\20",
        r"^((?:19|20)\d\d)\.([0-5]\d)$": r"\1-\2",
        _YEAR_LAST: r"\2-\1",
        _SHORT_YEAR: r"20\2-\1",
        r"(?i)^[fc]y ?(?:20)?(\d\d)(\D)": r"20\1\2",
        _MONTH_LAST: r"\2-\1",
    }
    for form, standard in forms.items():
        text = pc.replace_substring_regex(text, form, standard)
    cells = text.to_pylist() if matching(text, _MONTH_NAMED).any() else []
    months = {
        cell: (int(found[2]), month)
        for cell in cells
        if (found := re.fullmatch(_MONTH_NAMED, cell)) and (month := month_number("".join(words(found[1]))))
    }
    labels = ["20{:02d}-m{}".format(*months[cell]) if cell in months else cell for cell in cells]
    return pa.array(labels, text.type) if months else text


def _start(cell: str, period: str, long_years: Sequence[int]) -> np.datetime64:
    if counted := re.match(COUNTED, cell):
        first, number = FIRST_PERIOD, int(counted[1])
    elif in_year := re.match(_IN_YEAR, cell):
        year, number = int(in_year[1]), int(in_year[2] or in_year[3])
        first, weeks = _weeks_of(year, long_years) if period == "week" else (datetime.date(year, 1, 1), 0)
        if not 1 <= number <= {"day": 366, "week": weeks, "month": 12}[period]:
            return NO_DATE
    else:
        return NO_DATE
    if period == "month":
        return np.datetime64(first, "M") + np.timedelta64(number - 1, "M")
    return np.datetime64(first) + np.timedelta64((number - 1) * (7 if period == "week" else 1), "D")


def _weeks_of(year: int, long_years: Sequence[int]) -> tuple[datetime.date, int]:
    """A year's first Monday, and its weeks. A retail calendar's first long year starts with the ISO one."""
    if not long_years:
        return datetime.date.fromisocalendar(year, 1, 1), _iso_weeks(year)
    ahead = 52 * (year - min(long_years)) + sum(long < year for long in long_years)
    first = datetime.date.fromisocalendar(min(long_years), 1, 1) + datetime.timedelta(weeks=ahead)
    return first, 52 + (year in long_years)


def _iso_weeks(year: int) -> int:
    return datetime.date(year, 12, 28).isocalendar().week
