"""Which of a table's columns multiply or add up to which, whatever they are called."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pricelearn.logs.vocabulary import GROUPING, says
from pricelearn.tables.profile import Profile

_MOST_COLUMNS, _ENOUGH_ROWS, _FEWEST_ROWS = 25, 1_000, 5
_OFTEN = 0.25  # of the rows: far above chance, and low enough to allow for discounts on the rest
_SCALES = np.array([1, 1000, 100, 10, 12, 16, 0.001, 0.01])  # grams in a kilogram, ounces in a pound


class Product(NamedTuple):
    """`first` times `second` is `scale` times `total`, on this `share` of the rows."""

    first: Profile
    second: Profile
    total: Profile
    scale: float
    share: float


def is_amount(column: Profile) -> bool:
    is_number = column.kind == "number" and not (says(column, GROUPING) and column.whole)
    return is_number and bool((column.known > 0).any() and np.median(column.known) >= 0)


def is_price(column: Profile) -> bool:
    return is_amount(column) and not column.binary


def agreement(first: np.ndarray, second: np.ndarray) -> float:
    """The share of rows on which two amounts are the same but for rounding, where either is not zero."""
    telling = np.isfinite(first) & np.isfinite(second) & ((first != 0) | (second != 0))
    apart, size = np.abs(first - second)[telling], np.abs(second[telling])
    return float((apart <= np.clip(0.0051, 0.005 * size, 0.05 * size)).mean()) if telling.any() else 0.0


def agree(first: np.ndarray, second: np.ndarray) -> bool:
    return agreement(first, second) > 0.95


def products(columns: list[Profile]) -> list[Product]:
    """Each in both orders of its factors. Those that hold on most rows come first."""
    cells, found = _some(columns), []
    for (first, left), (second, right) in combinations(cells.items(), 2):
        if min(np.nanmax(left, initial=0), np.nanmax(right, initial=0)) <= 1:  # a share of an amount
            continue
        for total, values in cells.items():
            telling = (left > 0) & (right > 0) & (values > 0) & (left != 1) & (right != 1)
            if total in (first, second) or telling.sum() < _FEWEST_ROWS:
                continue
            product, stated = (left * right)[telling], values[telling]
            scale = _SCALES[np.abs(np.log(np.median(product / stated) / _SCALES)).argmin()]
            share = agreement(product / scale, stated)
            if share > (_OFTEN if scale == 1 else 0.9) and len(np.unique(stated)) > 2:
                found += [Product(*pair, total, scale, share) for pair in ((first, second), (second, first))]
    return sorted(found, key=lambda product: -round(product.share, 1))


def sums(columns: list[Profile]) -> dict[Profile, list[Profile]]:
    """Each column that is the sum of others, with those parts."""
    cells, found = {column: np.nan_to_num(values) for column, values in _some(columns).items()}, {}
    for total, values in cells.items():
        within = [
            c for c, own in cells.items() if (own > values.clip(0)).mean() < 0.01 < (own != values).mean()
        ]
        if len(within) > 1 and len(values) > len(within) + _FEWEST_ROWS:
            weights = np.linalg.lstsq(np.transpose([cells[c] for c in within]), values, rcond=1e-9)[0]
            parts = [column for column, weight in zip(within, weights, strict=True) if weight > 0.5]
            if len(parts) > 1 and agree(np.sum([cells[part] for part in parts], axis=0), values):
                found[total] = parts
    return found


def _some(columns: list[Profile]) -> dict[Profile, np.ndarray]:
    return {c: c.values[:: 1 + len(c.values) // _ENOUGH_ROWS] for c in columns[:_MOST_COLUMNS]}
