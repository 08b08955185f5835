"""Fill the report's template."""

import re
from collections.abc import Mapping
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from pricelearn.evaluation.modelled import SOURCES
from pricelearn.evaluation.response import SHOWN
from pricelearn.evaluation.scores import POLICY
from pricelearn.evaluation.verdict import LOGGED, Evaluation
from pricelearn.policy.candidates import CANDIDATES
from pricelearn.policy.saved import SavedPolicy
from pricelearn.policy.training import TRAINING_ROWS
from pricelearn.report import charts
from pricelearn.wording import amount, decision

_LABELS = {POLICY: "Recommended prices", **CANDIDATES, LOGGED: "Logged prices"}
_CHANGES = 12


def render(evaluation: Evaluation, policy: SavedPolicy, prices: pd.DataFrame, account: list[str]) -> str:
    """`prices` are the recommendations for the latest rows; `account` says what was read."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pricelearn.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    parts = evaluation.candidates.get(POLICY, evaluation.candidates[LOGGED]).modelled
    environment.filters.update(amount=amount, code=_code)
    return environment.get_template("page.html").render(
        decision=decision(policy.metrics),
        metrics=policy.metrics,
        evaluation=evaluation,
        labels=_LABELS,
        chosen=[CANDIDATES[name] for name in evaluation.chosen],
        columns=policy.schema.columns,
        guardrails=policy.pricers[0].terms.guardrails.settings,
        changes=_largest_changes(prices),
        keys=[key for key in ("segment", "item", "location", "date") if key in prices] or ["source_row"],
        account=account,
        remembers="later" in parts,
        modelled={SOURCES[source]: part for source, part in parts.items() if part.amount},
        sampled=max(segment.rows for segment in evaluation.segments) > TRAINING_ROWS,
        charts=_charts(evaluation),
    )


def _charts(evaluation: Evaluation) -> dict[str, str]:
    segments, drawn = evaluation.segments, {}
    if POLICY in evaluation.candidates:
        gains = {_LABELS[name]: found.gain for name, found in evaluation.candidates.items() if name != LOGGED}
        drawn["gains"] = charts.gains(gains)
        if floor := max(segments, key=lambda segment: segment.priced_rows).floor:
            drawn["trade_off"] = charts.trade_off(floor)
    curves = [
        curve.model_copy(update={"item": curve.item or segment.name})
        for segment in segments
        for curve in segment.responses
    ]
    if curves:
        drawn["responses"] = charts.responses(sorted(curves, key=lambda curve: -curve.revenue)[:SHOWN])
    if any(segment.lost for segment in segments):
        if any(segment.lost_by_item for segment in segments):
            drawn["lost_by_item"] = charts.lost_by_item(segment.lost_by_item for segment in segments)
        if any(len(segment.lost_by_date) > 1 for segment in segments):
            drawn["lost_by_date"] = charts.lost_by_date(segment.lost_by_date for segment in segments)
    return drawn


def _largest_changes(prices: pd.DataFrame) -> list[Mapping[Any, Any]]:
    # With nothing on offer, no price is better than another.
    offered = prices[prices["expected_sales"] > 0]
    changes = offered.assign(change=offered["recommended_price"] / offered["price"] - 1)
    largest = changes.loc[changes["change"].abs().nlargest(_CHANGES).index]
    return list(largest[largest["change"] != 0].to_dict("records"))


def _code(text: str) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))
