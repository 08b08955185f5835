"""The changes that a run would have shipped on held-out dates, with only what was known then."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.occasions import Occasions
from pricelearn.features.partition import HOLDOUT
from pricelearn.policy.labels import pinned_in_log
from pricelearn.policy.pricer import Pricer
from pricelearn.statistics import Interval, added
from pricelearn.weekly.sheet import total_gain, worth
from pricelearn.weekly.steps import cautious
from pricelearn.wording import counted, money

_DATES = 4
_MOST_LINES = 5000  # of a segment on one date


class Backtest(BaseModel):
    dates: list[str]
    changes: int
    gain: Interval  # in all, by the model that has since seen what was sold
    promised: float  # by the model that had not
    forecast_error: float  # at the prices that were charged, as a share of the units sold

    def lines(self, decimals: int) -> list[str]:
        gain, low, high, promised = (money(each, decimals, True) for each in (*self.gain, self.promised))
        found = f"would have made {counted(self.changes, 'change')} for gain"
        if self.changes:
            found += (
                f", and promised {promised}. With hindsight the model puts them at {gain} ({low} to {high})"
            )
        return [
            f"Backtest: on {counted(len(self.dates), 'earlier date')}, knowing only what came before, this "
            f"method {found}. Its forecasts were off by {self.forecast_error:.0%}, line by line."
        ]


class Replay(NamedTuple):
    """One segment on one date."""

    day: float
    totals: dict[str, float]
    draws: np.ndarray


def replay(
    then: Pricer, known: Occasions, now: Pricer, rows: Occasions, share: float, seed: int
) -> list[Replay]:
    """`then` has seen no held-out row, and `now` has seen all. Each has its own encoding of the same rows.

    The segment has this `share` of the log, and so of the labels.
    """
    days = np.unique(known.time[(known.logged.part == HOLDOUT) & np.isfinite(known.time)])
    found = []
    for day in np.unique(days[np.linspace(0, len(days) - 1, _DATES).astype(int)]) if len(days) else ():
        due = np.flatnonzero((known.time == day) & (known.logged.part == HOLDOUT))
        lines = due[known.take(due).sample(_MOST_LINES, seed)]
        logged = known.take(lines)
        early, late = then.at(logged.off_deal().blind()), now.at(rows.take(lines).off_deal().blind())
        today = early.rows.current
        best = replace(early, pinned=pinned_in_log(then, early.rows, share * len(lines) / len(due))).price()
        price = cautious(then, early.rows, best, np.zeros(len(lines)), tested=False)
        promised, changes = (
            (worth(early, price) - worth(early, today)).sum(),
            (price != today).sum(),
        )
        moved, before = np.where(price != today, price, late.rows.current), worth(late, late.rows.current)
        gain, draws = (worth(late, moved) - before).sum(), (worth(late, moved, True) - before).sum(axis=0)
        demand, lost = then.demand.at(logged).demand_and_lost(logged.price)
        miss = {"miss": np.abs(demand - lost - logged.sales).sum(), "sold": logged.sales.sum()}
        found.append(Replay(day, {"changes": changes, "promised": promised, "gain": gain, **miss}, draws))
    return found


def backtest(replays: Sequence[Replay]) -> Backtest | None:
    if not replays:
        return None
    totals = added([each.totals for each in replays])
    return Backtest(
        dates=sorted({f"{pd.Timestamp(each.day, unit='D'):%Y-%m-%d}" for each in replays}),
        changes=totals["changes"],
        gain=total_gain(totals["gain"], sum(each.draws for each in replays)),
        promised=totals["promised"],
        forecast_error=totals["miss"] / (totals["sold"] or 1),
    )
