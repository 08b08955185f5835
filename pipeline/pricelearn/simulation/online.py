"""What the online problems share: their instances and learners, and how a run becomes a log."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BaseModel

from pricelearn.config import Simulate, validate
from pricelearn.errors import InputError
from pricelearn.simulation.actions import read_action
from pricelearn.simulation.loop import Arrays, Environment, Learner, Trace, run
from pricelearn.simulation.source import Log, Source

Instance = TypeVar("Instance", bound=BaseModel)

INSTANCE_KEY = "simulate.instance"
_STEPS = np.linspace(-1, 1, 5)
# A column with one of these names takes the role of that name.
_ROLES = ("price", "sales", "stock", "min_price", "max_price", "unit_cost", "stockout_cost", "propensity")
# From what the learner is told, the periods, the replications and a generator of its own.
MakeLearner = Callable[[Any, int, int, np.random.Generator], Learner]


@dataclass(frozen=True)
class Entrant:
    """A learner for the named `problem`. `make(known, periods, replications, rng)` builds it afresh."""

    problem: str
    make: MakeLearner


@dataclass(frozen=True)
class Arena:
    """An online problem as any learner meets it, in a contest or as a source of logs."""

    presets: Mapping[str, Any]
    random_instance: Callable[[np.random.Generator], Any]
    periods: int  # of a contest's run, by default
    environment: Callable[..., Environment]  # from the instance, periods, replications and a generator
    known: Callable[[Any, int, int], Any]  # all that a learner is told, from the first three of those
    learners: Mapping[str, MakeLearner]
    log_size: Callable[[Any], tuple[int, int]]  # the periods of an instance's usual run, and the rows of each
    log: Callable[[Any, Trace], Log]
    expected_profit: Callable[[pd.DataFrame, np.ndarray], np.ndarray]
    dither: float  # by default
    fixed_price: bool = False  # so the environment runs a price experiment, and is given the dither too
    streams: tuple[str, ...] = ("market", "learner", "dither")  # their order fixes the log of a seed
    informed: Mapping[str, MakeLearner] = field(default_factory=dict)  # yardsticks, told the whole instance

    def instance(self, choice: str | Mapping[str, Any] | None, origin: str = INSTANCE_KEY) -> Any:
        """As `choose_instance`, and `random-N` is the Nth of a fixed sequence of random instances."""
        if isinstance(choice, str) and (number := re.fullmatch(r"random-([0-9]+)", choice)):
            return self.random_instance(np.random.default_rng(int(number[1])))
        return choose_instance(self.presets, choice, origin)

    def blind(self, make: MakeLearner) -> MakeLearner:
        """A maker that takes the whole instance, and tells `make` only what a learner may know."""

        def make_blind(instance: Any, periods: int, replications: int, rng: np.random.Generator) -> Learner:
            learner = make(self.known(instance, periods, replications), periods, replications, rng)
            if not (hasattr(learner, "act") and hasattr(learner, "observe")):
                raise InputError(
                    f"`make` returned a {type(learner).__name__}, which lacks `act` or `observe`. "
                    "Give it both, or wrap one generator for each replication in `Scripted`."
                )
            return learner

        return make_blind

    @property
    def players(self) -> dict[str, MakeLearner]:
        """Every built-in learner, as a maker that takes the whole instance."""
        return {label: self.blind(make) for label, make in self.learners.items()} | dict(self.informed)

    def source(self, summary: str, make: MakeLearner) -> Source:
        """The logs of a learner whose maker takes the whole instance."""
        return Source(summary, partial(self._generate, make), self.expected_profit)

    def _generate(self, make: MakeLearner, settings: Simulate) -> Log:
        instance = self.instance(settings.instance)
        periods, restarts = plan_runs(settings, *self.log_size(instance))
        rngs = dict(zip(self.streams, np.random.default_rng(settings.seed).spawn(3), strict=True))
        dither = self.dither if settings.dither is None else settings.dither
        learner = make(instance, periods, restarts, rngs["learner"])
        if self.fixed_price:
            environment = self.environment(instance, periods, restarts, rngs["market"], dither)
        else:
            environment = self.environment(instance, periods, restarts, rngs["market"])
            if dither:
                learner = Dithered(learner, dither, *price_bounds(instance), rngs["dither"])
        return self.log(instance, run(environment, learner, periods))


def price_bounds(instance: Any) -> tuple[float, float]:
    """An instance may allow a price of 0, and a log does not."""
    return instance.min_price or instance.max_price / 100, instance.max_price


def log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def random_units(rng: np.random.Generator) -> tuple[float, float]:
    """A scale of money and one of volume, each over three or four powers of ten."""
    return log_uniform(rng, 0.1, 1000), log_uniform(rng, 1, 1000)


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
