"""Everything that prices one segment: its models, its guardrails and the items that it holds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.censoring.impute import Imputed
from pricelearn.features.encode import Encoder
from pricelearn.features.occasions import Occasions
from pricelearn.features.screen import Screen
from pricelearn.outcome.demand import Curves, DemandModel
from pricelearn.outcome.regression import ProfitRegression
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.limits import Limits
from pricelearn.policy.network import PolicyNetwork
from pricelearn.policy.season import LADDER, Seasons, plan_seasons
from pricelearn.policy.stakes import Stakes
from pricelearn.policy.together import Shelves, best_prices, in_step
from pricelearn.propensity.identification import Cause, Identification
from pricelearn.propensity.models import UNSUPPORTED, PropensityModel

# Why a row keeps its reference price; 0 for a row that is priced.
HOLDS = ("", "no_variation", "rising_demand", "new_item", "new_segment")


class Floor(BaseModel):
    """How `policy.min_revenue` is met: by a bonus on revenue, the same for every row."""

    weight: float
    wanted: float = 0.0
    revenue: float = 0.0  # these are multiples of what the logged prices brought
    profit: float = 0.0
    trade_off: list[tuple[float, float]] = []  # revenue and profit, from no bonus to the largest

    @property
    def reached(self) -> bool:
        return self.revenue >= self.wanted


class Step(BaseModel):
    """A move that stops short of the best prices, where the log cannot vouch for those."""

    tail: float  # prices that a row had less chance than this to reach are left out
    gain: float = 0.0  # by the model, for each validation row
    beyond: float = 0.0  # what the whole move would add to that


class Terms(BaseModel):
    """The part of a pricer that is not a network."""

    encoder: Encoder
    guardrails: Guardrails
    cause: Cause | None  # why every row is held
    held: dict[int, Cause]  # by item code
    floor: Floor | None = None
    step: Step | None = None
    screen: Screen | None = None  # for the rows sold since the fit

    @cached_property
    def by_item(self) -> tuple[np.ndarray, np.ndarray]:
        """Each item's hold, and its range of logged ratios."""
        holds = np.full(len(self.guardrails.ranges), HOLDS.index(self.cause or ""), dtype=np.int8)
        if not self.cause:
            holds[list(self.held)] = [HOLDS.index(cause) for cause in self.held.values()]
        return holds, np.array(self.guardrails.ranges)


@dataclass(frozen=True)
class Pricer:
    terms: Terms
    demand: DemandModel
    propensity: PropensityModel
    regression: ProfitRegression | None = None  # Q, in place of the demand model's
    network: PolicyNetwork | None = None  # the policy, in place of Q's best price

    def for_fold(self, fold: int) -> Self:
        return replace(
            self,
            demand=self.demand.for_fold(fold),
            propensity=self.propensity.for_fold(fold),
            regression=self.regression and self.regression.for_fold(fold),
        )

    def under(self, floor: Floor | None) -> Self:
        return replace(self, terms=self.terms.model_copy(update={"floor": floor}))

    def within(self, step: Step | None) -> Self:
        return replace(self, terms=self.terms.model_copy(update={"step": step}))

    def having_seen(self, table: pd.DataFrame) -> Self:
        encoder = self.terms.encoder
        assert encoder.context
        encoder = encoder.model_copy(
            update={"context": encoder.context.observe(table, encoder.plain(table)).latest}
        )
        return replace(self, terms=self.terms.model_copy(update={"encoder": encoder}))

    def at(self, rows: Occasions) -> "Choice":
        return Choice(self, rows)


class Fitted(NamedTuple):
    """What is known of a segment before a policy is chosen."""

    pricer: Pricer  # cross-fitted
    imputed: Imputed
    identification: Identification


