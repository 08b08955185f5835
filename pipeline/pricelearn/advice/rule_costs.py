"""What the rules mean for next period's lines: what is broken today, what may be charged, and their cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.advice.sheet import in_currency
from pricelearn.config import Policy
from pricelearn.policy.limits import RULES
from pricelearn.policy.problem import Problem
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools, linked
from pricelearn.valuation import Valuation

_LEVEL = ("control", "max_drift")


class Cost(BaseModel):
    """What next period's prices would earn more without one rule, while all others stay."""

    rule: str
    profit: float
    lines: int  # whose price would differ


class Pair(BaseModel):
    """The price of line `a`, as a multiple of that of line `b`. Lines are positions in the sheet."""

    a: int
    b: int
    at_least: float | None
    at_most: float | None
    rule: str


class RuleSummary(BaseModel):
    broken_today: dict[str, int] = {}  # lines, by the first rule that each breaks
    costs: list[Cost] = []  # the dearest first, in the headline currency
    pairs: list[Pair] = []
    basket_cost: float = 0.0  # at the shop's own prices, in the headline currency


class Audited(NamedTuple):
    lines: pd.DataFrame  # `breaks_today`, `zone`, `together`, `lowest`, `highest` and `basket_units`
    summary: RuleSummary


def audit_rules(policy: SavedPolicy, rows: pd.DataFrame, sheet: pd.DataFrame) -> Audited:
    """`sheet` has a line for each of `rows`, which could all be read.

    `zone` is shared by the lines that have one price, and `together` by those of one zone, ladder or gap.
    Both are -1 for a line alone. `lowest` and `highest` leave out the log's support and the other lines.
    They are NaN where there is no bound.
    """
    problem = policy.problem(rows)
    breaks = problem.broken(problem.each(lambda choice: choice.rules.today))
    position = rows.index.to_numpy()  # in the whole sheet
    (zone, together), (low, high), caps = np.full((2, len(rows)), -1), np.full((2, len(rows)), np.nan), []
    for task, choice in zip(problem.tasks, problem.choices, strict=True):
        lines, rules = task.lines, choice.rules
        own, limits, pairs, group = lines >= 0, rules.limits(), rules.pairs, rules.rows.group
        if len(pairs.by):  # a partner that the table lacks stands still, so it is a plain bound
            links = rules.links()
            limits = limits.within(
                links.room(np.where(own, 0, rules.today))[0],
                links.room(np.where(own, np.inf, rules.today))[1],
            )
        unit = linked(rules.links().unit, np.arange(len(own)) if group is None else group)
        together[lines[own]] = _numbered(unit[own], position[lines[own]])
        if group is not None:
            sharing = own & ~rules.own.kept  # a control store keeps its own price
            zone[lines[sharing]] = _numbered(group[sharing], position[lines[sharing]])
        low[lines[own]], high[lines[own]] = limits.low[own], limits.high[own]
        inside = own[pairs.capped] & own[pairs.by]
        caps.append(
            pd.DataFrame(
                pairs._replace(capped=position[lines[pairs.capped]], by=position[lines[pairs.by]])._asdict()
            )[inside]
        )
    basket_units, basket_cost = _basket(problem, rows, policy.metrics.get("currency"))
    found = {
        "breaks_today": breaks,
        "zone": zone,
        "together": together,
        "lowest": low,
        "highest": np.where(np.isinf(high), np.nan, high),
        "basket_units": basket_units,
    }
    summary = RuleSummary(
        broken_today={rule: count for rule in RULES[1:] if (count := (breaks == rule).sum())},
        costs=sorted(_costs(policy, rows, sheet), key=lambda cost: -cost.profit),
        pairs=_pairs(pd.concat(caps)) if caps else [],
        basket_cost=basket_cost,
    )
    return Audited(pd.DataFrame(found, sheet.index), summary)


def _numbered(key: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Each pool by the position of its first line, or -1 for a line alone."""
    pools = Pools(key)
    return np.where(pools.size > 1, pools.first(position), -1)


def _basket(problem: Problem, rows: pd.DataFrame, currency: str | None) -> tuple[np.ndarray, float]:
    """Each line's units in the basket that the decision reports, and its cost at the shop's own prices."""
    basket, inside = problem.basket, in_currency(rows, currency)
    if not (basket.units * inside).any():
        return np.zeros(len(rows)), 0.0
    first = rows["date"].reset_index(drop=True)[inside].idxmin()  # a later date is in a later basket
    inside = basket.baskets.number == basket.baskets.number[first]
    own = problem.each(lambda choice: choice.rules.own.price)
    return basket.units * inside, (basket.baskets.sum(basket.units * own) + basket.absent[1])[first]


def _pairs(caps: pd.DataFrame) -> list[Pair]:
    """One for each two lines and rule."""
    first = caps["capped"] < caps["by"]
    both = caps.assign(
        a=np.minimum(caps["capped"], caps["by"]),
        b=np.maximum(caps["capped"], caps["by"]),
        at_least=(1 / caps["multiple"]).mask(first),
        at_most=caps["multiple"].where(first),
        rule=np.array(RULES)[caps["rule"]],
    )
    pairs = both.groupby(["a", "b", "rule"], as_index=False).agg({"at_least": "max", "at_most": "min"})
    return [Pair(**pair) for pair in pairs.astype(object).where(pairs.notna(), None).to_dict("records")]


def _costs(policy: SavedPolicy, rows: pd.DataFrame, sheet: pd.DataFrame) -> Iterator[Cost]:
    """Of the rules that the user set. The frontier shows what the basket costs."""
    settings, best = policy.settings, sheet["recommended_price"].to_numpy()
    freer = {name: (policy, rows.drop(columns=name)) for name in ("min_price", "max_price") if name in rows}
    for key, field in Policy.model_fields.items():
        if (
            key in (*RULES, "min_revenue")
            and key not in _LEVEL
            and getattr(settings, key) not in (field.default, [])
        ):
            freer[key] = policy.under(settings.model_copy(update={key: field.default})), rows
    valuation, own = Valuation.of(policy, rows), in_currency(rows, policy.metrics.get("currency"))
    for rule, (other, table) in freer.items():
        price = other.recommend(table, Options())["recommended_price"].round(policy.decimals).to_numpy()
        more = valuation.at(price).over(valuation.at(best)).total(own).gain
        # The search is not exact, so it may find a little less with a rule taken away.
        yield Cost(rule=rule, profit=max(more, 0), lines=(price != best).sum())
