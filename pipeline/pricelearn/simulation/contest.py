"""Learners side by side: on each instance, all of them meet the same random draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from pricelearn.config import read_yaml
from pricelearn.errors import InputError
from pricelearn.simulation.catalogue import find_arena, find_entrant
from pricelearn.simulation.loop import run
from pricelearn.simulation.online import Arena, MakeLearner

_CHECKPOINTS = 25


@dataclass(frozen=True)
class Contest:
    problem: str
    arena: Arena
    players: Mapping[str, MakeLearner]
    periods: int
    runs: int
    seed: int

    @classmethod
    def between(cls, names: Sequence[str], periods: int | None, runs: int, seed: int) -> Self:
        """Each of `names` is an entrant, as `module:name`, or a problem. The built-in ones always play."""
        entrants = {name: find_entrant(name) for name in names if ":" in name}
        problem, *others = dict.fromkeys(entrants[name].problem if ":" in name else name for name in names)
        arena = find_arena(problem)
        if others:
            raise InputError(f"`{problem}` and `{others[0]}` are different problems. Play one at a time.")
        players = {name: arena.blind(entrant.make) for name, entrant in entrants.items()} | arena.players
        return cls(problem, arena, players, periods or arena.periods, runs, seed)

    def instances(self, choices: Sequence[str]) -> dict[str, Any]:
        """Each preset, `random-N` or YAML file, by that name. With no choices, the first preset."""
        return {choice: self._instance(choice) for choice in choices or list(self.arena.presets)[:1]}

    def _instance(self, choice: str) -> Any:
        if not choice.endswith((".yaml", ".yml")):
            return self.arena.instance(choice, "--instance")
        fields = read_yaml(Path(choice))
        if not isinstance(fields, Mapping):
            raise InputError(f"{choice} holds no instance. Give each of its fields as `name: value`.")
        return self.arena.instance(fields, choice)

    def play(self, name: str, instance: Any) -> pd.DataFrame:
        """A row for each learner, checkpoint and run.

        It has the `regret` after that many `periods`, and that as a `percent` of the whole run's optimum.
        """
        ends = np.unique(np.linspace(0, self.periods, _CHECKPOINTS + 1).round().astype(int))
        tables = []
        for label, make in self.players.items():
            market_rng, learner_rng = np.random.default_rng([self.seed, *name.encode()]).spawn(2)
            environment = self.arena.environment(instance, self.periods, self.runs, market_rng)
            try:
                trace = run(environment, make(instance, self.periods, self.runs, learner_rng), self.periods)
            except InputError as error:
                raise InputError(f"`{label}` on `{name}`. {error}") from None
            regret = np.vstack([np.zeros(self.runs), trace.regret])[ends].ravel()
            optimum = abs(np.mean(environment.optimal_profit(self.periods))) * self.periods
            index = pd.MultiIndex.from_product(
                [[name], [label], ends, range(self.runs)], names=["instance", "learner", "periods", "run"]
            )
            table = pd.DataFrame({"regret": regret}, index)
            tables.append(table.assign(percent=100 * table["regret"] / optimum))
        return pd.concat(tables).reset_index()
