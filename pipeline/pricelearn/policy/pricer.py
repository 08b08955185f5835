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
from pricelearn.features.occasions import Occasions, take
from pricelearn.logs.gate.screen import Screen
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.limits import RULES, Limits, Rule
from pricelearn.policy.links import Links
from pricelearn.policy.network import PolicyNetwork
from pricelearn.policy.objective import Charges, Objective
from pricelearn.policy.rules import Rules, Wish
from pricelearn.policy.stock_value import Plan, plan_seasons
from pricelearn.policy.together import Worth, best_prices, worth_among
from pricelearn.pools import Pools
from pricelearn.propensity.identification import Cause, Identification
from pricelearn.propensity.models import UNSUPPORTED, PropensityModel

# A row keeps its price by a rule, or for one of these causes, whose numbers follow those of the rules.
NO_VARIATION, RISING_DEMAND, NEW_ITEM, NEW_SEGMENT = UNIDENTIFIED = range(len(RULES), len(RULES) + 4)
_CAUSES = {None: Rule.NONE, "no_variation": NO_VARIATION, "rising_demand": RISING_DEMAND}


class Floor(BaseModel):
    """The bonus on revenue that meets `policy.min_revenue`. Figures are of the floor with least to spare."""

    weight: list[float] | float  # the shop's, then each scope's
    wanted: float = 0.0
    revenue: float = 0.0  # these are multiples of what the prices before would bring
    profit: float = 0.0
    trade_off: list[tuple[float, float]] = []  # revenue and profit, from no bonus to the largest

    @property
    def reached(self) -> bool:
        return self.revenue >= self.wanted


