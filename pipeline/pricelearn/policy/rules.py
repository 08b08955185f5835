"""The user's rules on some rows: which prices stay, what the others may be, and what a price breaks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pricelearn.features.occasions import Occasions, Own
from pricelearn.policy.guardrails import Guardrails, shared
from pricelearn.policy.limits import KEEPING, RULES, Limits, Rule
from pricelearn.policy.links import Links, Pairs
from pricelearn.policy.scopes import InForce, Level

_UNTRIED = 1e3  # a link moves an item that the log cannot price only if no other move will do


class Wish(NamedTuple):
    """Each price is to go from its `start` towards its `goal`, as far as pays and as the rules allow."""

    start: np.ndarray
    goal: np.ndarray
    caution: np.ndarray  # taken off the profit, for each unit of log price moved
    least: float = 0.0  # a smaller move, in log price, is not made

    @classmethod
    def exactly(cls, price: np.ndarray) -> "Wish":
        return cls(price, price, np.zeros(len(price)))

    @property
    def span(self) -> np.ndarray:
        return np.sort(np.column_stack([self.start, self.goal]))


@dataclass(frozen=True)
class Rules:
    guardrails: Guardrails
    rows: Occasions
    codes: Mapping[str, int]  # of the items that the rules name; 0 for one that these rows' model lacks
    pinned: np.ndarray | None = None  # prices that the rest of the table has settled, and NaN
    stays: np.ndarray | None = None  # the rows whose prices are not to be chosen
    wish: Wish | None = None

    @cached_property
    def today(self) -> np.ndarray:
        return self.guardrails.today(self.rows)

    @property
    def own(self) -> Own:
        return self.rows.for_rules.own

    @cached_property
    def in_force(self) -> InForce:
        return self.guardrails.in_force(self.rows)

    @cached_property
    def level(self) -> Level:
        return self.in_force.level(self.rows.for_rules.competitor)

    @cached_property
    def _holder(self) -> np.ndarray:
        """The layer that holds each row, or -1. A scope's list leaves the other items as they were."""
        found = np.full(len(self.rows), -1)
        for number, (layer, inside) in enumerate(
            zip(self.in_force.layers, self.in_force.inside.T, strict=False)
        ):
            if (hold := layer.get("hold")) and isinstance(hold, list):
                inside = inside & np.isin(self.rows.item, [self.codes[name] or -1 for name in hold])
            found[inside & ("hold" in layer)] = number if hold else -1
        return found

    @cached_property
    def firm(self) -> np.ndarray:
        """The rule by which each price stays, whatever it breaks. One row keeps its whole group."""
        rows, wait = self.rows, self.in_force.number("min_periods_between_changes")
        kept = {
            Rule.GATE: self.own.suspect,
            Rule.CONTROL: self.own.kept,
            Rule.HOLD: self._holder >= 0,
            Rule.MIN_PERIODS_BETWEEN_CHANGES: rows.for_rules.age < wait,
            Rule.ONE_PRICE_PER: rows.for_rules.settled,
            Rule.SUPPORT: self.stays,  # no rule of the user's
            Rule.MAX_CHANGES: None if self.pinned is None else ~np.isnan(self.pinned),
        }
        firm, groups = np.zeros(len(rows), dtype=np.int8), rows.groups
        for rule, where in reversed(kept.items()):
            if where is not None and where.any():
                firm[groups.sum(where) > 0 if groups else where] = rule
        return firm

    @cached_property
    def staying(self) -> np.ndarray:
        """The regular price of each row that is firm or on deal; NaN for the others.

        A hold is on the price without any test, which a wish starts from. Waiting is for any new label.
        """
        price = self.today
        if self.wish:
            as_shown = np.isin(self.firm, [Rule.GATE, Rule.MIN_PERIODS_BETWEEN_CHANGES, Rule.ONE_PRICE_PER])
            price = np.where(as_shown, price, self.wish.start)
        if self.pinned is not None:
            price = np.where(np.isnan(self.pinned), price, self.pinned)
        return np.where((self.firm > 0) | (self.rows.deal.on > 0), price, np.nan)

    @cached_property
    def pairs(self) -> Pairs:
        return Pairs.of(self.rows, self.in_force, self.codes, 10.0**-self.guardrails.decimals)

    def links(self) -> Links:
        return Links.of(self.pairs, self.rows.group, ~np.isnan(self.staying))

    def limits(self, support: np.ndarray | None = None) -> Limits:
        """Of each row alone."""
        limits = self.guardrails.limits(self.rows, support, wished=self.wish is not None)
        if self.guardrails.anchored:
            unnamed = np.isin(self.firm, [Rule.NONE, Rule.SUPPORT])
            limits.pin(self.staying, np.where(unnamed, Rule.HOLD, self.firm))
        return limits

    def resolve(self, support: np.ndarray, unidentified: np.ndarray) -> tuple[Limits, Links | None]:
        """Limits and links that can all hold. An `unidentified` row gets as near today's price as it may."""
        if not self.guardrails.anchored:
            return self.limits(support), None
        rows, alone = self.rows, None
        if unidentified.any():
            alone = self.limits()
            stay = alone.snap(shared(self.today, alone.groups))
            support = np.where(unidentified[:, None], stay[:, None], support)
        limits = self.limits(support)
        if alone:
            limits.low[unidentified] = limits.high[unidentified] = stay[unidentified]
        if not len(self.pairs.by):
            return limits, None
        weight = rows.scale * np.where(unidentified, _UNTRIED, 1)
        return self.links().tightened(limits, lambda: alone or self.limits(), weight)

    def broken(self, price: np.ndarray) -> np.ndarray:
        """The first rule that each row's price breaks. Those on a whole table are left out."""
        guardrails, rows, today = self.guardrails, self.rows, self.today
        price, slack = price.round(guardrails.places), 1e-8 + 1e-9 * price
        found = np.full(len(rows), len(RULES), dtype=np.int8)

        def note(rule: int | np.ndarray, where: np.ndarray) -> None:
            found[:] = np.where(where, np.minimum(found, rule), found)

        note(self.firm, np.isin(self.firm, [*KEEPING, Rule.ONE_PRICE_PER]) & (price != self.staying))
        if groups := rows.groups:
            note(Rule.ONE_PRICE_PER, price != shared(price, groups))
        for rule, (low, high) in guardrails.bounds(rows).items():
            note(rule, (price + slack < low) | (price - slack > high))
        form = Limits.open(len(rows), guardrails.decimals, None)
        form.restrict(rows.reference, *self.in_force.forms(groups))
        note(form.form, (form.form > 0) & (np.abs(form.snap(price) - price) > slack))
        too_small = np.abs(price - today) + slack < self.in_force.number("min_change", groups) * today
        note(Rule.MIN_CHANGE, (price != today) & too_small)
        wrong = self.pairs.broken(price)
        for side in (self.pairs.capped, self.pairs.by):
            np.minimum.at(found, side[wrong], self.pairs.rule[wrong].astype(np.int8))
        return found % len(RULES)

    def scope_of(self, rule: np.ndarray) -> np.ndarray:
        """The scope that set each row's `rule`, or 0. In a group, it is that of the row that binds."""
        if len(self.in_force.layers) == 1:
            return np.zeros(len(rule), dtype=int)
        found = {code: self.in_force.source(key) for code, key in enumerate(RULES)}
        found[Rule.HOLD] = self._holder.clip(0)
        if groups := self.rows.groups:
            for code, (low, high) in self.guardrails.bounds(self.rows).items():
                found[code] *= (low == groups.max(low)) & (high == groups.min(high))
            found = {code: groups.max(scope).astype(int) for code, scope in found.items()}
        return np.select([rule == code for code in found], list(found.values()))
