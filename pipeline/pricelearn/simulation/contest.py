"""Learners side by side: on each instance, all of them meet the same random draws."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.config import read_yaml
from pricelearn.errors import InputError
from pricelearn.simulation.catalogue import PROBLEMS, load, look_up
from pricelearn.simulation.loop import run
from pricelearn.simulation.online import Entrant

_CHECKPOINTS = 25


class Contest:
    """Each of `names` is an entrant, as `module:name`, or a problem. The built-in learners always play."""

    def __init__(self, names: Sequence[str], periods: int | None, runs: int, seed: int) -> None:
        entrants = {name: load(name, Entrant) for name in names if ":" in name}
        self.name, *others = dict.fromkeys(entrants[name].problem if ":" in name else name for name in names)
        self.problem = look_up("problem", self.name, PROBLEMS)
        if others:
            raise InputError(f"`{self.name}` and `{others[0]}` are different problems. Play one at a time.")
        self.players = {name: entrant.make for name, entrant in entrants.items()}
        self.players |= {label: label for label in self.problem.learners | self.problem.informed}
        self.periods, self.runs, self.seed = periods or self.problem.periods, runs, seed

    def instance(self, choice: str) -> Any:
        """A preset, `random-N` or a YAML file's fields."""
        if not choice.endswith((".yaml", ".yml")):
            return self.problem.instance(choice, "--instance")
        if not isinstance(fields := read_yaml(Path(choice)), Mapping):
            raise InputError(f"{choice} holds no instance. Give each of its fields as `name: value`.")
        return self.problem.instance(fields, choice)

    def play(self, name: str, instance: Any) -> pd.DataFrame:
        """Each learner's `regret` after some `periods` of each run, and its `percent` of the optimum."""
        ends = np.unique(np.linspace(0, self.periods, _CHECKPOINTS + 1).round().astype(int))
        index = pd.MultiIndex.from_product([ends, range(self.runs)], names=["periods", "run"])
        tables = {}
        for label, player in self.players.items():
            market_rng, learner_rng = np.random.default_rng([self.seed, *name.encode()]).spawn(2)
            environment = self.problem.environment(instance, self.periods, self.runs, market_rng, 0)
            try:
                learner = self.problem.learner(player, instance, self.periods, self.runs, learner_rng)
                trace = run(environment, learner, self.periods)
            except InputError as error:
                raise InputError(f"`{label}` on `{name}`. {error}") from None
            regret = np.vstack([np.zeros(self.runs), trace.regret])[ends].ravel()
            optimum = abs(np.mean(environment.optimal_profit(self.periods))) * self.periods
            tables[name, label] = pd.DataFrame({"regret": regret, "percent": 100 * regret / optimum}, index)
        return pd.concat(tables, names=["instance", "learner"]).reset_index()
