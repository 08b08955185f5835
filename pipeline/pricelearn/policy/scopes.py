"""Each row's rules: those of the last scope that it is in and that sets them, or else the shop's."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pricelearn.config import Policy
from pricelearn.logs.scope_matching import scopes_of
from pricelearn.pools import Pools


class Level(NamedTuple):
    """What each row's basket should cost."""

    kind: np.ndarray  # twice the layer that says so, plus one if it follows the competitor
    change: np.ndarray  # from the shop's own prices; NaN if it is free
    rival: np.ndarray  # the competitor's price times the index, which then counts instead; or NaN


class InForce:
    """Layer 0 is the shop's rules, and the others are its scopes'."""

    def __init__(self, settings: Policy, scopes: np.ndarray) -> None:
        self.layers, self.inside = settings.layers, np.column_stack([np.ones(len(scopes), bool), scopes])

    @classmethod
    def on(cls, table: pd.DataFrame, settings: Policy) -> Self:
        return cls(settings, scopes_of(table))

    def source(self, key: str, groups: Pools | None = None) -> np.ndarray:
        """The layer that sets `key` for each row. With `groups`, their rows all go by the last of theirs."""
        found = np.zeros(len(self.inside), dtype=int)
        for number, layer in enumerate(self.layers):
            if key in layer:
                found[self.inside[:, number]] = number
        return groups.max(found).astype(int) if groups and found.any() else found

    def values(self, key: str) -> list[Any]:
        return [layer.get(key) for layer in self.layers]

    def number(self, key: str, groups: Pools | None = None) -> np.ndarray:
        """NaN where there is no such rule."""
        values = [None if value == "free" else value for value in self.values(key)]
        return np.array(values, dtype=float)[self.source(key, groups)]

    def has(self, key: str) -> np.ndarray:
        return np.array(list(map(bool, self.values(key))))[self.source(key)]

    def forms(self, groups: Pools | None) -> Iterator[np.ndarray]:
        """Each row's price points, then its endings, as (rows, k). A short list repeats, and none is NaN."""
        for key in ("price_points", "price_endings"):
            lists = [value or [np.nan] for value in self.values(key)]
            yield np.sort([np.resize(each, max(map(len, lists))) for each in lists])[self.source(key, groups)]

    def level(self, competitor: np.ndarray) -> Level:
        """A row that lacks the competitor's price goes by `basket_change`."""
        rival = np.where(competitor > 0, competitor * self.number("index"), np.nan)
        kind = np.where(rival > 0, 2 * self.source("index") + 1, 2 * self.source("basket_change"))
        return Level(kind, np.where(rival > 0, 0, self.number("basket_change")), rival)