@dataclass(frozen=True)
class Choice:
    """The pricing problem of some rows. Prices have shape (rows,) or (rows, k)."""

    pricer: Pricer
    rows: Occasions
    leftover_cost: np.ndarray | None = None  # if stock is chosen with the price

    @cached_property
    def curves(self) -> Curves:
        return self.pricer.demand.at(self.rows)

    @cached_property
    def hold(self) -> np.ndarray:
        """One unidentified item holds its group. A new item follows the others of its own."""
        hold, known = self.pricer.terms.by_item[0][self.rows.item], self.rows.has_reference
        if groups := self.rows.groups:
            hold, known = groups.max(hold).astype(int), groups.sum(known) > 0
        return np.where(known | (hold > 0), hold, HOLDS.index("new_item"))

    @cached_property
    def fixed(self) -> np.ndarray:
        """The price of a held row; NaN for the others."""
        price = self.rows.reference
        if groups := self.rows.groups:
            price = groups.mean(price).round(self.pricer.terms.guardrails.decimals)
        return np.where(self.hold > 0, price, np.nan)

    @cached_property
    def support(self) -> np.ndarray:
        """Prices that the item has had, and that rows like this one could have had, as (rows, 2)."""
        own = self.pricer.terms.by_item[1][self.rows.item]
        step = self.pricer.terms.step
        likely = self.pricer.propensity.support(self.rows, step.tail if step else UNSUPPORTED)
        if groups := self.rows.groups:  # each row estimates the range of their one decision
            likely = groups.mean(likely * self.rows.reference[:, None]) / self.rows.reference[:, None]
        return likely.clip(own[:, :1], own[:, 1:]) * self.rows.reference[:, None]

    @cached_property
    def limits(self) -> Limits:
        limits, spec = self.pricer.terms.guardrails.limits(self.rows, self.support), self.pricer.demand.spec
        every = spec.thresholds and spec.thresholds.every
        return replace(limits, round_prices=every, cliffs=spec.cliffs, rugged=spec.rugged)

    @cached_property
    def seasons(self) -> Seasons | None:
        """Later periods may take any price that the item has had, within today's guardrails."""
        terms, rows = self.pricer.terms, self.rows.blind()
        if not (terms.encoder.outlook and rows.perishable.any()):
            return None
        # The programme itself keeps a markdown from being reversed.
        limits = terms.guardrails.limits(
            replace(rows, season=None), terms.by_item[1][rows.item] * rows.reference[:, None]
        )
        ladder = limits.snap(limits.grid(LADDER) if limits.points is None else limits.points)
        rule = terms.guardrails.settings.markdowns_only
        return plan_seasons(self.pricer.demand, terms.encoder.outlook, rows, ladder, 1 + self._bonus, rule)

    @cached_property
    def stakes(self) -> Stakes:
        plan = self.seasons.plan if self.seasons else None
        return Stakes(self.curves, self.pricer.regression, plan, self._bonus, self.leftover_cost)

    @cached_property
    def q_best(self) -> np.ndarray:
        if self.rows.informed:
            return replace(self, rows=self.rows.blind()).q_best
        return best_prices(self.stakes, self.limits, self.fixed)

    def profit(self, price: np.ndarray) -> np.ndarray:
        """Q, for prices of shape (rows, k), with other rows' prices as the context has them."""
        return self.stakes.profit(price)

    def worth(self, price: np.ndarray) -> np.ndarray:
        """What the search maximises, for prices of shape (rows, k), with other rows at their best."""
        return self._shelves.worth(price) if self.rows.rivalry else in_step(self.stakes)(price)

    def demand(self, price: np.ndarray) -> np.ndarray:
        """Expected demand at one price a row, and the error of a mean over the item's rows near it."""
        propensity, unit = self.pricer.propensity, self.pricer.demand.spec.unit
        distance = np.array(propensity.spec.bins.centres) - (price / self.rows.reference)[:, None]
        near = (propensity.masses(self.rows) * np.exp(-2 * (distance / propensity.spec.spread) ** 2)).sum(
            axis=1
        )
        logged = np.array(self.pricer.terms.encoder.counts)[self.rows.item] * near
        mean, shape = self.curves.parameters(price)
        return unit * np.column_stack([mean, np.sqrt((mean + mean**2 / shape) / logged.clip(1))])

    def allowed(self, price: np.ndarray) -> np.ndarray:
        """`price` after the guardrails and the holds."""
        groups, fixed = self.rows.groups, self.fixed[:, None]
        columns = self.limits.snap(groups.mean(price) if groups else price).reshape(len(self.rows), -1)
        return np.where(np.isnan(fixed), columns, fixed).reshape(price.shape)

    def price(self) -> np.ndarray:
        network = self.pricer.network if self.leftover_cost is None else None
        return self.allowed(network.prices(self.rows, self.q_best)[:, 0] if network else self.q_best)

    @cached_property
    def _shelves(self) -> Shelves:
        return Shelves(self.stakes, self.q_best)

    @property
    def _bonus(self) -> float:
        floor = self.pricer.terms.floor
        return floor.weight if floor else 0.0
