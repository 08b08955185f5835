"""A feature's next value, by whichever simple rule would have told its latest ones best.

Values come as (series, periods), the latest first, with NaN where a series has none.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Rule = Callable[[np.ndarray], np.ndarray]

RECENT = 8
LAST, USUAL = "as last logged", f"at the usual value of the last {RECENT} periods"
_OFF, _WEEKLY = "off, as nothing says that it is planned", "as a week before"
_TRIALS, _TRIAL_SERIES = 7, 2000
DEPTH = RECENT + _TRIALS


class Guess(NamedTuple):
    value: np.ndarray
    rule: str  # in words
    likely: (
        np.ndarray | None
    )  # (cases, series): the value plus each of the rule's recent misses, if it had any


def guess(values: np.ndarray, is_code: bool, week: int | None, rest: float | None = None) -> Guess:
    """`week` counts the periods in one, for a daily log.

    A feature that comes and goes, such as a display, has a value at `rest`. It is taken to be there,
    unless it follows the week or has stayed put.
    """
    rules: dict[str, Rule] = {LAST: lambda past: past[:, 0], USUAL: _commonest if is_code else middle}
    if week:
        rules[_WEEKLY] = lambda past: past[:, week - 1]
    if not is_code:
        rules["one more step along its trend"] = lambda past: 2 * past[:, 0] - past[:, 1]

    def apply(name: str, past: np.ndarray) -> np.ndarray:
        found = rules[name](past)
        return np.where(np.isnan(found), past[:, 0], found)

    def misses(name: str, past: np.ndarray) -> np.ndarray:
        return np.nan_to_num([past[:, k] - apply(name, past[:, k + 1 :]) for k in range(_TRIALS)])

    def error(name: str) -> float:
        found = np.abs(misses(name, values[:: len(values) // _TRIAL_SERIES + 1]))
        return float(np.sum(found > 0 if is_code else found))

    best = min(rules, key=error)
    if rest is not None and (best != _WEEKLY or error(best)):
        lasting = (values[:, :RECENT] == values[:, :1]).all(axis=1)
        return Guess(np.where(lasting, values[:, 0], rest), _OFF, None)
    value = apply(best, values)
    if is_code or not error(best):
        return Guess(value, best, None)
    likely = (value + misses(best, values)).clip(np.nanmin(values), np.nanmax(values))
    return Guess(value, best, likely)


def middle(past: np.ndarray) -> np.ndarray:
    """The lower median, so that a flag stays a flag and a count stays whole."""
    ordered = np.sort(past[:, :RECENT])
    return ordered[np.arange(len(past)), ((~np.isnan(ordered)).sum(axis=1) - 1) // 2]


def _commonest(past: np.ndarray) -> np.ndarray:
    recent = past[:, :RECENT]
    return recent[np.arange(len(past)), (recent[:, :, None] == recent[:, None]).sum(axis=2).argmax(axis=1)]
