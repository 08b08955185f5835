"""Everything that prices one segment: its models, its guardrails and the items that it holds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, SerializeAsAny

from pricelearn.censoring.imputation import Imputed
from pricelearn.demand.curves import Curves
from pricelearn.demand.model import DemandModel
from pricelearn.demand.profit_regression import ProfitRegression
from pricelearn.features.encode import Encoder
from pricelearn.features.occasions import Occasions
from pricelearn.logs.outliers.screen import Screen
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.limits import GROUP, HOLD, LABELS, SUPPORT, WAIT, Limits
from pricelearn.policy.links import Links
from pricelearn.policy.network import PolicyNetwork
from pricelearn.policy.objective import Objective
from pricelearn.policy.rules import Rules
from pricelearn.policy.season import LADDER, Seasons, plan_seasons
from pricelearn.policy.together import Shelves, best_prices, in_step
from pricelearn.pools import Pools
from pricelearn.propensity.identification import Cause, Identification
from pricelearn.propensity.models import UNSUPPORTED, PropensityModel

# Why a row keeps its price; 0 for a row that is priced.
HOLDS = (
    "",
    "no_variation",
    "rising_demand",
    "new_item",
    "new_segment",
    "settled",
    "on_deal",
    "hold",
    "waiting",
    "max_changes",
)
UNIDENTIFIED = range(1, HOLDS.index("settled"))
_FIRM = {HOLD: "hold", WAIT: "waiting", LABELS: "max_changes", GROUP: "settled", SUPPORT: "on_deal"}


class Floor(BaseModel):
    """How `policy.min_revenue` is met: by a bonus on revenue, the same for every row."""

    weight: float
    wanted: float = 0.0
    revenue: float = 0.0  # these are multiples of what the prices before would bring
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

    encoder: SerializeAsAny[Encoder]
    guardrails: Guardrails
    cause: Cause | None  # why every row is held
    held: dict[int, Cause]  # by item code
    floor: Floor | None = None
    step: Step | None = None
    screen: Screen | None = None  # for the rows sold since the fit
    tested: bool = False  # whether price tests bear the model out, across each item's range

    @cached_property
    def by_item(self) -> tuple[np.ndarray, np.ndarray]:
        """Each item's hold, and its range of logged ratios."""
        holds = np.full(len(self.guardrails.ranges), HOLDS.index(self.cause or ""), dtype=np.int8)
        if not self.cause:
            holds[list(self.held)] = [HOLDS.index(cause) for cause in self.held.values()]
        return holds, np.array(self.guardrails.ranges)

    def rules(self, rows: Occasions, pinned: np.ndarray | None = None) -> Rules:
        settings = self.guardrails.settings
        names = [
            *(settings.hold or ()),
            *(name for gap in settings.gaps or () for name in (gap.item, gap.to)),
        ]
        codes = pd.Index(self.encoder.vocabularies["item"]).get_indexer(names) + 1 if names else []
        return Rules(self.guardrails, rows, dict(zip(names, codes, strict=True)), pinned)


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
            propensity=self.propensity.for_fold(fold),
            regression=self.regression and self.regression.for_fold(fold),
        )

    def under(self, floor: Floor | None) -> Self:
        return replace(self, terms=self.terms.model_copy(update={"floor": floor}))

    def within(self, step: Step | None) -> Self:
        return replace(self, terms=self.terms.model_copy(update={"step": step}))

    def encode(self, table: pd.DataFrame) -> Occasions:
        return self.demand.inform(self.terms.encoder.encode(table), table)

    def having_seen(self, table: pd.DataFrame) -> Self:
        encoder, fresh = self.terms.encoder.having_seen(table)
        demand = self.demand.having_seen(encoder.encode(fresh), fresh) if len(fresh) else self.demand
        return replace(self, terms=self.terms.model_copy(update={"encoder": encoder}), demand=demand)

    def at(self, rows: Occasions) -> "Choice":
        return Choice(self, rows)


class Fitted(NamedTuple):
    """What is known of a segment before a policy is chosen."""

    pricer: Pricer  # cross-fitted
    imputed: Imputed
    identification: Identification
    rows: Occasions  # all of them, each with the context that it had


