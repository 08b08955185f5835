"""Fill the report's template. Its script draws the tables that can be searched, and every chart."""

import base64
import hashlib
import re
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from pricelearn.advice.decision import Decision
from pricelearn.advice.past import DETAILED
from pricelearn.advice.rule_costs import RuleSummary
from pricelearn.advice.sheet import LARGE
from pricelearn.errors import InputError
from pricelearn.evaluation.comparison import BUILT_IN, CHALLENGER
from pricelearn.evaluation.modelled import SOURCES
from pricelearn.evaluation.scoring import POLICY
from pricelearn.evaluation.verdict import LOGGED, Evaluation
from pricelearn.policy.candidates import CANDIDATES
from pricelearn.policy.saved import SavedPolicy
from pricelearn.policy.training import TRAINING_ROWS
from pricelearn.questions.plan import calendar
from pricelearn.questions.plan.outcome import Plan
from pricelearn.report.brief import brief
from pricelearn.report.payload import LISTED, packed
from pricelearn.tables import Table
from pricelearn.wording import amount

_LABELS = {POLICY: "Recommended prices", **CANDIDATES, LOGGED: "Logged prices"}
_IMPORT = re.compile(r'^import [^;]+ from "\./(.+)";\n', re.MULTILINE)


def render(
    evaluation: Evaluation,
    policy: SavedPolicy,
    decision: Decision,
    audit: RuleSummary,
    sheet: pd.DataFrame,
    answers: Mapping[str, pd.DataFrame],
    header: list[str],
    account: list[str],
    deals: Table | None = None,
) -> str:
    """`sheet` has next period's prices, and `answers` the elasticities, deals and frontier.

    `header` is that of reports/changes.csv, and `account` says what was read.
    `deals` is the plan in `input.next`.
    """
    try:
        plan: Plan | str = calendar.plan(policy, calendar.Settings(), deals, given=True) if deals else ""
    except InputError as error:  # the week's prices do not wait for the calendar
        plan = str(error)
    parts = evaluation.candidates.get(POLICY, evaluation.candidates[LOGGED]).modelled
    script, rules = _bundled("main.js", set()), policy.pricers[0].terms.guardrails.settings
    views = {
        "brief": True,
        "changes": len(sheet),
        "level": len(answers["frontier"]),
        "markdowns": "planned_prices" in sheet and (sheet["planned_prices"].str.len() > 0).any(),
        "tests": decision.review.tests or sheet["why"].str.endswith("test").any(),
        "calendar": plan or len(answers["deals"]),
        "deals": len(answers["deals"]),
        "elasticities": True,
        "analyst": True,
    }
    large = min(LARGE, (rules.max_change or 1) / 2)  # no move can pass the limit itself
    candidates = {_LABELS[name]: found for name, found in evaluation.candidates.items() if name != LOGGED}
    data = packed(
        evaluation,
        sheet,
        answers,
        header=header,
        decimals=decision.decimals,
        nouns=policy.schema.columns.model_dump(include={"item", "location"}),
        large=large,
        costed=policy.schema.has_cost,
        settings=rules.model_dump(include={"price_endings", "min_change", "max_changes", "basket_change"}),
        **decision.model_dump(mode="json", include={"loading", "currency", "doubt"}),
        rules=audit.model_dump(),
        **decision.review.model_dump(mode="json", include={"tests", "all_tests"}),
        gains=[[label, *found.gain] for label, found in candidates.items()],
    )
    return _fill(
        "page.html",
        plan,
        brief=brief(evaluation, decision, policy.schema),
        decision=decision,
        audit=audit,
        views=[name for name, shown in views.items() if shown],
        data=data,
        answers=answers,
        lines=len(sheet),
        listed=LISTED,
        detailed=DETAILED,
        large=large,
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        metrics=policy.metrics,
        evaluation=evaluation,
        labels=_LABELS,
        built_in=BUILT_IN,
        logged=LOGGED,
        chosen=[CANDIDATES.get(name, name.removeprefix(CHALLENGER)) for name in evaluation.chosen],
        columns=policy.schema.columns,
        guardrails=rules,
        account=account,
        remembers="later" in parts,
        modelled={SOURCES[source]: part for source, part in parts.items() if part.amount},
        sampled=max(segment.rows for segment in evaluation.segments) > TRAINING_ROWS,
    )


def render_plan(plan: Plan) -> str:
    return _fill("plan.html", plan)


def _fill(template: str, plan: Plan | str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pricelearn.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters.update(amount=amount, code=_code)
    grid: dict[str, dict] = {}  # by category, item and date
    if isinstance(plan, Plan):
        table = plan.table.reindex(columns=plan.table.columns.union(["category", "title"]))
        for deal in table.fillna({"category": "Other"}).sort_values(["category", "item"]).itertuples():
            name = deal.item if pd.isna(deal.title) else f"{deal.item} · {deal.title}"
            grid.setdefault(deal.category, {}).setdefault(name, {})[deal.date] = deal
    return environment.get_template(template).render(plan=plan, calendar=grid, **values)


def _bundled(module: str, seen: set[str]) -> str:
    """A module after those that it imports. They share one scope, so their top-level names must differ."""
    if module in seen:
        return ""
    seen.add(module)
    source = files("pricelearn.report").joinpath("script", module).read_text("utf-8")
    return _IMPORT.sub(lambda found: _bundled(found[1], seen), source)


def _code(text: str) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))
