"""The interface between online learners and their environments, and the loop that joins them.

Both sides carry independent replications along the first axis of their arrays, so one pass of the
loop plays all of them.
"""

from collections.abc import Callable, Generator, Iterable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from pricelearn.errors import InputError

Arrays = Mapping[str, np.ndarray]
# A learner as an endless generator: `feedback = yield action`.
Script = Generator[Mapping[str, Any], Any, Any]


class Outcome(NamedTuple):
    feedback: Arrays  # all that the learner may see
    truth: Arrays  # kept from the learner; `profit` is the period's profit, shape (replications,)


class Environment(Protocol):
    def step(self, action: Arrays) -> Outcome:
        """Play one period."""

    def optimal_profit(self, periods: int) -> np.ndarray:
        """The clairvoyant's expected profit in each period; broadcasts to (periods, replications)."""


class Learner(Protocol):
    def act(self) -> Arrays:
        """Choose this period's action."""

    def observe(self, feedback: Arrays) -> None:
        """Learn from what followed the last action."""


class Stepwise:
    """The base of a dataclass that learns by one `script`, for all replications at once."""

    script: Callable[..., Script]

    def __post_init__(self) -> None:
        self.running = self.script()
        self.action = next(self.running)

    def act(self) -> Arrays:
        return self.action

    def observe(self, feedback: Arrays) -> None:
        self.action = self.running.send(feedback)


class Scripted(Stepwise):
    """A learner made of one script for each replication, for algorithms that read best as nested loops."""

    def __init__(self, scripts: Iterable[Script]) -> None:
        self.scripts = list(scripts)
        self.__post_init__()

    def script(self) -> Script:
        actions = [next(script) for script in self.scripts]
        while True:
            feedback = yield {name: np.array([action[name] for action in actions]) for name in actions[0]}
            rows = zip(*(values.tolist() for values in feedback.values()), strict=True)
            actions = [
                script.send(dict(zip(feedback, row, strict=True)))
                for script, row in zip(self.scripts, rows, strict=True)
            ]


class Constant(Stepwise):
    """The baseline that never learns: the same action in every period and replication."""

    def __init__(self, replications: int, **action: Any) -> None:
        self.action = {name: np.array([value] * replications) for name, value in action.items()}

    def observe(self, feedback: Arrays) -> None:
        pass


class Trace(NamedTuple):
    """A whole run. Every array has shape (periods, replications, ...)."""

    action: Arrays
    feedback: Arrays
    truth: Arrays
    regret: np.ndarray  # cumulative


def run(environment: Environment, learner: Learner, periods: int) -> Trace:
    steps = []
    for period in range(periods):
        try:
            action = learner.act()
            if not isinstance(action, Mapping):
                raise InputError(f"`act` returned a {type(action).__name__}. Return a mapping of arrays.")
            action = _copy(action)
            feedback, truth = environment.step(action)
        except InputError as error:
            raise InputError(f"Period {period}: {error}") from None
        steps.append((action, _copy(feedback), _copy(truth)))
        learner.observe(_copy(feedback))
    actions, feedbacks, truths = (
        {name: np.stack([step[name] for step in part]) for name in part[0]}
        for part in zip(*steps, strict=True)
    )
    regret = np.cumsum(environment.optimal_profit(periods) - truths["profit"], axis=0)
    return Trace(actions, feedbacks, truths, regret)


def _copy(arrays: Arrays) -> Arrays:
    # Either side may go on to update its arrays in place.
    return {name: np.array(value) for name, value in arrays.items()}
