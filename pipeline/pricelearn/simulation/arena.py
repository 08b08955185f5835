"""An online problem as any learner meets it, and the way in for a learner from outside the package."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pricelearn.errors import InputError
from pricelearn.simulation.loop import Environment, Learner
from pricelearn.simulation.online import INSTANCE_KEY, choose_instance

# From what the learner is told, the periods, the replications and a generator of its own.
MakeLearner = Callable[[Any, int, int, np.random.Generator], Learner]


@dataclass(frozen=True)
class Entrant:
    """A learner for the named `problem`. `make(known, periods, replications, rng)` builds it afresh."""

    problem: str
    make: MakeLearner


@dataclass(frozen=True)
class Arena:
    presets: Mapping[str, Any]
    random_instance: Callable[[np.random.Generator], Any]
    periods: int  # of a benchmark's run, by default
    environment: Callable[[Any, int, int, np.random.Generator], Environment]
    known: Callable[
        [Any, int, int], Any
    ]  # all that a learner is told, from instance, periods and replications
    learners: Mapping[str, MakeLearner]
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


def log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def random_units(rng: np.random.Generator) -> tuple[float, float]:
    """A scale of money and one of volume, each over three or four powers of ten."""
    return log_uniform(rng, 0.1, 1000), log_uniform(rng, 1, 1000)
