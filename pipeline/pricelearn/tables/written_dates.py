"""Dates as people and spreadsheets write them, all as local time with no zone."""

import re
import unicodedata
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.tables.arrays import matching
from pricelearn.tables.names import words

MOMENT = np.dtype("datetime64[us]")
NO_DATE = np.datetime64("NaT", "us")
# 1900-01-01 and 9999-12-31 are what databases write for "none".
_FIRST, _END = np.datetime64("1901", "us"), np.datetime64("2200", "us")

# The forms of a day, once `_standard` has made `Mar 1st, 2024` into `m3 1 2024`.
_NUMBERED_FORMS = ("%Y %m %d", "%Y %m", "%m %Y", "%G w%V %u")
_NAMED_FORMS = ("%d m%m %Y", "%d m%m %y", "m%m %d %Y", "m%m %d %y", "%Y m%m %d", "%Y m%m", "m%m %Y")
_FORMS_BY_ORDER = {
    "day_first": ("%d %m %Y", "%d %m %y"),
    "month_first": ("%m %d %Y", "%m %d %y"),
    "year_first": ("%y %m %d",),
}
_MONTHS = (
    "january januar janvier enero janeiro gennaio januari janner",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_FILLERS = words("st nd rd th of de er 年 月 日 년 월 일")
_WEEK_OF = r"^(?:1 )?(?:(?:week|wk|w)[ /]?(?:end(?:ing|ed)?|commencing|beginning|starting|of|[ec]))[:.]? "
_WEEKDAY = r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun|mo|di|mi|do|fr|sa|so)(?:day)?\.?,? +"
_MOMENT = (
    r"(?i)^(?P<day>.+?)(?:(?:T|,? +|,? at )(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[ap]\.?m\.?)?"
    r" ?(?:Z|UTC|GMT|[A-Z]{2,3}T)? ?(?:[+-]\d\d(?::?\d\d)?)?)?$"
)
_ONE_SEPARATOR = r"^\d+([-/. ]) ?\d+\1 ?\d+\.?$"
_NUMBER = r"^\d+(?:[.,]\d+)?$"


def date_readings(text: pa.Array) -> dict[str, np.ndarray]:
    """Each trimmed cell read with the day, the month and the year first; NaT where it cannot be."""
    with suppress(pa.ArrowInvalid):  # the fast way, when every cell is in ISO form
        moments = plausible(text.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False))
        return dict.fromkeys(_FORMS_BY_ORDER, moments)
    day, *clock = pc.extract_regex(pc.replace_substring_regex(text, r"[\s\p{Zs}]+", " "), _MOMENT).flatten()
    days = day.fill_null("").dictionary_encode()
    standard = pd.Series(map(_standard, days.dictionary.to_pylist()), dtype="str")
    known = _parsed(standard, _NUMBERED_FORMS + _NAMED_FORMS, dates_from_numbers(_floats(pa.array(standard))))
    time = _time_of_day(*clock)
    return {
        order: plausible(_parsed(standard, forms, known)[days.indices.to_numpy()] + time)
        for order, forms in _FORMS_BY_ORDER.items()
    }


def dates_from_numbers(numbers: np.ndarray) -> np.ndarray:
    """Spreadsheet serials, 20240131, and Unix seconds or milliseconds: their ranges do not overlap."""
    seconds = np.select(
        [
            (numbers >= 20_000) & (numbers < 80_000),
            (numbers >= 3e8) & (numbers < 5e9),
            (numbers >= 3e11) & (numbers < 5e12),
        ],
        [np.round((numbers.clip(0, 1e6) - 25_569) * 86_400), numbers, numbers / 1000],
        np.nan,
    )
    moments = np.datetime64(0, "us") + _duration(seconds)
    compact = (numbers >= 19e6) & (numbers < 22e6) & (numbers == np.floor(numbers))
    values, positions = np.unique(numbers[compact].astype(int), return_inverse=True)
    moments[compact] = pd.to_datetime(values.astype(str), format="%Y%m%d", errors="coerce")[positions]
    return moments


def plausible(moments: np.ndarray) -> np.ndarray:
    return np.where((moments >= _FIRST) & (moments < _END), moments, NO_DATE)


def month_number(word: str) -> int | None:
    """The month, if there is just one, whose name in some language starts with `word`."""
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return months[0] if len(months) == 1 and len(word) >= 3 else None


def _standard(cell: str) -> str | None:
    """A number as it is, or a day's numbers and month with spaces between. None for anything else."""
    cell = re.sub(r"\d", lambda digit: str(int(digit[0])), unicodedata.normalize("NFKC", cell).casefold())
    if re.match(_NUMBER, cell):
        return cell
    cell = re.sub(_WEEKDAY, "", re.sub(_WEEK_OF, "", cell))
    cell = re.sub(r"^(.{8,}?) (?:[-\u2013]|to|bis) .*", r"\1", cell)  # a week, from its first day to its last
    if week := re.fullmatch(r"(\d{4})-?w(\d\d)(?:-?(\d))?", cell):
        return "{} w{} {}".format(*week.groups("1"))
    parts = [word for word in words(cell) if word not in _FILLERS]
    if "_" in cell or not all(part.isdigit() or month_number(part) for part in parts):
        return None
    standard = " ".join(part if part.isdigit() else f"m{month_number(part)}" for part in parts)
    # A size such as 1.5/12 has three numbers too.
    is_size = re.fullmatch(r"\d\d? \d+ \d+", standard) and not re.match(_ONE_SEPARATOR, cell)
    return None if is_size else standard


def _parsed(days: pd.Series, forms: tuple[str, ...], known: np.ndarray) -> np.ndarray:
    """The `known` dates, and for each other day, its date in the first of the `forms` that fits."""
    dates = known.copy()
    for form in forms:
        if (left := np.isnat(dates) & days.notna().to_numpy()).any():
            dates[left] = pd.to_datetime(days[left], format=form, errors="coerce")
    return dates


def _time_of_day(hour: pa.Array, minute: pa.Array, second: pa.Array, half: pa.Array) -> np.ndarray:
    hours, minutes, seconds = (np.nan_to_num(_floats(part)) for part in (hour, minute, second))
    hours = np.where(matching(half, "."), hours % 12 + 12 * matching(half, "[pP]"), hours)
    return _duration(hours * 3600 + minutes * 60 + seconds)


def _floats(text: pa.Array) -> np.ndarray:
    digits = pc.if_else(matching(text, _NUMBER), pc.replace_substring(text, ",", "."), None)
    return digits.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _duration(seconds: np.ndarray) -> np.ndarray:
    return np.round(seconds * 1e6).astype("timedelta64[us]")
