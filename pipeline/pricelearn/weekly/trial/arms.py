"""Deal groups to the two arms. Each has the same chance of the control, and the arms match in past sales."""

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.weekly.trial.groups import Groups
from pricelearn.wording import counted

ARM, NEW, CONTROL = "arm", "new", "control"
_FEWEST = 2  # groups in an arm: one alone shows nothing of how groups differ
_ROUNDING = 1e-9


def deal(groups: Groups, share: float, seed: int) -> np.ndarray:
    """Whether each group is in the control. One with no past has a draw of its own, which moves no other."""
    salt = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    draw = (pd.util.hash_array(groups.name ^ salt) >> np.uint64(11)) / 2.0**53
    control, known = draw < share, np.flatnonzero(~np.isnan(groups.past))
    # Rounded, so that the order in which a group's revenue was summed cannot break a tie.
    order = known[np.lexsort((draw[known], -groups.past[known].astype(np.float32)))]
    control[order] = _in_strata(len(order), share, np.random.default_rng(seed))
    return control


def check_enough(control: np.ndarray) -> None:
    """`control` has an entry for each of the table's groups."""
    if min(control.sum(), (~control).sum()) < _FEWEST:
        raise InputError(
            f"Too few groups for a trial: the rows form {counted(len(control), 'group')}, {control.sum():,} "
            f"in the control, and each arm needs at least {_FEWEST}. A series' rows are in one group, with "
            "all that share its price or its category at a location. Add items or locations, or bring the "
            "control's share nearer 0.5. For one series alone, use `--explore`."
        )


def _in_strata(count: int, share: float, rng: np.random.Generator) -> np.ndarray:
    """Deville and Tillé's ordered pivotal sampling: one of each two neighbours at 0.5, of each five at 0.2.

    The undecided group meets the next. One of them is settled, and the other carries the chance left over.
    """
    chosen, waiting, chance = np.zeros(count, dtype=bool), 0, share
    for group, draw in enumerate(rng.random(max(count - 1, 0)), 1):
        total = chance + share
        if total < 1 - _ROUNDING:
            waiting, chance = (group if draw < share / total else waiting), total
        else:
            winner, waiting = (waiting, group) if draw < (1 - share) / (2 - total) else (group, waiting)
            chosen[winner], chance = True, total - 1
    chosen[waiting : waiting + 1] = rng.random() < chance
    return chosen
