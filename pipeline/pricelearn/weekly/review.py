"""What came of earlier advice: how much was loaded, how the forecasts did, and what was earned and found."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.demand.pooling import DRAWS
from pricelearn.features.occasions import Occasions
from pricelearn.features.spillover import log_ratio
from pricelearn.logs.schema import ADVISED, JOURNAL, TESTED
from pricelearn.policy.pricer import Pricer
from pricelearn.pools import in_chunks
from pricelearn.statistics import Interval, added, interval
from pricelearn.weekly.backtest import Backtest, Replay, backtest
from pricelearn.weekly.contrast import SMALLEST, contrast
from pricelearn.weekly.journal import is_loaded, keys_of
from pricelearn.weekly.sheet import optimism_of, total_gain
from pricelearn.wording import counted, money

_CLEAR = 3  # standard errors
_ROWS_AT_ONCE = 20_000


class Finding(BaseModel):
    """An elasticity from price tests alone, with no model."""

    item: str  # empty for all the items together
    segment: str = ""
    draws: int
    elasticity: Interval | None  # None until each arm has had two draws
    error: float | None = None

    @property
    def clear(self) -> bool:
        """Whether sales plainly fall with price."""
        found = self.elasticity
        return bool(found and self.error and found.high < 0 and found.estimate < -_CLEAR * self.error)


class Review(BaseModel):
    runs: int = 0  # whose advice the log has outcomes of
    advised: int = 0  # changes of the last run, whose lines have been sold off deal since
    loaded: int = 0
    forecast: float = 0.0  # units, where the last run's price was charged in the period that it was for
    sold: float = 0.0
    miss: float = 0.0  # the sum of each line's
    earned: Interval | None = None  # over keeping the mark-ups that the changes replaced; tests count
    from_tests: float = 0.0  # the share of that which rests on tests
    all_tests: Finding | None = None
    tests: list[Finding] = []
    contradicted: bool = False
    backtest: Backtest | None = None
    decimals: int = 2

    @property
    def tested(self) -> Interval | None:
        """The tests' elasticity, if it is clearly below zero."""
        return self.all_tests.elasticity if self.all_tests and self.all_tests.clear else None

    def metrics(self) -> dict[str, Any]:
        return {
            "loaded": self.loaded / self.advised if self.advised else None,
            "forecast_error": self.miss / self.sold if self.sold else None,
            "forecast_bias": self.forecast / self.sold - 1 if self.sold else None,
            "earned": self.earned._asdict() if self.earned else dict.fromkeys(Interval._fields),
        }

    def lines(self) -> list[str]:
        found = self.backtest.lines(self.decimals) if self.backtest else []
        if self.advised:
            found.append(
                f"Of the last run's {counted(self.advised, 'change')}, {self.loaded:,} reached the shelf."
            )
        if self.sold:
            found.append(
                f"It forecast {self.forecast:,.0f} units, and {self.sold:,.0f} were sold. "
                f"Line by line it was off by {self.miss / self.sold:.0%}."
            )
        if self.earned:
            total, low, high = (money(each, self.decimals, True) for each in self.earned)
            found.append(
                f"The changes have earned {total} so far ({low} to {high}), outside deals and after tests. "
                f"About {self.from_tests:.0%} of that rests on tests, and the rest on the model."
            )
        if self.all_tests and (tested := self.all_tests.elasticity):
            found.append(
                f"Tests of {counted(len(self.tests), 'item')} put the elasticity at {tested.estimate:.1f} "
                f"({tested.low:.1f} to {tested.high:.1f})."
            )
        if self.contradicted:
            found.append(
                "The tests contradict what the log's own prices suggest. The prices follow the tests."
            )
        return found


class Outcome(NamedTuple):
    dates: set[pd.Timestamp]
    totals: dict[str, float]
    earned: pd.Series  # by segment and item
    draws: np.ndarray  # of their total
    optimism: float
    contradicted: bool


class Hindsight(NamedTuple):
    """Of one segment."""

    outcome: Outcome | None
    tests: pd.DataFrame
    replays: list[Replay]  # where there is no outcome yet


def results_of(table: pd.DataFrame, lost: np.ndarray) -> pd.DataFrame:
    """For each item and draw: the demand that met its price, and that forecast before the draw."""
    rows = table.reindex(columns=[JOURNAL + "draw", JOURNAL + "base_forecast", TESTED])
    rows = rows.set_axis(["draw", "size", "shift"], axis=1).assign(demand=table["sales"] + lost).dropna()
    rows = keys_of(table.loc[rows.index]).join(rows.assign(shift=rows["shift"] * rows["size"]))
    return rows.groupby(["segment", "item", "draw"], as_index=False)[["size", "shift", "demand"]].sum()