@dataclass(frozen=True)
class Choice:
    """The pricing problem of some rows. Prices have shape (rows,) or (rows, k)."""

    pricer: Pricer
    rows: Occasions
    leftover_cost: np.ndarray | None = None  # if stock is chosen with the price
    pinned: np.ndarray | None = None  # prices that the rest of the table has settled, and NaN
    new_segment: bool = False

    @cached_property
    def rules(self) -> Rules:
        return self.pricer.terms.rules(self.rows, self.pinned)

    @cached_property
    def breaks_today(self) -> np.ndarray:
        return self.rules.broken(self.rules.today)

    @cached_property
    def curves(self) -> Curves:
        return self.pricer.demand.at(self.rows)

    @cached_property
    def hold(self) -> np.ndarray:
        """One unidentified item holds its group. A new item follows the others of its own."""
        hold, known = self.pricer.terms.by_item[0][self.rows.item], self.rows.has_reference
        if groups := self.rows.groups:
            hold, known = groups.max(hold).astype(int), groups.sum(known) > 0
        hold = np.where(known | (hold > 0), hold, HOLDS.index("new_item"))
        if self.rows.span is not None:  # a test may move what the log cannot price
            asked = ~np.isclose(self.rows.span, self.rules.today[:, None]).all(axis=1)
            hold = hold * ~(groups.sum(asked) > 0 if groups else asked)
        if self.new_segment:
            hold[:] = HOLDS.index("new_segment")
        for rule, name in _FIRM.items():
            # A row that would have stayed anyway has no need of a label.
            spared = (
                (rule == LABELS) & (hold > 0) & (self.breaks_today == 0) if self.pinned is not None else False
            )
            hold[(self.rules.firm == rule) > spared] = HOLDS.index(name)
        return np.where(self.rows.deal.on > 0, HOLDS.index("on_deal"), hold)

    @cached_property
    def fixed(self) -> np.ndarray:
        """The price of a held row; NaN for the others."""
        rows, rules, groups = self.rows, self.rules, self.rows.groups
        if not rules.guardrails.anchored:
            price = groups.mean(rows.reference).round(rules.guardrails.decimals) if groups else rows.reference
        else:  # today's price may lie between two coins
            price = (
                self.limits.low
                if groups
                else np.where(self.limits.low == rules.today, rows.current, self.limits.low)
            )
            price = np.where(rows.deal.on > 0, rows.price, price)
        return np.where(self.hold > 0, price, np.nan)

    @cached_property
    def support(self) -> np.ndarray:
        """Prices that the item has had, and that rows like this one could have had, as (rows, 2)."""
        if self.rows.span is not None:
            return self.rows.span
        own = self.pricer.terms.by_item[1][self.rows.item]
        step = self.pricer.terms.step
        tail, likely = step.tail if step else UNSUPPORTED, own.copy()
        if self.pinned is None or (free := np.isnan(self.pinned)).all():
            likely = self.pricer.propensity.support(self.rows, tail)
        elif free.any():  # under a label budget, most rows have no use for it
            likely[free] = self.pricer.propensity.support(self.rows.take(free), tail)
        likely = own if self.pricer.terms.tested else likely
        if groups := self.rows.groups:  # each row estimates the range of their one decision
            likely = groups.mean(likely * self.rows.reference[:, None]) / self.rows.reference[:, None]
        low, high = (likely.clip(own[:, :1], own[:, 1:]) * self.rows.reference[:, None]).T
        if self.pricer.terms.guardrails.anchored:
            if self.pricer.demand.terms.deals and not step:  # the propensity knows only regular prices
                low, high = own.T * self.rows.reference
            stay = np.where(self.rows.perishable, np.nan, self.rows.current)
            low, high = np.fmin(low, stay), np.fmax(high, stay)
        return np.column_stack([low, high])

    @cached_property
    def limits(self) -> Limits:
        spec = self.pricer.demand.spec
        every = spec.thresholds.every if spec.thresholds else None
        return replace(self._resolved[0], round_prices=every, cliffs=spec.cliffs, rugged=spec.rugged)

    @property
    def links(self) -> Links | None:
        return self._resolved[1]

    @cached_property
    def seasons(self) -> Seasons | None:
        """Later periods may take any price that the item has had, within today's guardrails."""
        terms, rows = self.pricer.terms, self.rows.blind()
        if not (terms.encoder.forecast and rows.perishable.any()):
            return None
        # The programme itself keeps a markdown from being reversed.
        limits = terms.guardrails.limits(
            replace(rows, season=None), terms.by_item[1][rows.item] * rows.reference[:, None]
        )
        ladder = limits.snap(limits.grid(LADDER) if limits.points is None else limits.points)
        rule = terms.guardrails.settings.markdowns_only
        return plan_seasons(self.pricer.demand, terms.encoder.forecast, rows, ladder, 1 + self._bonus, rule)

    @cached_property
    def objective(self) -> Objective:
        plan = self.seasons.plan if self.seasons else None
        likely = self.rows.inputs.likely.transpose(1, 0, 2)
        cases = [self.pricer.demand.at(self.rows.with_inputs(numeric=numeric)) for numeric in likely]
        return Objective(self.curves, self.pricer.regression, plan, self._bonus, self.leftover_cost, cases)

    @cached_property
    def q_best(self) -> np.ndarray:
        if self.rows.informed:
            return replace(self, rows=self.rows.blind()).q_best
        return best_prices(self.objective, self.limits, self.fixed, self.links)

    def profit(self, price: np.ndarray) -> np.ndarray:
        """Q, for prices of shape (rows, k), with other rows' prices as the context has them."""
        return self.objective.profit(price)

    def worth(self, price: np.ndarray) -> np.ndarray:
        """What the search maximises, for prices of shape (rows, k), with other rows at their best."""
        return self._shelves.worth(price) if self.rows.cross else in_step(self.objective)(price)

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
        """`price` after the rules and the holds."""
        columns, free = price.reshape(len(self.rows), -1), np.isnan(self.fixed)
        columns = self.limits.snap(
            Pools(self.rows.group, free).mean(columns) if self.rows.groups else columns
        )
        if self.links:
            columns = np.column_stack([self.links.nearest(each, self.limits) for each in columns.T])
        return np.where(free[:, None], columns, self.fixed[:, None]).reshape(price.shape)

    def price(self) -> np.ndarray:
        network = self.pricer.network if self.leftover_cost is None else None
        return self.allowed(network.prices(self.rows, self.q_best)[:, 0] if network else self.q_best)

    @cached_property
    def _resolved(self) -> tuple[Limits, Links | None]:
        return self.rules.resolve(self.support, (self.hold > 0) & np.isnan(self.rules.staying))

    @cached_property
    def _shelves(self) -> Shelves:
        return Shelves(self.objective, self.q_best)

    @property
    def _bonus(self) -> float:
        floor = self.pricer.terms.floor
        return floor.weight if floor else 0.0
