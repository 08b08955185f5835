"""Everything that prices one segment: its models, its guardrails and the items that it holds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel

from pricelearn.censoring.impute import Imputed
from pricelearn.features.encode import Encoder
from pricelearn.features.occasions import Occasions
from pricelearn.outcome.demand import Curves, DemandModel
from pricelearn.outcome.regression import ProfitRegression
from pricelearn.policy.guardrails import Guardrails, Limits
from pricelearn.policy.network import PolicyNetwork
from pricelearn.policy.search import best_price
from pricelearn.propensity.identification import Cause, Identification
from pricelearn.propensity.models import PropensityModel

# Why a row keeps its reference price; 0 for a row that is priced.
HOLDS = ("", "no_variation", "rising_demand", "new_item", "new_segment")


class Terms(BaseModel):
    """The part of a pricer that is not a network."""

    encoder: Encoder
    guardrails: Guardrails
    cause: Cause | None  # why every row is held
    held: dict[int, Cause]  # by item code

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

    @cached_property
    def curves(self) -> Curves:
        return self.pricer.demand.at(self.rows)

    @cached_property
    def hold(self) -> np.ndarray:
        hold = self.pricer.terms.by_item[0][self.rows.item]
        return np.where(self.rows.has_reference | (hold > 0), hold, HOLDS.index("new_item"))

    @cached_property
    def support(self) -> np.ndarray:
        """Prices that the item has had, and that rows like this one could have had, as (rows, 2)."""
        own = self.pricer.terms.by_item[1][self.rows.item]
        return (
            self.pricer.propensity.support(self.rows).clip(own[:, :1], own[:, 1:])
            * self.rows.reference[:, None]
        )

    @cached_property
    def limits(self) -> Limits:
        return self.pricer.terms.guardrails.limits(self.rows, self.support)

    @cached_property
    def q_best(self) -> np.ndarray:
        return best_price(self.profit, self.limits)

    def profit(self, price: np.ndarray) -> np.ndarray:
        """Q."""
        regression = self.pricer.regression
        return regression.profit(self.rows, price) if regression else self.curves.profit(price)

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
        columns = self.limits.snap(price).reshape(len(self.rows), -1)
        return np.where(self.hold[:, None] > 0, self.rows.reference[:, None], columns).reshape(price.shape)

    def price(self) -> np.ndarray:
        network = self.pricer.network
        return self.allowed(network.prices(self.rows, self.q_best)[:, 0] if network else self.q_best)
