"""What the rules mean for next period's lines: what is broken today, what may be charged, and their cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.config import Policy
from pricelearn.parallel import CHUNK
from pricelearn.policy.limits import RULES
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools, in_chunks, linked
from pricelearn.weekly.sheet import in_currency, worth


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


class Audited(NamedTuple):
    lines: pd.DataFrame  # `breaks_today`, `together`, `lowest` and `highest`
    summary: RuleSummary


def audit_rules(policy: SavedPolicy, rows: pd.DataFrame, sheet: pd.DataFrame) -> Audited:
    """`sheet` has a line for each of `rows`.

    `together` is shared by the lines of one zone, ladder or gap, and is -1 for a line alone. `lowest` and
    `highest` leave out the log's support and the other lines. They are NaN where there is no bound.
    """
    breaks = policy.broken(rows, np.full(len(rows), np.nan))
    together, (low, high), caps = np.full(len(rows), -1), np.full((2, len(rows)), np.nan), []
    for lines, rules in policy.rules(rows):
        own, limits, pairs, group = lines >= 0, rules.limits(), rules.pairs, rules.rows.group
        if len(pairs.by):  # a partner that the table lacks stands still, so it is a plain bound
            links = rules.links()
            limits = limits.within(
                links.room(np.where(own, 0, rules.today))[0],
                links.room(np.where(own, np.inf, rules.today))[1],
            )
        unit = Pools(linked(rules.links().unit, np.arange(len(own)) if group is None else group)[own])
        together[lines[own]] = np.where(unit.size > 1, unit.min(lines[own]), -1)
        low[lines[own]], high[lines[own]] = limits.low[own], limits.high[own]
        inside = own[pairs.capped] & own[pairs.by]
        caps.append(
            pd.DataFrame(pairs._replace(capped=lines[pairs.capped], by=lines[pairs.by])._asdict())[inside]
        )
    found = {
        "breaks_today": breaks,
        "together": together,
        "lowest": low,
        "highest": np.where(np.isinf(high), np.nan, high),
    }
    summary = RuleSummary(
        broken_today={rule: count for rule in RULES[1:] if (count := (breaks == rule).sum())},
        costs=sorted(_costs(policy, rows, sheet), key=lambda cost: -cost.profit),
        pairs=_pairs(pd.concat(caps)) if caps else [],
    )
    return Audited(pd.DataFrame(found, sheet.index), summary)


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
    priced, settings = sheet["recommended_price"].notna().to_numpy(), policy.settings
    rows, sheet = rows[priced].reset_index(drop=True), sheet[priced]
    bounds = [name for name in ("min_price", "max_price") if name in rows]
    defaults = {
        key: field.default for key, field in Policy.model_fields.items() if key in (*RULES, "min_revenue")
    }
    keys = [key for key, default in defaults.items() if getattr(settings, key) not in (default, [])]
    if rows.empty or not (bounds or keys):
        return
    prices = [sheet["recommended_price"].to_numpy()]
    for rule in (*bounds, *keys):
        freer = policy.under(settings.model_copy(update={rule: defaults[rule]})) if rule in keys else policy
        prices.append(
            freer.recommend(rows.drop(columns=rule, errors="ignore"), Options())[
                "recommended_price"
            ].to_numpy()
        )
    prices = [each.round(policy.pricers[0].terms.guardrails.places) for each in prices]
    earned = np.zeros((len(prices), len(rows)))
    for pricer, part, _ in policy.route(rows):
        encoded = pricer.encode(part).off_deal()
        for chunk in in_chunks(np.arange(len(part)), CHUNK, encoded.block):
            choice, lines = pricer.at(encoded.take(chunk)), part.index[chunk]
            earned[:, lines] = [worth(choice, each[lines])[:, 0] for each in prices]
    more = (earned[1:] - earned[0]) @ in_currency(sheet, policy.metrics.get("currency"))
    # The search is not exact, so it may find a little less with a rule taken away.
    for rule, profit, price in zip((*bounds, *keys), more, prices[1:], strict=True):
        yield Cost(rule=rule, profit=max(profit, 0), lines=(price != prices[0]).sum())
