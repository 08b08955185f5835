"""What every online source needs: an instance, restarts, a price dither and the standard log."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BaseModel

from pricelearn.config import Simulate, validate
from pricelearn.errors import InputError
from pricelearn.simulation.actions import read_action
from pricelearn.simulation.loop import Arrays, Learner, Trace
from pricelearn.simulation.source import Log

Instance = TypeVar("Instance", bound=BaseModel)

DITHER = 0.2
INSTANCE_KEY = "simulate.instance"
_STEPS = np.linspace(-1, 1, 5)
# A column with one of these names takes the role of that name.
_ROLES = ("price", "sales", "stock", "min_price", "max_price", "unit_cost", "stockout_cost", "propensity")


def choose_instance(
    presets: Mapping[str, Instance], choice: str | Mapping[str, Any] | None, origin: str = INSTANCE_KEY
) -> Instance:
    """The preset named `choice`, an instance with the fields in `choice`, or else the first preset."""
    default = next(iter(presets.values()))
    if choice is None:
        return default
    if not isinstance(choice, str):
        return validate(type(default), choice, origin)
    if choice not in presets:
        raise InputError(
            f"{origin}: there is no preset `{choice}`. Choose from: {', '.join(presets)}; "
            f"or give the fields {', '.join(type(default).model_fields)}."
        )
    return presets[choice]


def plan_runs(settings: Simulate, usual_periods: int, rows_per_period: int = 1) -> tuple[int, int]:
    """The periods and restarts that make about `settings.rows` rows.

    Unless `settings.restarts` is given, each run lasts about `usual_periods`.
    """
    periods = math.ceil(settings.rows / rows_per_period)
    restarts = settings.restarts or max(1, round(periods / usual_periods))
    if restarts > periods:
        raise InputError(
            f"simulate.restarts is {restarts}, but {settings.rows} rows fill only {periods} periods. "
            "Ask for fewer restarts or more rows."
        )
    return math.ceil(periods / restarts), restarts


def dither_prices(
    planned: np.ndarray, size: float, min_price: ArrayLike, max_price: ArrayLike, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A random one of five multiples of each price, from 1 - size to 1 + size, and its probability.

    Multiples that the bounds clip to the same price pool their probabilities.
    """
    options = np.clip(np.multiply.outer(1 + size * _STEPS, planned), min_price, max_price)
    choice = rng.integers(len(_STEPS), size=planned.shape)
    price = np.take_along_axis(options, choice[None], axis=0)[0]
    return price, (options == price).mean(axis=0)


class Dithered:
    """A learner whose `price` is dithered. Its actions gain `planned_price` and `propensity`."""

    def __init__(
        self,
        learner: Learner,
        size: float,
        min_price: ArrayLike,
        max_price: ArrayLike,
        rng: np.random.Generator,
    ) -> None:
        self.learner, self.size, self.rng = learner, size, rng
        self.min_price, self.max_price = min_price, max_price

    def act(self) -> Arrays:
        action = self.learner.act()
        planned = read_action(action, "price", np.shape(action.get("price", ())))
        price, propensity = dither_prices(planned, self.size, self.min_price, self.max_price, self.rng)
        return {**action, "planned_price": planned, "price": price, "propensity": propensity}

    def observe(self, feedback: Arrays) -> None:
        self.learner.observe(feedback)


def with_dither(
    learner: Learner,
    settings: Simulate,
    min_price: ArrayLike,
    max_price: ArrayLike,
    rng: np.random.Generator,
    default: float = DITHER,
) -> Learner:
    """`learner` with the dither that `settings` asks for; `learner` itself if that is 0."""
    size = default if settings.dither is None else settings.dither
    return Dithered(learner, size, min_price, max_price, rng) if size else learner


def standard_log(
    trace: Trace,
    values: Mapping[str, ArrayLike],
    items: Sequence[str] = (),
    features: Sequence[str] = (),
) -> Log:
    """One row for each period, restart and item, in that order.

    Each of `values` becomes a column, and has shape (periods, restarts, items), (periods, restarts),
    (items,) or (). The action's `price`, and the dither's columns, are added unless `values` has them.
    A column named after a role takes that role.
    """
    periods, restarts = trace.regret.shape
    shape = (periods, restarts, max(len(items), 1))
    acted = ("price", "planned_price", "propensity")
    columns: dict[str, ArrayLike] = {
        "period": np.arange(periods)[:, None],
        "restart": np.arange(restarts)[None, :],
        **({"item": np.array(items)} if items else {}),
        **{name: trace.action[name] for name in acted if name in trace.action},
        **values,
    }
    table = pd.DataFrame({name: _flatten(np.asarray(value), shape) for name, value in columns.items()})
    roles: dict[str, Any] = {name: name for name in (*_ROLES, "item") if name in table}
    return Log(table, {**roles, "location": "restart", "features": list(features)})


def _flatten(value: np.ndarray, shape: tuple[int, int, int]) -> np.ndarray:
    return np.broadcast_to(value[..., None] if value.ndim == 2 else value, shape).flatten()
