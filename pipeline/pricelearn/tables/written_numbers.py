"""Numbers and yes/no flags as people write them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.tables.arrays import matching

_YES = "true t yes y on x ja j oui vrai wahr waar si sí sì sim s verdadero verdadeiro vero tak да истина 是 ✓"
_NO = "false f no n off nein nee nej non faux falsch onwaar não nao falso nie нет ложь 否"

CURRENCY = (
    r"(?:[A-Z]{0,3}\p{Sc}[A-Z]{0,2}|USD|EUR|GBP|CHF|JPY|CNY|RMB|CAD|AUD|NZD|BRL|MXN|INR|SEK|NOK|DKK|PLN|CZK"
    r"|HUF|RON|RUB|TRY|ZAR|KRW|SGD|HKD|AED|[Kk]r\.?|Fr\.|Rs\.?|Rp|RM|TL|zł|Kč|Ft|lei|元|円)"
)
_AMOUNT = (
    rf"^(?P<open>\(?) ?(?P<before>[+-]?) ?{CURRENCY}? ?(?P<also_open>\(?)(?P<inside>[+-]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?(?:[eE][+-]?\d{1,3})?)(?P<after>-?)"
    rf" ?(?:(?P<percent>%)|{CURRENCY})? ?(?P<close>\)?)$"
)
# One mark before exactly three digits may group thousands; any other plain number has one reading.
_PLAIN = r"^-?\d+(?:\.\d+)?$"
_GROUPED = r"^-?[1-9]\d{0,2}\.\d{3}$"


def number_readings(text: pa.Array) -> dict[str, np.ndarray]:
    """Each trimmed cell read with a decimal point and with a decimal comma; NaN where it cannot be."""
    plain = matching(text, _PLAIN) & ~matching(text, _GROUPED)
    point = np.full(len(text), np.nan)
    point[plain] = text.filter(plain).cast(pa.float64()).to_numpy()
    readings = {"point": point, "comma": np.where(matching(text, r"\."), np.nan, point)}
    if not plain.all():
        for mark, values in _amounts(text.filter(~plain)).items():
            readings[mark][~plain] = values
    return {mark: np.where(np.isfinite(values), values, np.nan) for mark, values in readings.items()}


def flag_values(text: pa.Array) -> np.ndarray:
    """1 for a word that means yes, 0 for one that means no, and otherwise NaN."""
    words = pc.utf8_lower(text)
    yes, no = (
        pc.is_in(words, pa.array(known.split(), text.type)).to_numpy(zero_copy_only=False)
        for known in (_YES, _NO)
    )
    return np.select([yes, no], [1.0, 0.0], np.nan)


def _amounts(text: pa.Array) -> dict[str, np.ndarray]:
    for pattern, standard in (
        (r"[\s\p{Zs}]+", " "),
        (r"[\x{2212}\x{2013}]", "-"),
        (r"\x{2019}", "'"),
        (r"(\d[.,])--?( |$)", r"\100\2"),  # 12,- is twelve, not minus twelve
    ):
        text = pc.replace_substring_regex(text, pattern, standard)
    full_width = matching(text, r"[\x{ff01}-\x{ff5e}]")
    found = pc.extract_regex(pc.if_else(full_width, pc.utf8_normalize(text, "NFKC"), text), _AMOUNT)
    parts = dict(zip(found.type.names, found.flatten(), strict=True))

    def count(pattern: str, *names: str) -> np.ndarray:
        return np.sum([matching(parts[name], pattern) for name in names], axis=0)

    brackets = count(".", "open", "also_open")
    signs = ("before", "inside", "after")
    sound = (brackets == count(".", "close")) & (brackets + count(".", *signs) <= 1)
    sign = np.where(brackets + count("-", *signs), -1.0, 1.0)
    percent = count(".", "percent").astype(bool)
    readings = {}
    for name, mark, group in (("point", ".", ","), ("comma", ",", ".")):
        values = _unsigned(parts["digits"], mark, group, percent)
        readings[name] = np.where(sound, sign * values, np.nan)
    return readings


def _unsigned(digits: pa.Array, mark: str, group: str, percent: np.ndarray) -> np.ndarray:
    thousands = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[ ']\d{{3}})+)"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    valid = matching(digits, rf"^(?:(?:{thousands}|{lakhs})(?:[{mark}]\d*)?|\d*(?:[{mark}]\d*)?(?:[eE].+)?)$")
    bare = pc.replace_substring_regex(pc.if_else(valid, digits, None), f"[{group} ']", "")
    bare = pc.replace_substring(bare, mark, ".")
    # Shifting the exponent, unlike dividing, reads 78.4% as exactly 0.784.
    shifted = pc.if_else(matching(bare, "[eE]"), None, pc.utf8_replace_slice(bare, 1 << 30, 1 << 30, "e-2"))
    return pc.if_else(percent, shifted, bare).cast(pa.float64()).to_numpy(zero_copy_only=False)
