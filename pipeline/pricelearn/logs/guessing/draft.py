"""A guess in the making: the columns that have a role, and those still free."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pricelearn.logs.groups import combined, in_order
from pricelearn.logs.guessing import vocabulary as say
from pricelearn.logs.schema import SERIES
from pricelearn.tables.profile import Profile

Fits = Callable[[Profile], bool]


@dataclass
class Draft:
    free: list[Profile]
    roles: dict[str, Profile] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)  # of `input`
    remarks: list[str] = field(default_factory=list)  # what the user should look at

    def named(self, fits: Fits, *patterns: str, unless: str = say.NOT_OURS) -> list[Profile]:
        """Free columns, by the earliest pattern that they match, and then by the fewest other words."""
        found: list[Profile] = []
        for pattern in patterns:
            matching = [c for c in self.free if say.says(c, pattern) and not say.says(c, unless) and fits(c)]
            found += sorted(matching, key=lambda column: say.other_words(column, pattern))
        return list(dict.fromkeys(found))

    def give(self, role: str, candidates: list[Profile]) -> None:
        """To the first of these, unless the role is taken."""
        if candidates and role not in self.roles:
            self.roles[role] = candidates[0]
            self.free.remove(candidates[0])

    def take(self, role: str, fits: Fits, *patterns: str, unless: str = say.NOT_OURS) -> None:
        self.give(role, self.named(fits, *patterns, unless=unless))

    def groups(self, *roles: str) -> np.ndarray:
        """A number that rows share if they agree on those of these roles that are known."""
        rows = len([*self.roles.values(), *self.free][0].codes)
        known = [self.roles[role] for role in roles if role in self.roles]
        return combined(rows, (c.dates.astype("M8[D]") if c.kind == "date" else c.codes for c in known))

    def occasions(self) -> np.ndarray:
        return self.groups(*SERIES, "year", "month", "date")

    def by_series(self) -> tuple[np.ndarray, np.ndarray]:
        return in_order(self.groups(*SERIES))
