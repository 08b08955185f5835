"""Days, weeks and months that are written as numbers: `17`, `d_17`, `Week 17`, `202417`, `2024-17`."""

import datetime
import re
from typing import Literal

import numpy as np
import pyarrow as pa

from pricelearn.tables.arrays import matching
from pricelearn.tables.dates import MOMENT, NO_DATE, plausible
from pricelearn.tables.names import words
from pricelearn.tables.text import Cells

FIRST_PERIOD = datetime.date(2001, 1, 1)  # a Monday, which stands for period 1 where no year is given
WORDS: dict[Literal["day", "week", "month"], str] = {
    "day": "d|day|tag|jour|dia|giorno",
    "week": "w|wk|week|weeknum|yearweek|kw|woche|semaine|semana|settimana",
    "month": "m|month|yearmonth|monat|mois|mes|mese|maand",
}
_LABEL = rf"(?:(?:{'|'.join(WORDS.values())}|p|period|t)[ _.-]?)?"
COUNTED = rf"(?i)^{_LABEL}(\d{{1,4}})(?:\.0+)?$"
_IN_YEAR = rf"(?i)^((?:19|20)\d\d)(?:[-/_ ]?{_LABEL}(\d\d)|[-/_ ]{_LABEL}(\d{{1,3}}))(?:\.0+)?$"


def period_of(name: str, cells: Cells) -> Literal["day", "week", "month"] | None:
    """What a column called `name` counts. None unless it holds period numbers."""
    counts = cells.counts()
    counted, in_year = (matching(cells.distinct, pattern) for pattern in (COUNTED, _IN_YEAR))
    if counts[counted | in_year].sum() <= 0.9 * counts.sum():
        return None
    labels = cells.distinct.filter(counted | in_year)
    spoken = [*words(labels[0].as_py()), *words(name)]
    for period, pattern in WORDS.items():
        if any(re.fullmatch(pattern, word) for word in spoken) and not (period == "day" and in_year.any()):
            return period
    past_december = matching(labels, r"(?:1[3-9]|[2-5]\d)(?:\.0+)?$").any()
    return "month" if in_year.any() and not past_december else "week"


def period_dates(text: pa.Array, period: str) -> np.ndarray:
    """The first day of each cell's period; NaT for a cell that is no period number."""
    dates = np.full(len(text), NO_DATE)
    numbered = matching(text, COUNTED) | matching(text, _IN_YEAR)
    dates[numbered] = np.array([_start(cell, period) for cell in text.filter(numbered).to_pylist()], MOMENT)
    return plausible(dates)


def _start(cell: str, period: str) -> np.datetime64:
    if counted := re.match(COUNTED, cell):
        first, number = FIRST_PERIOD, int(counted[1])
    elif in_year := re.match(_IN_YEAR, cell):
        year, number = int(in_year[1]), int(in_year[2] or in_year[3])
        first = datetime.date.fromisocalendar(year, 1, 1) if period == "week" else datetime.date(year, 1, 1)
        weeks = datetime.date(year, 12, 28).isocalendar().week
        if not 1 <= number <= {"day": 366, "week": weeks, "month": 12}[period]:
            return NO_DATE
    else:
        return NO_DATE
    if period == "month":
        return np.datetime64(first, "M") + np.timedelta64(number - 1, "M")
    return np.datetime64(first) + np.timedelta64((number - 1) * (7 if period == "week" else 1), "D")
