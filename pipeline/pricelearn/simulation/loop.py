"""The interface between online learners and their environments, and the loop that joins them.

Both sides carry independent replications along the first axis of their arrays, so one pass of the
loop plays all of them.
"""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

Arrays = Mapping[str, np.ndarray]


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


class Trace(NamedTuple):
    """A whole run. Every array has shape (periods, replications, ...)."""

    action: Arrays
    feedback: Arrays
    truth: Arrays
    regret: np.ndarray  # cumulative


def run(environment: Environment, learner: Learner, periods: int) -> Trace:
    steps = []
    for _ in range(periods):
        action = _copy(learner.act())
        feedback, truth = environment.step(action)
        steps.append((action, _copy(feedback), _copy(truth)))
        learner.observe(feedback)
    actions, feedbacks, truths = (
        {name: np.stack([step[name] for step in part]) for name in part[0]}
        for part in zip(*steps, strict=True)
    )
    regret = np.cumsum(environment.optimal_profit(periods) - truths["profit"], axis=0)
    return Trace(actions, feedbacks, truths, regret)


def _copy(arrays: Arrays) -> Arrays:
    # Either side may go on to update its arrays in place.
    return {name: np.array(value) for name, value in arrays.items()}
