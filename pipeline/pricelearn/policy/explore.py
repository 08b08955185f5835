"""Small random price changes, with the chance of each, so that the next log can tell what this one cannot."""

import numpy as np
import pandas as pd

from pricelearn.draw import draw
from pricelearn.features.occasions import Occasions
from pricelearn.logs.schema import SERIES
from pricelearn.policy.pricer import Choice

_ARMS = np.array([-1, 0, 1])


def chances(table: pd.DataFrame, rows: Occasions, seed: int) -> np.ndarray:
    """A draw for each series and date, or else for each row. Rows that share a price share one."""
    name = draw(table.filter(["date", *SERIES]) if "date" in table else table, 0)
    return draw(pd.DataFrame(rows.groups.min(name) if rows.groups else name), seed)


def explore(choice: Choice, base: np.ndarray, size: float, chance: np.ndarray) -> dict[str, np.ndarray]:
    """Move each price down by `size`, up by it, or not at all, as `chance` decides.

    Every rule holds but the log's support, which exploring is meant to widen.
    """
    rows, limits = choice.rows, choice.rules.limits()
    if choice.links:  # each of two linked rows may take half of the room between them
        low, high = np.sqrt(base * np.array(choice.links.room(base)))
        limits = limits.within(np.minimum(low, base), np.maximum(high, base))
    arms = limits.snap(np.outer(base, 1 + size * _ARMS))
    price = arms[np.arange(len(rows)), (chance * len(_ARMS)).astype(int)]
    values = choice.worth(np.column_stack([base, arms]))
    modelled = values[:, 0] - values[:, 1:].mean(axis=1)
    # Where the response is unknown, assume a straight demand line on which the base price is best.
    margin = np.maximum(base - rows.unit_cost, size * base)
    assumed = np.abs(values[:, 0]) * np.square((arms - base[:, None]) / margin[:, None]).mean(axis=1)
    return {
        "price": price,
        "propensity": (arms == price[:, None]).mean(axis=1),
        "exploration_cost": np.where(choice.hold > 0, assumed, modelled),
    }
