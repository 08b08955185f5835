"""Pack sizes as shops write them, such as `64 OZ`, `1.5 L` and `6 x 330ml`."""

import re

import numpy as np
import pandas as pd

_WEIGHT, _VOLUME, _OUNCES, _FLUID_OUNCE = "a weight", "a volume", "ounces", 29.5735
_UNITS: dict[str, dict[str, float]] = {
    _WEIGHT: {"mg": 1e-3, "g gr gm gram gramme": 1, "kg kilo kilogram": 1e3, "lb pound": 453.592},
    _VOLUME: {
        "ml millilitre milliliter cc": 1,
        "cl": 10,
        "dl": 100,
        "l lt ltr litre liter": 1e3,
        "floz fz fo fluidounce": _FLUID_OUNCE,
        "pt pint": 16 * _FLUID_OUNCE,
        "qt quart": 32 * _FLUID_OUNCE,
        "ga gal gallon": 128 * _FLUID_OUNCE,
    },
    _OUNCES: {"oz ounce": 453.592 / 16},
    "a length": {"mm": 0.1, "cm": 1, "m metre meter": 100, "in inch": 2.54, "ft": 30.48, "yd": 91.44},
    "a count": {"ct count ea each pk pack pc piece unit roll sheet tablet": 1, "dz doz dozen": 12},
}
_NAMED = {
    name: (kind, float(scale))
    for kind, units in _UNITS.items()
    for names, scale in units.items()
    for name in names.split()
}
_AMOUNT = r"(?P<amount>1/[248]|\d*[.,]?\d+) ?-?(?P<unit>[a-z][a-z. ]*?)?"
_FORMS = [
    re.compile(rf"(?:(?P<packs>\d+) ?(?:[x×*]|-?(?:pk|pack|ct)\b[ x/,-]*) ?)?{_AMOUNT}"),  # noqa: RUF001
    re.compile(rf"{_AMOUNT}(?: ?[x×*] ?|[ ,]+(?=\d+ ?-?p))(?P<packs>\d+)(?: ?-?(?:pk|pack))?"),  # noqa: RUF001
    re.compile(rf"(?P<packs>\d+)/{_AMOUNT}"),
]


def read_size(text: str) -> tuple[float, str]:
    """The amount, in grams, millilitres or the like, and what it measures. NaN if `text` is no size."""
    plain = re.sub(r"(?<=[1-9]),(?=\d{3}\b|\d{3}[a-z])", "", " ".join(text.lower().split()))
    if not (found := next(filter(None, (form.fullmatch(plain) for form in _FORMS)), None)):
        return np.nan, ""
    unit = re.sub("[. ]", "", found["unit"] or "")
    other = f"a number of `{unit}`" if unit else "a plain number"
    kind, scale = _NAMED.get(unit) or _NAMED.get(unit.removesuffix("s"), (other, 1))
    number, _, parts = found["amount"].replace(",", ".").partition("/")
    return int(found["packs"] or 1) * float(number) / int(parts or 1) * scale or np.nan, kind


def is_unreadable(sizes: pd.Series) -> np.ndarray:
    return np.isnan(_each(sizes)[0]) & sizes.notna().to_numpy()


def measure(families: pd.Series, sizes: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each row's amount and what it measures. Ounces are fluid ones in a family that has volumes."""
    amount, kind = _each(sizes)
    ounces, fluid = kind == _OUNCES, families.isin(families[kind == _VOLUME].unique()).to_numpy()
    amount[ounces & fluid] *= _FLUID_OUNCE / _NAMED["oz"][1]
    kind[ounces & fluid], kind[ounces & ~fluid] = _VOLUME, _WEIGHT
    return amount, kind


def _each(sizes: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    position, texts = pd.factorize(sizes)
    amounts, kinds = zip(*map(read_size, [*texts, ""]), strict=True)
    return np.array(amounts)[position], np.array(kinds, dtype=object)[position]
