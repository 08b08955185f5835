"""The checks on what segments' own rows show: of instruments, lost demand, features and ties between rows."""

from collections.abc import Iterator

import numpy as np

from pricelearn.checks import Check
from pricelearn.demand.fitting import holds_forecast
from pricelearn.demand.instruments import WEAK
from pricelearn.evaluation.diagnostics import Diagnostic
from pricelearn.evaluation.findings import Findings, median_elasticity
from pricelearn.logs.gate.replaced import in_words

_CLEAR = 3.0  # standard errors
_MATTERS = 0.15  # of the elasticity
_CERTAIN_LEAK = 0.98
_THREAT = 0.1  # of the gain
_MANY_ROWS = 0.1


def instrumented(segments: list[Findings]) -> dict[str, float | None] | None:
    """The weakest segment's F statistic, and the elasticity that the log would give with no instruments."""
    found = [(each.instrumented, max(each.priced_rows, 1e-9)) for each in segments if each.instrumented]
    if not found:
        return None
    shift = np.average([each.shift for each, _ in found], weights=[rows for _, rows in found])
    elasticity = median_elasticity(segments)
    return {
        "strength": min(each.strength for each, _ in found),
        "elasticity_without": None if elasticity is None else float(elasticity - shift),
    }


def instruments(segments: list[Findings]) -> Iterator[Diagnostic]:
    if found := instrumented(segments):
        strength, without = found["strength"] or 0.0, found["elasticity_without"]
        finding = f"Their F statistic is {strength:,.1f}, and under {WEAK:g} is weak."
        if without is not None:
            elasticity = median_elasticity(segments)
            finding += f" The elasticity is {elasticity:.2f} with them, and {without:.2f} without."
        yield Diagnostic(
            name=Check.INSTRUMENTS,
            status="pass" if strength >= WEAK else "fail",
            finding=finding,
            advice="Name a column that moves prices more, or give a longer log.",
            value=strength,
        )
    for segment in sorted(segments, key=lambda each: -each.rows):
        if check := _unit_cost(segment):
            yield check
            break


def _unit_cost(segment: Findings) -> Diagnostic | None:
    """Whether the unit costs suggest that the log needs an instrument."""
    check, elasticity = segment.cost_check, median_elasticity([segment])
    if not check or abs(check.shift) <= max(_CLEAR * check.error, _MATTERS * abs(elasticity or 0)):
        return None
    if elasticity:
        value = elasticity + check.shift
        seen = f"The elasticity is {elasticity:.2f}, but {value:.2f} (± {2 * check.error:.2f})"
    elif check.shift < 0:
        value, seen = None, "Demand does fall"
    else:
        return None
    return Diagnostic(
        name=Check.COST_INSTRUMENT,
        status="warn",
        finding=f"{seen} where prices moved with the unit cost. "
        "Prices may follow something that the log lacks.",
        advice="If the cost reaches demand only through the price, name it in `columns.instruments`.",
        value=value,
    )


def censoring(segments: list[Findings]) -> Iterator[Diagnostic]:
    if lost := sum(segment.lost for segment in segments):
        share = sum(segment.assumed for segment in segments) / lost
        yield Diagnostic(
            name=Check.ASSUMED_TAIL,
            status="pass" if share <= 0.25 else "warn",
            finding=f"{share:.0%} of lost demand lies beyond what rows showed, and rests on the fitted tail.",
            advice="Stock well above demand now and then. `impute.tail: zero` gives a lower bound.",
            value=share,
        )
    forecasts = [segment.stock_forecast[0] for segment in segments if holds_forecast(segment.stock_forecast)]
    if forecasts:
        yield Diagnostic(
            name=Check.STOCK_FORECAST,
            status="warn",
            finding=f"Demand is {max(forecasts):.2f}% higher for each 1% of stock that the features do not "
            "explain. Stock was made a feature of demand, and lost demand is less certain.",
            advice="Add the forecast that stock was ordered on as a feature.",
            value=max(forecasts),
        )


def leaks(segments: list[Findings]) -> Iterator[Diagnostic]:
    found = [leak for segment in segments for leak in segment.leaks]
    for leak in {leak.feature: leak for leak in sorted(found, key=lambda leak: leak.correlation)}.values():
        yield Diagnostic(
            name=Check.LEAK,
            status="fail" if leak.correlation >= _CERTAIN_LEAK else "warn",
            finding=f"`{leak.feature}` may leak {leak.outcome}: rank correlation {leak.correlation:.2f}.",
            advice="Unless it is known before the price is set, remove it from `columns.features`.",
            value=leak.correlation,
        )


def slips(segments: list[Findings]) -> Iterator[Diagnostic]:
    if found := [slip for segment in segments for slip in segment.slips]:
        advice = (
            "Correct them in the log. If such sales are real, add what caused them as a feature, "
            "or set `split.screen` to false."
        )
        yield Diagnostic(
            name=Check.MISTYPED, status="warn", finding=in_words(found), advice=advice, value=len(found)
        )


def ties(segments: list[Findings], total_gain: float) -> Iterator[Diagnostic]:
    """On prices that are chosen together, or that should have been."""
    found = [each.competition for each in segments if each.competition and each.competition.z_score > _CLEAR]
    if found:
        clearest, uncounted = max(found, key=lambda each: each.z_score), sum(each.uncounted for each in found)
        others = f"items with the same `{clearest.within}`" if clearest.within else "items"
        share = uncounted / max(abs(total_gain), 1e-12)
        yield Diagnostic(
            name=Check.COMPETING,
            status="fail" if share < -_THREAT else "warn",
            finding=f"An item sells {clearest.elasticity:.2f}% more for each 1% on the prices of other "
            f"{others} at its location. The gain leaves this out, and would change by about {share:+.0%}.",
            advice="Set `columns.category` to the column that groups competing items.",
            value=clearest.elasticity,
        )
    share = sum(each.runs_down * each.rows for each in segments) / sum(each.rows for each in segments)
    if share >= _MANY_ROWS:
        yield Diagnostic(
            name=Check.RUNS_DOWN,
            status="fail",
            finding=f"On {share:.0%} of rows, stock only falls and is never replenished. The gain takes a "
            "unit sold today for one that would not have sold later.",
            advice="Set `columns.sell_by` to the date by which it must sell, and `columns.salvage`.",
            value=share,
        )
    floors = [each.floor for each in segments if each.floor and each.priced_rows]
    if floors:
        floor = min(floors, key=lambda each: each.revenue)
        outcome = "" if floor.reached else " No allowed prices reach it, and these come nearest."
        yield Diagnostic(
            name=Check.REVENUE_FLOOR,
            status="pass" if floor.reached else "warn",
            finding=f"Expected revenue is {floor.revenue:.3f} times what the logged prices brought, for a "
            f"floor of {floor.wanted:g}.{outcome}",
            advice="Lower `policy.min_revenue`, or widen the guardrails.",
            value=floor.revenue,
        )
