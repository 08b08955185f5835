"""Before a trial: the smallest gain that it could detect, and the periods that the claimed gain needs."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pricelearn.experiments.contrast import SMALLEST, contrast
from pricelearn.experiments.groups import numbers, series_keys, series_of
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools
from pricelearn.wording import amount, counted

_POWER = 0.8
_MISS = 0.12  # of a series' profit: how far off its forecast stays, however long the trial


class Plan(NamedTuple):
    groups: int
    control_groups: int
    periods: int  # of the table; with a sell-by date, to the end of the season
    detectable_gain: float  # per row, with 80% power at 95% confidence
    claimed_gain: float | None
    periods_needed: int | None  # None if no gain is claimed, or no number of periods would do

    def lines(self) -> list[str]:
        if not self.claimed_gain or self.claimed_gain < 0:
            need = "The policy claims no gain, so no number of periods can be given."
        else:
            enough = f"about {counted(self.periods_needed, 'period')}" if self.periods_needed else ""
            need = (
                f"The claimed gain of {amount(self.claimed_gain, True)} per row needs "
                f"{enough or 'more groups: more periods alone are unlikely to show it'}."
            )
        return [
            f"Trial: {self.control_groups:,} of {self.groups:,} groups are in the control. Give the same "
            "`--control` and `--seed` in every period.",
            f"Smallest detectable gain in {counted(self.periods, 'period')}: about "
            f"{amount(self.detectable_gain)} per row, with {_POWER:.0%} power.",
            need,
        ]


def plan(
    policy: SavedPolicy, typed: pd.DataFrame, forecast: pd.DataFrame, group: np.ndarray, control: np.ndarray
) -> Plan:
    """`group` numbers each row's group from zero, and `control` has an entry for each group.

    More periods like the table's average out each row's noise, but not a miss that lasts in a series.
    """
    series = Pools(numbers(series_of(policy, typed)))
    left = forecast["periods"].to_numpy()
    counts = left == series.max(left)  # a season counts once, at its first row
    size, passing, profit = (forecast[name].to_numpy() * counts for name in ("revenue", "variance", "profit"))
    lasting = series.sum(profit) ** 2 / series.size * _MISS**2 * bool(series_keys(policy))
    size, rows = np.bincount(group, size).clip(SMALLEST), left @ counts
    weight = size.sum() / rows / np.where(control, size[control].sum(), size[~control].sum())
    noise, floor = (float(weight[group] ** 2 @ each) for each in (passing, lasting))
    freedom = contrast(np.zeros(len(size)), size, control).degrees_of_freedom
    reach = float(special.stdtrit(freedom, [0.975, _POWER]).sum())
    periods = int(max(typed["date"].dt.floor("D").nunique() if "date" in typed else 1, left.max()))
    claimed = policy.metrics["gain"]["estimate"]
    room = (max(claimed or 0, 0) / reach) ** 2 - floor
    needed = max(1, math.ceil(periods * noise / room)) if room > 0 else None
    if needed and left.max() > 1:  # a season can be neither cut short nor run on
        needed = periods if needed <= periods else None
    return Plan(len(size), int(control.sum()), periods, reach * math.sqrt(noise + floor), claimed, needed)
