"""The one check of a user's arrays, and of a learner's, so that no faulty action can beat the optimum."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from pricelearn.errors import InputError

Shape = tuple[int | None, ...]  # None stands for any length
_SLACK = 1e-9  # of a bound, for rounding


def read_array(
    name: str, values: Any, shape: Shape, low: float = 0, high: Any = np.inf, whole: bool = False
) -> np.ndarray:
    """`values` as finite floats of this shape, within the bounds."""
    try:
        array = np.asarray(np.add(values, 0), dtype=float)  # the sum refuses digits given as text
    except (TypeError, ValueError):
        raise InputError(f"`{name}` does not hold numbers, in rows of one length. Mend it.") from None
    fits = all(wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=False))
    if array.ndim != len(shape) or not fits or not array.size:
        raise InputError(f"`{name}` has shape {array.shape}. Give it shape {shape}.".replace("None", "any"))
    sound = np.isfinite(array) & (array >= low - _SLACK * abs(low)) & (array <= high + _SLACK * abs(high))
    if whole:
        sound &= array == np.rint(array)
    if not sound.all():
        first = tuple(np.argwhere(~sound)[0].tolist())
        raise InputError(
            f"`{name}{list(first) or ''}` is {array[first]:.10g}. Give a {'whole' if whole else 'finite'} "
            f"number in [{low:g}, {np.broadcast_to(high, array.shape)[first]:g}]."
        )
    return array


def read_count(name: str, value: int) -> int:
    return int(read_array(name, value, (), low=1, whole=True))


def read_action(action: Mapping[str, Any], name: str, shape: Shape, **limits: Any) -> np.ndarray:
    """The action's `name`, as `read_array` reads it. One value may stand for all replications."""
    if name not in action:
        raise InputError(f"The action has no `{name}`, only {list(action)}. Add it.")
    values = np.atleast_1d(action[name])
    with suppress(ValueError):  # `read_array` explains a shape that does not fit
        values = np.broadcast_to(values, [length or len(values) for length in shape])
    return read_array(name, values, shape, **limits)