class Terms(BaseModel):
    """The part of a pricer that is not a network."""

    encoder: SerializeAsAny[Encoder]
    guardrails: Guardrails
    cause: Cause | None  # why every row is held
    held: dict[int, Cause]  # by item code
    floor: Floor | None = None
    basket_weight: list[float] | float = 0.0  # by `Level.kind`; see `basket`
    tail: float | None = None  # a policy of format 2 or 3 may leave out prices with less chance than this
    screen: Screen | None = None  # for the rows sold since the fit
    tested: bool = False  # whether price tests bear the model out, across each item's range

    @cached_property
    def by_item(self) -> tuple[np.ndarray, np.ndarray]:
        """Each item's hold, and its range of logged ratios."""
        holds = np.full(len(self.guardrails.ranges), _CAUSES[self.cause], dtype=np.int8)
        if not self.cause:
            holds[list(self.held)] = [_CAUSES[cause] for cause in self.held.values()]
        return holds, np.array(self.guardrails.ranges)

    def codes(self) -> dict[str, int]:
        """Of the items that the rules name."""
        settings = self.guardrails.settings
        lists = [*settings.given("hold"), *settings.every_gap]
        names = [name for each in lists if not isinstance(each, bool) for name in each]
        codes = pd.Index(self.encoder.vocabularies["item"]).get_indexer(names) + 1 if names else []
        return dict(zip(names, codes, strict=True))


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

    def weighing(self, weight: list[float] | float) -> Self:
        return replace(self, terms=self.terms.model_copy(update={"basket_weight": weight}))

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
    stays: np.ndarray | None = None  # the rows whose prices are not to be chosen
    wish: Wish | None = None  # in place of the log's support
    weight: np.ndarray | None = None  # on the basket, in place of the pricer's

    def take(self, rows: np.ndarray) -> Self:
        by_row = ("rows", "leftover_cost", "pinned", "stays", "wish", "weight")
        return replace(self, **{name: take(getattr(self, name), rows) for name in by_row})

    def weighing(self, weight: np.ndarray) -> Self:
        """A network that does not start from Q's best price cannot follow a weight, and makes way."""
        network = self.pricer.network
        fixed = network and not network.spec.corrects_q and weight.any()
        return replace(
            self, pricer=replace(self.pricer, network=None) if fixed else self.pricer, weight=weight
        )

    @property
    def basket_weight(self) -> np.ndarray:
        if self.weight is not None:
            return self.weight
        level, kinds = self.rules.level, 2 * len(self.rules.in_force.layers)
        return np.resize(self.pricer.terms.basket_weight, kinds)[level.kind] * np.isfinite(level.change)

    def weight_by_kind(self) -> list[float]:
        """Of basket, as a pricer saves it."""
        kinds, first = np.unique(self.rules.level.kind, return_index=True)
        saved = np.zeros(2 * len(self.rules.in_force.layers))
        saved[kinds] = self.basket_weight[first]
        return saved.tolist()

    @cached_property
    def rules(self) -> Rules:
        terms = self.pricer.terms
        return Rules(terms.guardrails, self._with_own(), terms.codes(), self.pinned, self.stays, self.wish)

    @cached_property
    def breaks_today(self) -> np.ndarray:
        return self.rules.broken(self.rules.today)

    @cached_property
    def curves(self) -> Curves:
        return self.pricer.demand.at(self.rows)

    @cached_property
    def hold(self) -> np.ndarray:
        """Why each row keeps its price; 0 for one that is priced.

        One unidentified item holds its group. A new item follows the others of its own.
        """
        hold, known = self.pricer.terms.by_item[0][self.rows.item], self.rows.has_reference
        if groups := self.rows.groups:
            hold, known = groups.max(hold).astype(int), groups.sum(known) > 0
        hold = np.where(known | (hold > 0), hold, NEW_ITEM)
        if self.wish:  # a test may move what the log cannot price
            asked = ~np.isclose(self.wish.span, self.rules.today[:, None]).all(axis=1)
            hold = hold * ~(groups.sum(asked) > 0 if groups else asked)
        if self.new_segment:
            hold[:] = NEW_SEGMENT
        firm = self.rules.firm
        if self.pinned is not None:  # a row that would have stayed anyway has no need of a label
            firm = np.where((firm == Rule.MAX_CHANGES) & (hold > 0) & (self.breaks_today == 0), 0, firm)
        hold = np.where(firm == Rule.NONE, hold, firm)
        return np.where(self.rows.deal.on > 0, Rule.SUPPORT, hold)  # like any row that `stays`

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
        if self.wish:
            return self.wish.span
        terms, rows = self.pricer.terms, self.rows
        guardrails, own = terms.guardrails, terms.by_item[1][rows.item]
        # The propensity knows only regular prices. And where these hold for weeks, it would take a quiet
        # spell for a rule that they never move.
        deals = guardrails.anchored and self.pricer.demand.terms.deals and not terms.tail
        whole = deals or (guardrails.holding and not rows.season)
        low, high = (own if whole else self._likely(own)).T * rows.reference
        if guardrails.anchored:
            stay = np.where(rows.perishable, np.nan, rows.current)
            low, high = np.fmin(low, stay), np.fmax(high, stay)
        return np.column_stack([low, high])

    def _likely(self, own: np.ndarray) -> np.ndarray:
        """The part of each item's `own` range of ratios that the propensity leaves to its row."""
        terms, rows, likely = self.pricer.terms, self.rows, own.copy()
        # Under a label budget, most rows have no use for it.
        free = np.ones(len(rows), bool) if self.pinned is None else np.isnan(self.pinned)
        if free.any() and not terms.tested:
            unpinned = rows if free.all() else rows.take(free)
            likely[free] = self.pricer.propensity.support(unpinned, terms.tail or UNSUPPORTED)
        if groups := rows.groups:  # each row estimates the range of their one decision
            likely = groups.mean(likely * rows.reference[:, None]) / rows.reference[:, None]
        return likely.clip(own[:, :1], own[:, 1:])

    @cached_property
    def limits(self) -> Limits:
        spec = self.pricer.demand.spec
        every = spec.thresholds.every if spec.thresholds else None
        return replace(self._resolved[0], round_prices=every, cliffs=spec.cliffs, rugged=spec.rugged)

    @property
    def links(self) -> Links | None:
        return self._resolved[1]

    @cached_property
    def plan(self) -> Plan | None:
        """Later periods may take any price that the item has had."""
        terms, rows, in_force = self.pricer.terms, self.rows.blind(), self.rules.in_force
        if not (terms.encoder.forecast and rows.perishable.any()):
            return None
        limits = terms.guardrails.later(rows, terms.by_item[1][rows.item] * rows.reference[:, None])
        step = np.fmin(np.where(terms.guardrails.replans, in_force.number("max_change"), np.nan), np.inf)
        moves = in_force.has("markdowns_only"), step
        return plan_seasons(self.pricer.demand, terms.encoder.forecast, rows, limits, 1 + self._bonus, *moves)

    @cached_property
    def objective(self) -> Objective:
        likely = self.rows.inputs.likely.transpose(1, 0, 2)
        cases = [self.pricer.demand.at(self.rows.with_inputs(numeric=numeric)) for numeric in likely]
        regression, charges = self.pricer.regression, self._charges()
        return Objective(self.curves, regression, self.plan, self._bonus, self.leftover_cost, cases, charges)

    @cached_property
    def q_best(self) -> np.ndarray:
        if self.rows.informed:
            return replace(self, rows=self.rows.blind()).q_best
        return best_prices(self.objective, self.limits, self.fixed, self.links)

    def worth(self, price: np.ndarray) -> np.ndarray:
        """What the search maximises, for prices of shape (rows, k), with other rows at their best."""
        return self._worth.each(price)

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

    def wanted_at(self, price: np.ndarray) -> np.ndarray:
        """Demand in the rows' own periods, whatever their stock, once each has its `price`."""
        return self.pricer.demand.at(self.rows.among(price)).demand(price)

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
        price = network.prices(self.rows, self.q_best)[:, 0] if network else self.q_best
        if wish := self.wish:
            price = np.where(np.abs(np.log(price / wish.start)) < wish.least, wish.start, price)
        return self.allowed(price)

    def _with_own(self) -> Occasions:
        """A row that lacks the shop's own price has today's, or what the shop's pricing would have set."""
        rows, guardrails = self.rows, self.pricer.terms.guardrails
        own, settings = rows.for_rules.own, guardrails.settings
        if not (lacking := np.isnan(own.price)).any():
            return rows
        today = usual = guardrails.today(rows)
        if not guardrails.holding and (settings.keeps_level or settings.given("max_drift")):
            unidentified = self.pricer.terms.by_item[0][rows.item] > 0  # these stay at today's
            usual = np.where(unidentified, today, self.pricer.propensity.mean_ratio(rows) * rows.reference)
        own = own._replace(
            listed=np.where(lacking, today, own.listed), price=np.where(lacking, usual, own.price)
        )
        return replace(rows, for_rules=rows.for_rules._replace(own=own))

    def _charges(self) -> Charges | None:
        """The basket's is on what the row would sell now, at the price at which the basket takes it.

        Its units of the last weeks would let the search meet the target by cutting what no longer sells.
        """
        weight, none = self.basket_weight * ~self.rows.perishable, np.zeros(len(self.rows))
        if not (weight.any() or self.wish):
            return None
        own = self.rules.own.price * np.exp(self.rules.own.halfway)
        curves = self.pricer.demand.at(self.rows.blind()).lifted(self.rows.among(own).lasting_lift(own))
        basket = weight * self.rows.net(np.subtract(*curves.demand_and_lost(own)))
        return (
            Charges(self.wish.start, basket, self.wish.caution) if self.wish else Charges(own, basket, none)
        )

    @cached_property
    def _resolved(self) -> tuple[Limits, Links | None]:
        return self.rules.resolve(self.support, (self.hold > 0) & np.isnan(self.rules.staying))

    @cached_property
    def _worth(self) -> Worth:
        return worth_among(self.objective, self.q_best)

    @property
    def _bonus(self) -> np.ndarray:
        floor, in_force = self.pricer.terms.floor, self.rules.in_force
        return np.resize(floor.weight if floor else 0.0, len(in_force.layers))[in_force.source("min_revenue")]
