"""What the rules mean for next period's lines: what is broken today, what may be charged, and their cost."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.advice.sheet import in_currency
from pricelearn.config import Policy
from pricelearn.logs.scope_matching import INSIDE, SHARED_KEY
from pricelearn.policy.limits import RULES
from pricelearn.policy.problem import Problem
from pricelearn.policy.recommend import Options
from pricelearn.policy.rules import Rules
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools, linked
from pricelearn.valuation import Valuation

_COSTED = [key for key in (*RULES, "min_revenue") if key not in ("control", "max_drift")]


class Cost(BaseModel):
    """What next period's prices would earn more without one rule or scope, while all others stay."""

    rule: str  # or the scope's name
    profit: float
    lines: int  # whose price would differ


class Pair(BaseModel):
    """The price of line `a`, as a multiple of that of line `b`. Lines are positions in the sheet."""

    a: int
    b: int
    at_most: float
    rule: str


class RuleSummary(BaseModel):
    broken_today: dict[str, int] = {}  # lines, by the first rule that each breaks
    costs: list[Cost] = []  # the dearest first, in the headline currency
    pairs: list[Pair] = []
    scopes: list[dict[str, Any]] = []  # each one's keys, as it gives them
    scope_costs: list[Cost] = []  # beside them
    basket_cost: float = 0.0  # at the shop's own prices, in the headline currency


class Audited(NamedTuple):
    lines: pd.DataFrame  # `breaks_today`, `basket_units`, `scopes`, and those of `_alone`
    summary: RuleSummary


def audit_rules(policy: SavedPolicy, rows: pd.DataFrame, sheet: pd.DataFrame) -> Audited:
    """`sheet` has a line for each of `rows`, which could all be read."""
    problem, own = policy.problem(rows), in_currency(rows, policy.metrics.get("currency"))
    breaks, scopes = problem.broken(problem.today), policy.settings.scopes or []
    parts, pairs = [], []
    for task, choice in zip(problem.tasks, problem.choices, strict=True):
        position = np.where(task.lines >= 0, rows.index[task.lines], -1)  # in the whole sheet
        parts.append(_alone(choice.rules, position))
        pairs += [
            Pair(a=position[a], b=position[b], at_most=most, rule=RULES[rule])
            for a, b, most, rule in zip(*choice.rules.pairs, strict=True)
            if min(position[a], position[b]) >= 0
        ]
    units, basket_cost = _basket(problem, own)
    lines = pd.concat(parts).loc[rows.index].assign(breaks_today=breaks, basket_units=units)
    inside = problem.in_force.inside
    lines["scopes"] = [np.flatnonzero(each)[1:].tolist() for each in inside] if scopes else None
    costs = list(_costs(policy, rows, sheet, own))
    summary = RuleSummary(
        broken_today={rule: count for rule in RULES[1:] if (count := (breaks == rule).sum())},
        costs=sorted(costs[len(scopes) :], key=lambda cost: -cost.profit),
        pairs=pairs,
        scopes=[scope.model_dump(mode="json") for scope in scopes],
        scope_costs=costs[: len(scopes)],
        basket_cost=basket_cost,
    )
    return Audited(lines.set_axis(sheet.index), summary)


def _basket(problem: Problem, own: np.ndarray) -> tuple[np.ndarray | float, float]:
    """Each line's units in the basket that the decision reports, and its cost at the shop's own prices."""
    basket = problem.whole_basket
    if not (basket.units * own).any():
        return 0.0, 0.0
    first = problem.table["date"][own].idxmin()  # a later date is in a later basket
    return basket.units * (basket.baskets.number == basket.baskets.number[first]), basket.cost[first]


def _alone(rules: Rules, position: np.ndarray) -> pd.DataFrame:
    """`zone` is shared by the lines that have one price, and `together` by those of one zone, ladder or gap.

    Both are -1 for a line alone. `lowest` and `highest` leave out the log's support and the other lines, but
    not a partner that the table lacks, which stands still. They are NaN where there is no bound.
    """
    links, own, alone = rules.links(), position >= 0, -1 - np.arange(len(position))
    low = links.room(np.where(own, 0, rules.today))[0]
    high = links.room(np.where(own, np.inf, rules.today))[1]
    limits, group = rules.limits().within(low, high), alone if rules.rows.group is None else rules.rows.group

    def numbered(key: np.ndarray, among: np.ndarray) -> np.ndarray:
        pools = Pools(np.where(among, key, alone))
        return np.where(pools.size > 1, pools.first(position), -1)

    found = {
        "zone": numbered(group, own & ~rules.own.kept),  # a control store keeps its own price
        "together": numbered(linked(links.unit, group), own),
        "lowest": limits.low,
        "highest": np.where(np.isinf(limits.high), np.nan, limits.high),
    }
    return pd.DataFrame(found, position)[own]


def _costs(policy: SavedPolicy, rows: pd.DataFrame, sheet: pd.DataFrame, own: np.ndarray) -> Iterator[Cost]:
    """Of each scope, then of the shop's rules. The frontier shows what the basket costs."""
    settings, valuation = policy.settings, Valuation.of(policy, rows)
    best = sheet["recommended_price"].to_numpy()

    def cost(table: pd.DataFrame, changes: dict[str, Any], rule: str) -> Cost:
        freer = policy.under(settings.model_copy(update=changes))
        price = freer.recommend(table, Options())["recommended_price"].round(policy.decimals).to_numpy()
        more = valuation.at(price).over(valuation.at(best)).total(own).gain
        # The search is not exact, so it may find a little less with a rule taken away.
        return Cost(rule=rule, profit=max(more, 0), lines=(price != best).sum())

    for number, name in enumerate(settings.names[1:], 1):
        yield cost(rows.assign(**{f"{INSIDE}{number}": False}), {}, name)
    for name in rows.columns.intersection(["min_price", "max_price"]):
        yield cost(rows.drop(columns=name), {}, name)
    for key, value in settings.layers[0].items():
        if key in _COSTED and value not in (lifted := Policy.model_fields[key].default, []):
            if key == "competitor":  # its index stays
                lifted = value.model_copy(update={"at_least": None, "at_most": None})
            if key != "one_price_per" or SHARED_KEY not in rows:
                yield cost(rows, {key: lifted}, key)
