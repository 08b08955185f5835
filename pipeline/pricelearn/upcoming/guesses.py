"""A feature's next value, by whichever simple rule would have told its latest ones best.

Values come as (series, periods), the latest first, with NaN where a series has none.
"""

from collections.abc import Callable

import numpy as np

Rule = Callable[[np.ndarray], np.ndarray]

RECENT = 8
LAST, USUAL = "as last logged", f"at the usual value of the last {RECENT} periods"
_TRIALS, _TRIAL_SERIES = 7, 2000
DEPTH = RECENT + _TRIALS


def guess(values: np.ndarray, is_code: bool, week: int | None) -> tuple[np.ndarray, str]:
    """Each series' next value, and the rule in words. `week` counts the periods in one, for a daily log."""
    rules: dict[str, Rule] = {LAST: lambda past: past[:, 0], USUAL: _commonest if is_code else middle}
    if week:
        rules["as a week before"] = lambda past: past[:, week - 1]
    if not is_code:
        rules["one more step along its trend"] = lambda past: 2 * past[:, 0] - past[:, 1]

    def apply(name: str, past: np.ndarray) -> np.ndarray:
        found = rules[name](past)
        return np.where(np.isnan(found), past[:, 0], found)

    def error(name: str) -> float:
        some = values[:: len(values) // _TRIAL_SERIES + 1]
        misses = np.abs([apply(name, some[:, k + 1 :]) - some[:, k] for k in range(_TRIALS)])
        return float(np.nansum(misses > 0 if is_code else misses))

    best = min(rules, key=error)
    return apply(best, values), best


def middle(past: np.ndarray) -> np.ndarray:
    """The lower median, so that a flag stays a flag and a count stays whole."""
    ordered = np.sort(past[:, :RECENT])
    return ordered[np.arange(len(past)), ((~np.isnan(ordered)).sum(axis=1) - 1) // 2]


def _commonest(past: np.ndarray) -> np.ndarray:
    recent = past[:, :RECENT]
    return recent[np.arange(len(past)), (recent[:, :, None] == recent[:, None]).sum(axis=2).argmax(axis=1)]
