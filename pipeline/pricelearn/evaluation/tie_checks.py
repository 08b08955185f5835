"""The checks on prices that are chosen together, or that should have been."""

from collections.abc import Iterator

from pricelearn.checks import Check
from pricelearn.evaluation.diagnostics import Diagnostic
from pricelearn.evaluation.findings import Findings

_CLEAR = 3.0  # standard errors
_THREAT = 0.1  # of the gain
_MANY_ROWS = 0.1


def checks(segments: list[Findings], total_gain: float) -> Iterator[Diagnostic]:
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
