"""The one description of an online problem, and how a learner's run on it becomes a log."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from pricelearn.config import Simulate, validate
from pricelearn.config.section import Section
from pricelearn.errors import InputError
from pricelearn.simulation.array_checks import Shape, read_action
from pricelearn.simulation.loop import Arrays, Environment, Learner, Trace, run
from pricelearn.simulation.source import Log, Source

INSTANCE_KEY = "simulate.instance"
_STEPS = np.linspace(-1, 1, 5)
# A column with one of these names takes the role of that name.
_ROLES = ("price", "sales", "stock", "min_price", "max_price", "unit_cost", "stockout_cost", "propensity")
# From what the learner is told, the periods, the replications and a generator of its own.
MakeLearner = Callable[[Any, int, int, np.random.Generator], Learner]


class Entrant(NamedTuple):
    """A learner for the named `problem`. `make(known, periods, replications, rng)` builds it afresh."""

    problem: str
    make: MakeLearner


class PriceRange(Section):
    """The base of an instance whose learner sets the price. In the others, a price experiment does."""

    min_price: NonNegativeFloat
    max_price: PositiveFloat

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_price >= self.max_price:
            raise ValueError("`min_price` is not below `max_price`. Widen the range.")
        return self

    def __hash__(self) -> int:
        return hash(self.model_dump_json())  # pydantic's own fails on lists

    def read_price(self, action: Arrays, shape: Shape) -> np.ndarray:
        return read_action(action, "price", shape, low=self.min_price, high=self.max_price)

    @property
    def logged_bounds(self) -> tuple[float, float]:
        """An instance may allow a price of 0, and a log does not."""
        return self.min_price or self.max_price / 100, self.max_price


@dataclass(frozen=True)
class OnlineProblem:
    """A problem as any learner meets it, in a contest or as a source of logs."""

    presets: Mapping[str, Any]
    random_instance: Callable[[np.random.Generator], Any]
    periods: int  # of a contest's run, by default
    # From the instance, periods, replications, a generator and the size of a price experiment.
    environment: Callable[[Any, int, int, np.random.Generator, float], Environment]
    known: Callable[[Any, int, int], Any]  # all that a learner is told, from the first three of those
    learners: dict[str, MakeLearner]
    log_size: Callable[[Any], tuple[int, int]]  # the periods of an instance's usual run, and the rows of each
    log: Callable[[Any, Trace], Log]
    expected_profit: Callable[[pd.DataFrame, np.ndarray], np.ndarray]
    dither: float  # by default
    streams: tuple[str, ...] = ("market", "learner", "dither")  # their order fixes the log of a seed
    informed: dict[str, MakeLearner] = field(default_factory=dict)  # yardsticks, told the whole instance

    def instance(self, choice: str | Mapping[str, Any] | None, origin: str = INSTANCE_KEY) -> Any:
        """As `choose_instance`, and `random-N` is the Nth of a fixed sequence of random instances."""
        if isinstance(choice, str) and (number := re.fullmatch(r"random-([0-9]+)", choice)):
            return self.random_instance(np.random.default_rng(int(number[1])))
        return choose_instance(self.presets, choice, origin)

    def learner(self, player: str | MakeLearner, instance: Any, periods: int, runs: int, rng: Any) -> Learner:
        """A built-in learner by its label, or an entrant's. Only a yardstick is told the whole instance."""
        if isinstance(player, str) and player in self.informed:
            return self.informed[player](instance, periods, runs, rng)
        make = self.learners[player] if isinstance(player, str) else player
        learner = make(self.known(instance, periods, runs), periods, runs, rng)
        if not (hasattr(learner, "act") and hasattr(learner, "observe")):
            raise InputError(
                f"`make` returned a {type(learner).__name__}, which lacks `act` or `observe`. "
                "Give it both, or wrap one generator for each replication in `Scripted`."
            )
        return learner

    def source(self, player: str | MakeLearner, summary: str) -> Source:
        return Source(summary, partial(self.generate, player), self.expected_profit)

    def generate(self, player: str | MakeLearner, settings: Simulate) -> Log:
        instance = self.instance(settings.instance)
        periods, restarts = plan_runs(settings, *self.log_size(instance))
        rngs = dict(zip(self.streams, np.random.default_rng(settings.seed).spawn(3), strict=True))
        dither = self.dither if settings.dither is None else settings.dither
        learner = self.learner(player, instance, periods, restarts, rngs["learner"])
        if dither and isinstance(instance, PriceRange):
            learner = Dithered(learner, dither, *instance.logged_bounds, rngs["dither"])
        environment = self.environment(instance, periods, restarts, rngs["market"], dither)
        return self.log(instance, run(environment, learner, periods))


def choose_instance(presets: Mapping[str, Any], choice: Any, origin: str = INSTANCE_KEY) -> Any:
    """The preset named `choice`, an instance with the fields in `choice`, or else the first preset."""
    default = next(iter(presets.values()))
    if not isinstance(choice, str):
        return default if choice is None else validate(type(default), choice, origin)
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

    Multiples that the bounds clip to the same price, give or take a solver's rounding, pool their chances.
    """
    options = np.clip(np.multiply.outer(1 + size * _STEPS, planned), min_price, max_price)
    choice = rng.integers(len(_STEPS), size=planned.shape)
    price = np.take_along_axis(options, choice[None], axis=0)[0]
    return price, np.isclose(options, price, rtol=1e-8, atol=0).mean(axis=0)


@dataclass
class Dithered:
    """A learner whose `price` is dithered. Its actions gain `planned_price` and `propensity`."""

    learner: Learner
    size: float
    min_price: ArrayLike
    max_price: ArrayLike
    rng: np.random.Generator

    def act(self) -> Arrays:
        action = self.learner.act()
        planned = read_action(action, "price", np.shape(action.get("price", 0)) or (1,), low=-np.inf)
        price, propensity = dither_prices(planned, self.size, self.min_price, self.max_price, self.rng)
        return {**action, "planned_price": planned, "price": price, "propensity": propensity}

    def observe(self, feedback: Arrays) -> None:
        self.learner.observe(feedback)


def standard_log(
    trace: Trace, values: Mapping[str, ArrayLike], items: Sequence[str] = (), features: Sequence[str] = ()
) -> Log:
    """One row for each period, restart and item, in that order.

    Each of `values` becomes a column, and has shape (periods, restarts, items), (periods, restarts),
    (items,) or (). The action's `price`, and the dither's columns, are added unless `values` has them.
    A column named after a role takes that role.
    """
    period, restart, _ = np.indices((*trace.regret.shape, max(len(items), 1)))
    columns: dict[str, Any] = {"period": period, "restart": restart} | ({"item": items} if items else {})
    columns |= {
        key: trace.action[key] for key in ("price", "planned_price", "propensity") if key in trace.action
    }
    table = pd.DataFrame()
    for name, value in (columns | dict(values)).items():
        by_item = np.expand_dims(value, 2) if np.ndim(value) == 2 else value
        table[name] = np.broadcast_to(by_item, period.shape).flatten()
    roles: dict[str, Any] = {name: name for name in (*_ROLES, "item") if name in table}
    return Log(table, {**roles, "location": "restart", "features": list(features)})
