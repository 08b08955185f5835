"""Learners side by side: on each instance, all of them meet the same random draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.simulation.arena import Arena, MakeLearner
from pricelearn.simulation.loop import run

_CHECKPOINTS = 25


def play(
    arena: Arena,
    players: Mapping[str, MakeLearner],
    name: str,
    instance: Any,
    periods: int,
    runs: int,
    seed: int,
) -> pd.DataFrame:
    """A row for each learner, run and checkpoint.

    It has the `regret` after that many `periods`, and that as a `percent` of the whole run's optimum.
    """
    ends = np.unique(np.linspace(0, periods, _CHECKPOINTS + 1).round().astype(int))
    tables = []
    for label, make in players.items():
        market_rng, learner_rng = np.random.default_rng([seed, *name.encode()]).spawn(2)
        environment = arena.environment(instance, periods, runs, market_rng)
        try:
            trace = run(environment, make(instance, periods, runs, learner_rng), periods)
        except InputError as error:
            raise InputError(f"`{label}` on `{name}`: {error}") from None
        optimum = np.mean(environment.optimal_profit(periods)) * periods
        regret = np.vstack([np.zeros(runs), trace.regret])[ends].ravel()
        index = pd.MultiIndex.from_product(
            [[name], [label], ends, range(runs)], names=["instance", "learner", "periods", "run"]
        )
        tables.append(pd.DataFrame({"regret": regret, "percent": 100 * regret / abs(optimum)}, index))
    return pd.concat(tables).reset_index()
