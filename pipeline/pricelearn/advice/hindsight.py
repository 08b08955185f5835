"""What came of earlier advice: how much was loaded, how the forecasts did, and what was earned and found."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.advice.journal import keys_of
from pricelearn.experiments.contrast import SMALLEST, contrast
from pricelearn.experiments.control_stores import BEFORE, earned_over_control
from pricelearn.experiments.groups import places
from pricelearn.features.occasions import Occasions
from pricelearn.logs.regular import has_moved
from pricelearn.logs.schema import ADVISED, CONTROL, JOURNAL, TESTED, Schema
from pricelearn.policy.pricer import Pricer
from pricelearn.pools import in_chunks
from pricelearn.statistics import Interval, added, ends, interval
from pricelearn.valuation import Total, slopes_at, value
from pricelearn.wording import counted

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
    advised: int = 0  # changes of the last run, whose lines have been sold off deal since
    loaded: int = 0
    forecast: float = 0.0  # units, where the last run's price was charged in the period that it was for
    sold: float = 0.0
    miss: float = 0.0  # the sum of each line's
    earned: Interval | None = None  # over the shop's own prices, in all periods; tests count
    measured: bool = False  # whether that is against control stores, and not by the model
    all_tests: Finding | None = None
    tests: list[Finding] = []
    contradicted: bool = False

    @property
    def tested(self) -> Interval | None:
        """The tests' elasticity, if it is clearly below zero."""
        return self.all_tests.elasticity if self.all_tests and self.all_tests.clear else None

    def metrics(self) -> dict[str, Any]:
        return {
            "loaded": self.loaded / self.advised if self.advised else None,
            "forecast_error": self.miss / self.sold if self.sold else None,
            "forecast_bias": self.forecast / self.sold - 1 if self.sold else None,
            "earned": ends(self.earned),
        }

    def lines(self) -> list[str]:
        found = []
        if self.advised:
            found.append(
                f"Of the last run's {counted(self.advised, 'change')}, {self.loaded:,} reached the shelf."
            )
        if self.sold:
            found.append(
                f"It forecast {self.forecast:,.0f} units, and {self.sold:,.0f} were sold. "
                f"Line by line it was off by {self.miss / self.sold:.0%}."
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


class Hindsight(NamedTuple):
    """Of one segment in which some advice has held."""

    totals: dict[str, float]
    earned: Total
    profits: pd.DataFrame  # by location and date, where there are control stores
    tests: pd.DataFrame
    contradicted: bool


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


def hindsight(
    pricer: Pricer, table: pd.DataFrame, rows: Occasions, tests: pd.DataFrame, schema: Schema
) -> Hindsight | None:
    """`table` has the journal's columns, and `rows` are its encoding. None if no advice held in it."""
    if ADVISED not in table or not (since := table[JOURNAL + "date"].notna().to_numpy()).any():
        return None
    demand, block = pricer.demand, pricer.demand.block("untested")
    earlier = rows.take(~since).off_deal()
    follows_cost = has_moved(earlier.current, earlier.price)[earlier.context.place.period > 0].any()
    return Hindsight(
        _last_run(table[since], rows.deal.on[since] == 0),
        _earned(pricer, table[since], rows.take(since), bool(follows_cost)),
        _profits(table, rows, schema),
        tests,
        bool((np.abs(demand.common[block]) > 2 * demand.errors[block]).any()),
    )


def _last_run(table: pd.DataFrame, plain: np.ndarray) -> dict[str, float]:
    advice = table.filter(like=JOURNAL).rename(columns=lambda name: name.removeprefix(JOURNAL))
    last, keys = advice["date"] == advice["date"].max(), keys_of(table)
    loaded = (
        advice["followed"][last & plain & (advice["why"] != "")].groupby([keys[key] for key in keys]).any()
    )
    due = last & plain & advice["followed"] & (table["date"].dt.floor("D") == advice["date"].dt.floor("D"))
    forecast, sold = advice["forecast"][due].dropna().align(table["sales"], join="left")
    totals = {"advised": len(loaded), "loaded": loaded.sum(), "forecast": forecast.sum(), "sold": sold.sum()}
    return totals | {"miss": (forecast - sold).abs().sum()}


def _earned(pricer: Pricer, table: pd.DataFrame, rows: Occasions, follows_cost: bool) -> Total:
    """What was sold, against that same demand moved along the model's curves to the shop's own prices.

    Passing on a cost earns no credit, unless the shop had never changed a price. Deals stay as they were.
    """
    own, ours = rows.for_rules.own, table[ADVISED].to_numpy() & (rows.deal.on == 0)
    untouched = np.isclose(rows.price, own.listed)
    kept = np.where(ours & ~untouched, own.price if follows_cost else own.listed, rows.price)
    base = np.where(
        ours & ~np.isclose(table[JOURNAL + "base_price"], own.listed), table[JOURNAL + "base_price"], kept
    )
    rows = replace(rows, stock=np.full(len(rows), np.inf))  # a shop orders to suit its prices
    then, keeps_basket = rows.among(kept), pricer.terms.guardrails.settings.keeps_level
    totals = []
    for chunk in in_chunks(np.arange(len(rows)), _ROWS_AT_ONCE, rows.context.place.period):
        now = rows.take(chunk)
        sold = value(pricer, now, now.price)
        forgone, luck = value(pricer, then.take(chunk), kept[chunk]).over(sold), now.sales / sold.units
        slopes = slopes_at(pricer.at(now), now.price)
        slopes = slopes.within(now.context.place.period) if keeps_basket else slopes
        curse = slopes.curse(np.log(base / kept)[chunk]).sum()
        totals.append(Total(-luck @ forgone.each, -luck @ forgone.errors, curse))
    return added(totals)


def _profits(table: pd.DataFrame, rows: Occasions, schema: Schema) -> pd.DataFrame:
    lines = table.reindex(columns=["location"]).assign(
        date=table["date"].dt.floor("D"), control=table[CONTROL]
    )
    lines["profit"] = (rows.net(rows.price) - rows.unit_cost) * rows.sales
    first = table[JOURNAL + "date"].min()
    lines["place"] = places(table[table["date"] >= first.floor("D")], schema)
    return _by_store(lines[lines["date"] >= (first - BEFORE).floor("D")])


def _by_store(lines: pd.DataFrame) -> pd.DataFrame:
    rules = {"profit": "sum", "control": "max", "place": "first"}
    return lines.groupby(["location", "date"], as_index=False).agg(rules)


def review(segments: Sequence[Hindsight]) -> Review:
    if not segments:
        return Review()
    results, keys = pd.concat([each.tests for each in segments]), ["segment", "item"]
    tests = [finding(part, segment=segment, item=item) for (segment, item), part in results.groupby(keys)]
    modelled = added([each.earned for each in segments])
    measured = earned_over_control(_by_store(pd.concat([each.profits for each in segments])))
    return Review(
        earned=measured or (modelled.interval() if modelled.gain else None),
        measured=bool(measured),
        all_tests=finding(results) if tests else None,
        tests=tests,
        contradicted=any(each.contradicted for each in segments),
        **added([each.totals for each in segments]),
    )
