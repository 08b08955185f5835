"""The check that every environment makes of an action, so that no faulty learner can beat the optimum."""

import numpy as np
from numpy.typing import ArrayLike

from pricelearn.errors import InputError
from pricelearn.simulation.loop import Arrays

_SLACK = 1e-9  # of a bound, for rounding


def read_action(
    action: Arrays, name: str, shape: tuple[int | None, ...], low: float = -np.inf, high: float = np.inf
) -> np.ndarray:
    """The action's `name`, as finite floats of this shape. None stands for any number of replications."""
    if name not in action:
        raise InputError(f"The action has no `{name}`, only {list(action)}. Add it.")
    values = np.asarray(action[name])
    if values.dtype.kind not in "biuf":
        raise InputError(f"`{name}` does not hold numbers. Give an array of numbers.")
    wanted = tuple(len(np.atleast_1d(values)) if length is None else length for length in shape)
    if values.shape != wanted:
        try:
            values = np.broadcast_to(values, wanted)
        except ValueError:
            raise InputError(
                f"`{name}` has shape {values.shape}. Give it shape {wanted}, with a row for each replication."
            ) from None
    refuse(~np.isfinite(values), f"`{name}`", values, "Give a finite number.")
    keep_within(f"`{name}`", values, low, high)
    return values.astype(float)


def keep_within(what: str, values: np.ndarray, low: float, high: np.ndarray | float) -> None:
    refuse(values < low - _SLACK * abs(low), what, values, "Keep it at or above {:g}.", low)
    refuse(values > high + _SLACK * np.abs(high), what, values, "Keep it at or below {:g}.", high)


def refuse(faulty: np.ndarray, what: str, values: np.ndarray, mend: str, bound: ArrayLike = 0) -> None:
    """Name the first faulty value, with its `bound` put into `mend`."""
    if np.count_nonzero(faulty):
        first = tuple(np.argwhere(faulty)[0])
        mend = mend.format(np.broadcast_to(bound, faulty.shape)[first])
        raise InputError(f"{what} is {values[first]:.10g} in replication {first[0]}. {mend}")
