"""The demand model.

log demand = baseline(series, calendar, features, recent sales)
           + curve(regular price) + deal(on or off, depth) + switching within the category + pull-forward
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel
from scipy import special

from pricelearn.demand.counts import MAX_SHAPE
from pricelearn.demand.curves import Curves, Law
from pricelearn.demand.memory import RECENT, Memory, Recalled, Timelines, remembered
from pricelearn.demand.pooling import MORE_RESPONSE
from pricelearn.demand.round_prices import Thresholds
from pricelearn.demand.scatter import Noise, Sold
from pricelearn.demand.switching import drawn_by_deals, shelf_at
from pricelearn.demand.terms import SHAPES, Blocks, Terms
from pricelearn.demand.trees import Trees
from pricelearn.features.context import BASELINE, Columns, context_of, numbered, stacked
from pricelearn.features.moving import Array
from pricelearn.features.occasions import Hours, Occasions, Usual
from pricelearn.features.spillover import Fall, PullForward, log_ratio
from pricelearn.networks.stack import tensor
from pricelearn.statistics import ALLOWANCE

_LOG_MEANS = (-15, 25)
_LEAST_SLOPE = 0.05
_PASSES = 5  # a sold-out row's demand depends on its forecast, and that on the sold-out rows before it


class Instrumented(BaseModel):
    """What instruments add to the elasticity that the log alone would give."""

    shift: float
    error: float
    strength: float


class Spec(NamedTuple):
    """What the search must know of any demand model."""

    unit: float
    yes_or_no: bool
    thresholds: Thresholds | None
    cliffs: list[float]
    rugged: bool  # whether profit may have several peaks


class DemandModel(BaseModel):
    terms: Terms
    noise: Noise
    history: bool
    yes_or_no: bool = False  # a row is one offer, and the terms give the log odds of a sale
    categories: list[int] = []  # the columns of `codes` that the trees see
    level: float = 0.0  # log demand in a typical series
    memory: Memory = Memory()
    trees: Trees = Trees()
    widths: dict[str, int] = {}  # of the blocks of terms, in order
    common: Array = np.zeros(0)  # the log's own coefficients
    coefficients: Array = np.zeros((0, 0))  # (units, terms)
    errors: Array = np.zeros(0)  # of the doubtful ones, whether or not they were kept
    # Draws of the coefficients' errors: the log's, and what each unit adds to the `varied` terms.
    draws: Array = np.zeros((0, 0))
    varied: list[int] = []
    own_draws: Array = np.zeros((0, 0, 0))
    own_share: list[float] = []  # by unit: how much of the doubt about its slope its own rows removed
    instrumented: Instrumented | None = None
    stock_forecast: tuple[float, float] = (0.0, 0.0)  # demand's elasticity to stock, and its z-score

    @property
    def spec(self) -> Spec:
        steps = self.terms.steps
        rugged = bool(steps.cliffs or steps.drops)
        return Spec(self.noise.unit, self.yes_or_no, steps.thresholds, list(steps.cliffs), rugged)

    def block(self, name: str) -> slice:
        start = sum(list(self.widths.values())[: list(self.widths).index(name)])
        return slice(start, start + self.widths[name])

    def of(self, name: str) -> np.ndarray:
        return self.common[self.block(name)]

    def slope(self, rows: Occasions) -> np.ndarray:
        """Minus the elasticity at the reference price, of a change that lasts and that the shelf follows."""
        own = self.coefficients[self.terms.unit(rows), self.block("slope").start]
        return self.terms.keen(rows) * (own + self.terms.modifying(rows) @ self.of("modifiers"))

    @property
    def fall(self) -> Fall:
        fall, knee = Fall(self.of("bend")[0], straight=self.terms.straight), self.terms.knee
        return fall._replace(knee=knee, levelling=self.of("levelling")[0]) if knee else fall

    def tie(self, rows: Occasions) -> Occasions:
        """Encoded `rows`, with how their shoppers switch. Rows of one shelf must come together."""
        if not rows.cross:
            return rows
        unit, by_units, terms = self.terms.unit(rows), self.of("by_units")[0], self.terms
        switched = self.coefficients[unit, self.block("cross").start].clip(0)
        if not self.terms.nested:
            cross = rows.cross.weighted(by_units)._replace(switching=switched)
            return replace(rows, cross=cross if self.of("cross").any() else None)
        slope = self.slope(rows).clip(_LEAST_SLOPE)
        sign = self.effect(rows, terms.of_deal(rows, self.fall)) - self.level
        cross = shelf_at(rows, slope, self.fall, sign).weighted(by_units)
        cross = cross._replace(drawn=drawn_by_deals(cross, rows))
        if terms.kinds:
            alike = terms.kinds.nest(cross, rows)
            within = self.coefficients[unit, self.block("alike").start]
            cross = cross._replace(alike=alike._replace(switching=within * slope))
        return replace(rows, cross=cross._replace(switching=switched * slope))

    def blocks(self, rows: Occasions, price: np.ndarray) -> Blocks:
        """The slope of log demand in each coefficient, but for those of recent sales and the trees."""
        blocks = self.terms.fixed(rows, self.fall) | self.terms.priced(
            rows, price, self.slope(rows), self.fall
        )
        if rows.cross and not self.terms.nested:
            blocks["cross"] = (
                blocks["cross"] / rows.cross.curvature - log_ratio(price, rows.reference)[:, None]
            )
        return blocks

    def effect(self, rows: Occasions, blocks: Blocks) -> np.ndarray:
        """What these terms add to log demand."""
        unit, total = self.terms.unit(rows), np.full(len(rows), self.level)
        for name in [each for each in blocks if each not in SHAPES and blocks[each].size]:
            coefficients = self.coefficients[:, self.block(name)].astype(np.float32)
            total += np.einsum("rk,rk->r", blocks[name], coefficients[unit])
        return total

    def size(self, rows: Occasions) -> np.ndarray:
        """Demand at the reference price, in a series whose level is 1."""
        return self.mean(self.effect(rows, self.terms.fixed(rows, self.fall)))

    def deviations(self, rows: Occasions, price: np.ndarray, lasting: bool = False) -> np.ndarray:
        """Errors in log demand that the evidence allows, as (rows, draws). Only their differences mean much.

        If the price is `lasting`, demand has settled at it.
        """
        terms = np.zeros((len(rows), self.block("bias").start), np.float32)
        for name, block in self.blocks(rows, price).items():
            if block.size and not (lasting and name == "pull"):
                terms[:, self.block(name)] = block
        own = np.einsum("rv,rvd->rd", terms[:, self.varied], self.own_draws[self.terms.unit(rows)])
        return terms @ self.draws[: terms.shape[1]] + own

    def untested(self) -> Self:
        """With `ALLOWANCE` in its draws, by which all the effects of regular prices may be off together."""
        draws = self.draws.copy()
        for name in ("slope", "cross", "alike"):
            draws[self.block(name)] += ALLOWANCE * np.outer(self.of(name), MORE_RESPONSE)
        return self.model_copy(update={"draws": draws})

    def mean(self, log: np.ndarray) -> np.ndarray:
        return special.expit(log.clip(-12, 12)) if self.yes_or_no else np.exp(log.clip(*_LOG_MEANS))

    def tree_inputs(self, rows: Occasions, found: Recalled) -> np.ndarray:
        numeric, lagged, recent = rows.inputs.numeric, rows.context.lagged, []
        if self.history:
            numeric = np.delete(numeric, rows.inputs.calendar[:1], axis=1)  # a date only names a shock
            recent = [found.recent, found.doubt, lagged.deals]
        deal_price = np.where(rows.deal.on > 0, rows.context.assumed, np.nan)
        codes = rows.inputs.codes[:, self.categories]
        parts = [deal_price, numeric, found.level, *recent, *rows.deal, lagged.neighbours, codes]
        return np.column_stack([part.astype(np.float32, copy=False) for part in parts])

    def baseline(self, found: Recalled, trees: np.ndarray | float) -> np.ndarray:
        return found.level + self.remembering(found) @ self.common[self.block("bias").start :] + trees

    def remembering(self, found: Recalled) -> np.ndarray:
        """The terms of recent sales. The log of a noisy average is too low, but only while it is fresh."""
        if not self.history:
            return np.ones((len(found.level), 1))
        return np.column_stack([found.fresh, found.recent[:, :RECENT]])

    def timelines(self, rows: Occasions) -> Timelines:
        return Timelines.of(rows.context.place, self.terms.located(rows))

    def observe(self, rows: Occasions, sold: Sold, crossed: bool = False) -> tuple[Columns, Self]:
        """The baseline of logged rows, and this model once it has seen them. If `crossed`, trees saw some."""
        effect, size = self.effect(rows, self.blocks(self.tie(rows), rows.price)), self.size(rows)
        lines, demand, weight = self.timelines(rows), sold.counts, 1.0 * sold.tells
        for _ in range(_PASSES if (sold.stockout | (sold.open_share < 1)).any() else 2):
            shown = demand / self.mean(effect)
            found, after = self.memory.recall(lines, weight, shown, size, self.noise.shape)
            log_mean = effect + self.baseline(found, 0)
            mean, shape = self.mean(log_mean), self.noise.shapes(log_mean, rows.deal.on, found.doubt)
            demand, weight = self.noise.shown(sold, mean, shape, self.noise.errors(sold, mean, shape))
            demand = remembered(demand, np.where(found.doubt < 0.5, mean, np.inf))
        columns = self._columns(rows, found, rows.logged.fold if crossed else None)
        columns["exposure"] = self.noise.exposure(sold.open_share)
        return columns, self.model_copy(update={"memory": after()})

    def having_seen(self, rows: Occasions, table: pd.DataFrame) -> Self:
        return self.observe(rows, self.noise.sold(table))[1]

    def inform(self, rows: Occasions, table: pd.DataFrame) -> Occasions:
        """Encoded `rows`, with their baseline and the sizes of their ties.

        A table that lacks the baseline's columns is taken to come after the rows that the model saw.
        """
        if not (columns := context_of(table, BASELINE)):
            none = np.zeros(len(rows))
            found, _ = self.memory.recall(self.timelines(rows), none, none, self.size(rows), self.noise.shape)
            columns = self._columns(rows, found, None)
        pull, cross, supply = None, self.tie(rows).cross, rows.inputs.supply
        if len(weights := self.of("pull").clip(0)):
            shares = weights / weights.sum() if weights.any() else np.eye(len(weights))[len(weights) // 2]
            error, place = self.errors[self.block("pull")] @ shares, rows.context.place
            earlier = rows.context.lagged.remembered @ shares - rows.deal.depth
            pull = PullForward(
                weights.sum(), error, self.terms.decays, shares.tolist(), place.series, place.period, earlier
            )
        if cross:
            error = np.std(self.draws[self.block("cross")]) if self.draws.size else 0.0
            cross = cross._replace(error=cross.error + error * (cross.curvature if self.terms.nested else 1))
            supply = np.column_stack([supply, 10 * cross.level(cross.share)]).astype(np.float32)
        rows = rows.with_context(usual=Usual(columns["level"], columns["doubt"]))
        rows = rows.with_inputs(recent=stacked("recent", columns, len(rows)), supply=supply)
        exposure = columns.get("exposure", rows.logged.hours.exposure)
        rows = rows.with_logged(hours=Hours(exposure, self.noise.persistence))
        return replace(rows, pull=pull, cross=cross).tied()

    def at(self, rows: Occasions) -> Curves:
        level = rows.context.usual.log_level + self.effect(rows, self.terms.fixed(rows, self.fall))
        return _Curves(self, rows, level=level, slope=self.slope(rows).clip(_LEAST_SLOPE))

    def _columns(self, rows: Occasions, found: Recalled, fold: np.ndarray | None) -> Columns:
        trees = self.trees.predict(self.tree_inputs(rows, found), fold)
        # On about the scale of the other inputs, for the propensity and the policy networks.
        recent = numbered("recent", 4 * found.recent[:, :5].clip(-1.5, 1.5)) if self.history else {}
        return {"level": self.baseline(found, trees), "doubt": found.doubt} | recent


@dataclass(frozen=True, kw_only=True)
class _Curves(Curves):
    level: np.ndarray
    slope: np.ndarray

    def law(self, price: np.ndarray, smooth: bool = False) -> Law:
        model, rows, price = self.model, self.rows, price.reshape(len(self.rows), -1)
        log = self.level[:, None] - self.slope[:, None] * model.fall(model.terms.log(rows, price))
        log = log + self.added(price)
        if rows.cross and model.terms.nested:  # what is left of its appeal if the whole shelf follows
            log += rows.cross.switching[:, None] * rows.cross.felt(log_ratio(price, rows.reference))
        if len(heights := model.of("steps").clip(0)):
            log += model.terms.steps.lifts(rows, price, smooth) @ heights
        if model.yes_or_no:
            return Law(tensor(special.log_expit(log)), tensor(np.full(log.shape, np.log(MAX_SHAPE))))
        shape = model.noise.shapes(log, rows.deal.on[:, None], rows.context.usual.noise[:, None])
        law = Law(tensor(log.clip(*_LOG_MEANS)), tensor(np.log(shape * model.noise.reshaped)))
        return self.unforeseen(law, model.of("hidden").sum())
