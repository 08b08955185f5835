"""Dates as people and spreadsheets write them, all as local time with no zone."""

import datetime
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.tables.arrays import matching

MOMENT = np.dtype("datetime64[us]")
NO_DATE = np.datetime64("NaT", "us")
ORDERS = ("day_first", "month_first", "year_first")
_FIRST_YEAR, _LAST_YEAR = 1901, 2199  # 1900-01-01 and 9999-12-31 are what databases write for "none"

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
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "er", "年", "月", "日", "년", "월", "일"}
_WEEK_OF = r"^(?:1 )?(?:(?:week|wk|w)[ /]?(?:end(?:ing|ed)?|commencing|beginning|starting|of|[ec]))[:.]? "
_TIME = (
    r"(?i)^(?P<day>.+?)(?:(?:T|,? +|,? at )(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]\.?m\.?)?"
    r" ?(?:Z|UTC|GMT|[A-Z]{2,3}T)? ?(?:[+-]\d\d(?::?\d\d)?)?)?$"
)


def date_readings(text: pa.Array) -> dict[str, np.ndarray]:
    """Each trimmed cell read in each of the `ORDERS`; NaT where it cannot be."""
    with suppress(pa.ArrowInvalid):  # the fast way, when every cell is in ISO form
        moments = plausible(text.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False))
        return dict.fromkeys(ORDERS, moments)
    found = pc.extract_regex(pc.replace_substring_regex(text, r"[\s\p{Zs}]+", " "), _TIME)
    day, hour, minute, second, half = found.flatten()
    days = day.fill_null("").dictionary_encode()
    table = np.array([_day_readings(cell) for cell in days.dictionary.to_pylist()], MOMENT).reshape(-1, 3)
    moments = table[days.indices.to_numpy()] + _time_of_day(hour, minute, second, half)[:, None]
    return dict(zip(ORDERS, plausible(moments).T, strict=True))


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
    days = [_date(value // 10_000, value // 100 % 100, value % 100) for value in values]
    moments[compact] = np.array(days, MOMENT)[positions]
    return moments


def plausible(moments: np.ndarray) -> np.ndarray:
    first, end = np.datetime64(str(_FIRST_YEAR), "us"), np.datetime64(str(_LAST_YEAR + 1), "us")
    return np.where((moments >= first) & (moments < end), moments, NO_DATE)


def _time_of_day(hour: pa.Array, minute: pa.Array, second: pa.Array, half: pa.Array) -> np.ndarray:
    hours, minutes, seconds = (
        pc.utf8_lpad(pc.replace_substring(part.fill_null(""), ",", "."), 1, "0").cast(pa.float64()).to_numpy()
        for part in (hour, minute, second)
    )
    sound = (hours < 24) & (minutes < 60) & (seconds < 60)
    hours = np.where(matching(half, "."), hours % 12 + 12 * matching(half, "[pP]"), hours)
    return _duration(np.where(sound, hours * 3600 + minutes * 60 + seconds, np.nan))


def _duration(seconds: np.ndarray) -> np.ndarray:
    return np.round(seconds * 1e6).astype("timedelta64[us]")


@lru_cache(maxsize=50_000)
def _day_readings(cell: str) -> tuple[np.datetime64, ...]:
    if len(cell) > 60:
        return (NO_DATE,) * 3
    cell = unicodedata.normalize("NFKC", cell).casefold()
    cell = re.sub(_WEEK_OF, "", cell)
    if len(ends := re.split(r" (?:[-\u2013]|to|bis) ", cell)) == 2 and len(ends[0]) >= 8:
        cell = ends[0]  # a week, from its first day to its last
    if numeric := re.fullmatch(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d\d|\d{4})\.?", _without_weekday(cell)):
        first, _, middle, last = numeric.groups()
        year_first = _date(_year(first), int(middle), int(last)) if len(first + last) == 4 else NO_DATE
        return (
            _date(_year(last), int(middle), int(first)),
            _date(_year(last), int(first), int(middle)),
            year_first,
        )
    return (_only_reading(cell),) * 3


def _only_reading(cell: str) -> np.datetime64:
    if re.fullmatch(r"\d+([.,]\d+)?", cell):
        return dates_from_numbers(np.array([float(cell.replace(",", "."))]))[0]
    if week := re.fullmatch(r"(\d{4})-?w(\d\d)(?:-?(\d))?", cell):
        try:
            return np.datetime64(datetime.date.fromisocalendar(*map(int, week.groups("1"))), "us")
        except ValueError:
            return NO_DATE
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", _without_weekday(cell)))
    words = set(re.findall(r"[^\W\d]+", unicodedata.normalize("NFC", unaccented))) - _FILLERS
    numbers = re.findall(r"\d+", cell)
    if words:
        month = month_number(words.pop())
        if words or not month:
            return NO_DATE
        numbers.insert(1, str(month))
    match numbers:
        case [year, number, day] if len(year) == 4:
            return _date(int(year), int(number), int(day))
        case [day, number, year] if re.search("[a-z]{3}", unaccented) and len(year) in (2, 4):
            return _date(_year(year), int(number), int(day))
        case [year, number] if len(year) == 4 and len(number) <= 2:
            return _date(int(year), int(number), 1)
        case [number, year] if len(year) == 4 and len(number) <= 2:
            return _date(int(year), int(number), 1)
    return NO_DATE


def _without_weekday(cell: str) -> str:
    found = re.match(r"([a-z]{3,})\.?,? +", cell)
    named = found and any(day.startswith(found[1]) for day in _WEEKDAYS.split())
    return cell[found.end() :] if found and named else cell


def month_number(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 69 else 1900)


def _date(year: int, month: int, day: int) -> np.datetime64:
    try:
        return np.datetime64(datetime.date(year, month, day), "us")
    except (ValueError, OverflowError):
        return NO_DATE
