"""The checks on instruments, and on a log whose unit costs suggest that it needs one."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from pricelearn.checks import Check
from pricelearn.demand.instruments import WEAK
from pricelearn.evaluation.diagnostics import Diagnostic
from pricelearn.evaluation.findings import Findings, median_elasticity

_CLEAR = 3.0  # standard errors
_MATTERS = 0.15  # of the elasticity


def summary(segments: list[Findings]) -> dict[str, float | None] | None:
    """The weakest segment's F statistic, and the elasticity that the log would give with no instruments."""
    found = [
        (each.instrumented, each.priced_rows or each.rows / 1e9) for each in segments if each.instrumented
    ]
    if not found:
        return None
    shift = np.average([each.shift for each, _ in found], weights=[rows for _, rows in found])
    elasticity = median_elasticity(segments)
    return {
        "strength": min(each.strength for each, _ in found),
        "elasticity_without": None if elasticity is None else float(elasticity - shift),
    }


def checks(segments: list[Findings]) -> Iterator[Diagnostic]:
    if found := summary(segments):
        strength, without = found["strength"] or 0.0, found["elasticity_without"]
        finding = f"Their F statistic is {strength:,.1f}, and under {WEAK:g} is weak."
        if without is not None:
            finding += (
                f" The elasticity is {median_elasticity(segments):.2f} with them, and {without:.2f} without."
            )
        yield Diagnostic(
            name=Check.INSTRUMENTS,
            status="pass" if strength >= WEAK else "fail",
            finding=finding,
            advice="Name a column that moves prices more, or give a longer log.",
            value=strength,
        )
    by_size = sorted(segments, key=lambda each: -each.rows)
    yield from islice(filter(None, map(_unit_cost, by_size)), 1)


def _unit_cost(segment: Findings) -> Diagnostic | None:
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
