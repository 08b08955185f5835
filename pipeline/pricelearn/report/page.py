"""Fill the report's template."""

import base64
import hashlib
import re
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from pricelearn.evaluation.challengers import BUILT_IN, CHALLENGER
from pricelearn.evaluation.modelled import SOURCES
from pricelearn.evaluation.response import SHOWN
from pricelearn.evaluation.scores import POLICY
from pricelearn.evaluation.verdict import LOGGED, Evaluation
from pricelearn.policy.candidates import CANDIDATES
from pricelearn.policy.saved import SavedPolicy
from pricelearn.policy.training import TRAINING_ROWS
from pricelearn.report import charts
from pricelearn.report.brief import brief
from pricelearn.report.items import items, totals_by
from pricelearn.weekly.sheet import LARGE
from pricelearn.weekly.summary import Summary
from pricelearn.wording import amount, money, percent

_LABELS = {POLICY: "Recommended prices", **CANDIDATES, LOGGED: "Logged prices"}
_PLANS = 12
_SCRIPTS = ("plots.js", "item.js", "table.js")


def render(
    evaluation: Evaluation, policy: SavedPolicy, summary: Summary, sheet: pd.DataFrame, account: list[str]
) -> str:
    """`sheet` has next period's prices, and `summary` their totals; `account` says what was read."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pricelearn.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    parts = evaluation.candidates.get(POLICY, evaluation.candidates[LOGGED]).modelled
    environment.filters.update(amount=amount, code=_code, percent=percent)
    environment.filters["money"] = lambda value, signed=False: money(value, summary.decimals, signed)
    script = "".join(files("pricelearn.report").joinpath(name).read_text("utf-8") for name in _SCRIPTS)
    return environment.get_template("page.html").render(
        brief=brief(evaluation, summary, policy.schema),
        summary=summary,
        lines=len(sheet),
        items=items(sheet, summary.decimals),
        groups=totals_by(sheet),
        plans=_plans(sheet),
        large=LARGE,
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        metrics=policy.metrics,
        evaluation=evaluation,
        labels=_LABELS,
        built_in=BUILT_IN,
        logged=LOGGED,
        chosen=[CANDIDATES.get(name, name.removeprefix(CHALLENGER)) for name in evaluation.chosen],
        columns=policy.schema.columns,
        guardrails=policy.pricers[0].terms.guardrails.settings,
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


def _plans(sheet: pd.DataFrame) -> list[Mapping[Any, Any]]:
    """Of the lines with a sell-by date, those whose stock is worth most."""
    if "planned_prices" not in sheet:
        return []
    planned = sheet.dropna(subset="expected_sell_through")
    largest = (planned["stock"] * planned["recommended_price"]).nlargest(_PLANS).index
    return list(planned.loc[largest].to_dict("records"))


def _code(text: str) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))