def finding(results: pd.DataFrame, **names: str) -> Finding:
    size, shift, demand = results.groupby("draw")[["size", "shift", "demand"]].sum().to_numpy().T
    size, low, found = size.clip(SMALLEST), shift < 0, {"item": "", "draws": len(size), **names}
    if min(low.sum(), (~low).sum()) < 2 or not demand.any():
        return Finding(elasticity=None, **found)
    apart = shift[~low].sum() / size[~low].sum() - shift[low].sum() / size[low].sum()
    estimate, error, freedom = contrast(demand - size, size, low)
    estimate, error = np.array([estimate, error]) / demand.sum() / apart
    return Finding(elasticity=interval(estimate, error, freedom), error=error, **found)


def outcome(pricer: Pricer, table: pd.DataFrame, rows: Occasions) -> Outcome | None:
    """`table` has the journal's columns, and `rows` are its encoding. None if no advice held in it."""
    if ADVISED not in table or not len(held := np.flatnonzero(table[JOURNAL + "date"].notna())):
        return None
    table, rows = table.iloc[held], rows.take(held)
    advice = table.filter(like=JOURNAL).rename(columns=lambda name: name.removeprefix(JOURNAL))
    plain, charged, keys = rows.deal.on == 0, table[ADVISED], keys_of(table)
    last = advice["date"] == advice["date"].max()
    loaded = charged[last & plain & (advice["why"] != "")].groupby([keys[key] for key in keys]).any()
    due = last & charged & (table["date"].dt.floor("D") == advice["date"].dt.floor("D"))
    forecast, sold = advice["forecast"][due], table["sales"][due]
    totals = {"advised": len(loaded), "loaded": loaded.sum(), "forecast": forecast.sum(), "sold": sold.sum()}

    ours = plain & (charged | is_loaded(table["price"], advice["current_price"], advice["new_price"]))
    kept = advice["old_price"] * (rows.unit_cost / advice["old_cost"].where(advice["old_cost"] > 0)).fillna(1)
    earned, draws, optimism = _earned(pricer, rows, kept.where(ours).fillna(table["price"]).to_numpy())
    demand, block = pricer.demand, pricer.demand.block("untested")
    return Outcome(
        set(advice["date"]),
        totals | {"miss": (forecast - sold).abs().sum()},
        pd.Series(earned, table.index).groupby([keys["segment"], keys["item"]]).sum(),
        draws,
        optimism,
        bool((np.abs(demand.common[block]) > 2 * demand.errors[block]).any()),
    )


def _earned(pricer: Pricer, rows: Occasions, old: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """What was sold, against that same demand moved along the model's curve to the `old` prices."""
    then, earned, draws, optimism = rows.among(old), np.zeros(len(rows)), np.zeros(DRAWS), 0.0
    for chunk in in_chunks(np.arange(len(rows)), _ROWS_AT_ONCE):
        now, before, price, demand = rows.take(chunk), then.take(chunk), old[chunk], pricer.demand
        curves, move = demand.at(now), log_ratio(now.price, price)
        ratio = demand.at(before).demand(price) / curves.demand(now.price)
        profit = (now.net(price) - now.unit_cost) * now.sales * ratio
        earned[chunk] = (now.net(now.price) - now.unit_cost) * now.sales - profit
        errors = profit[:, None] * np.expm1(
            demand.deviations(before, price) - demand.deviations(now, now.price)
        )
        draws += earned[chunk].sum() - errors.sum(axis=0)
        curvature = now.price * now.sales * (-curves.elasticity(now.price)).clip(1)
        optimism += optimism_of(errors, move, curvature) @ (move != 0)
    return earned, draws, optimism


def review(segments: Sequence[Hindsight], elasticities: pd.DataFrame, decimals: int) -> Review:
    if not (outcomes := [each.outcome for each in segments if each.outcome]):
        return Review(
            backtest=backtest([one for each in segments for one in each.replays]), decimals=decimals
        )
    results, keys = pd.concat([each.tests for each in segments]), ["segment", "item"]
    tests = [finding(part, segment=segment, item=item) for (segment, item), part in results.groupby(keys)]
    earned = pd.concat([each.earned for each in outcomes])
    # The share of an elasticity's precision that the item's own tests give.
    errors = ((elasticities["high"] - elasticities["low"]) / 4).groupby(
        [keys_of(elasticities)[k] for k in keys]
    )
    variance = errors.mean() ** 2
    shares = {
        (t.segment, t.item): variance.get((t.segment, t.item), 0) / t.error**2 for t in tests if t.error
    }
    share = np.minimum([shares.get(name, 0) for name in earned.index], 1)
    draws, optimism = sum(each.draws for each in outcomes), sum(each.optimism for each in outcomes)
    return Review(
        runs=max(len(each.dates) for each in outcomes),
        earned=total_gain(earned.sum(), draws, optimism) if earned.any() else None,
        from_tests=earned.abs() @ np.nan_to_num(share, nan=1) / (earned.abs().sum() or 1),
        all_tests=finding(results) if tests else None,
        tests=tests,
        contradicted=any(each.contradicted for each in outcomes),
        decimals=decimals,
        **added([each.totals for each in outcomes]),
    )
