"""Deal groups to the two arms. Each has the same chance of the control, and the arms match in past sales."""

import numpy as np
import pandas as pd

from pricelearn.draw import draw
from pricelearn.errors import InputError
from pricelearn.wording import counted

ARM, NEW, CONTROL = "arm", "new", "control"
FEWEST = 2  # groups in an arm: one alone shows nothing of how groups differ
_ROUNDING = 1e-9


def deal(names: pd.DataFrame, known: pd.DataFrame, past: np.ndarray, share: float, seed: int) -> np.ndarray:
    """Whether each of `names` is in the control. No other of them has a say in that.

    The `known` groups are dealt in order of their `past` revenue, afresh for each value of a key that they
    lack, such as a zone. Any other group has a draw of its own.
    """
    control, kept = draw(names, seed) < share, [key for key in names if key in known]
    if not kept:
        return control
    # Rounded, so that the order in which a group's revenue was summed cannot break a tie.
    revenue = pd.Series(past, known.index).groupby([known[key] for key in kept]).sum().astype(np.float32)
    groups = revenue.index.to_frame(index=False)
    order = np.lexsort((draw(groups, seed), -revenue.to_numpy()))
    rank = pd.MultiIndex.from_frame(groups.iloc[order]).get_indexer(pd.MultiIndex.from_frame(names[kept]))
    others = names.drop(columns=kept)
    starts = (draw(others, seed) * 2**53).astype(int) if others.shape[1] else np.full(len(names), seed)
    for start, rows in pd.Series(starts).groupby(starts).indices.items():
        rows = rows[rank[rows] >= 0]
        control[rows] = _in_strata(len(groups), share, np.random.default_rng(start))[rank[rows]]
    return control


def check_enough(control: np.ndarray) -> None:
    """`control` has an entry for each of the table's groups."""
    if min(control.sum(), (~control).sum()) < FEWEST:
        raise InputError(
            f"Too few groups for a trial: the rows form {counted(len(control), 'group')}, {control.sum():,} "
            f"in the control, and each arm needs at least {FEWEST}. A series' rows are in one group, with "
            "all that share its price or its category at a location. Add items or locations, or bring the "
            "control's share nearer 0.5. For one series alone, give `--explore` in place of `--control`."
        )


def _in_strata(count: int, share: float, rng: np.random.Generator) -> np.ndarray:
    """Deville and Tillé's ordered pivotal sampling: one of each two neighbours at 0.5, of each five at 0.2.

    The undecided group meets the next. One of them is settled, and the other carries the chance left over.
    """
    chosen, waiting, chance = np.zeros(count, dtype=bool), 0, share
    for group, drawn in enumerate(rng.random(max(count - 1, 0)), 1):
        total = chance + share
        if total < 1 - _ROUNDING:
            waiting, chance = (group if drawn < share / total else waiting), total
        else:
            winner, waiting = (waiting, group) if drawn < (1 - share) / (2 - total) else (group, waiting)
            chosen[winner], chance = True, total - 1
    chosen[waiting : waiting + 1] = rng.random() < chance
    return chosen
