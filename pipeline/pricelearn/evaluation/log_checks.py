"""The checks on what all segments show together: of the price effect, lost demand and ties between rows."""

from collections.abc import Iterator

import numpy as np

from pricelearn.checks import Check
from pricelearn.demand.instruments import WEAK
from pricelearn.evaluation.diagnostics import CLEAR, EXPLORE, Diagnostic, Status
from pricelearn.evaluation.findings import Findings, mean_of, median_elasticity
from pricelearn.logs.gate.replaced import in_words
from pricelearn.propensity.identification import CAUSES, pooled_z

_THREAT = 0.1  # of the gain
_MANY_ROWS = 0.1


def price_effect(segments: list[Findings]) -> Diagnostic:
    """Where prices are set, sales must fall with price under a model that does not force them to."""
    priced = [segment for segment in segments if segment.priced_rows]
    if not priced:
        finding = f"In this log, {main_cause(segments)}."
        advice = f"Remove any feature that is set with the price, and add what prices respond to. {EXPLORE}"
        return Diagnostic(Check.PRICE_EFFECT, "fail", finding, advice)
    tested = [segment for segment in segments if segment.identification.cause != "no_variation"]
    z_score = pooled_z([each.identification for each in tested], [each.rows for each in tested])
    found = [(each.identification.slope, each.identification.variation) for each in priced]
    slope, variation = np.average(found, axis=0, weights=[each.priced_rows for each in priced])
    finding = (
        f"Given the features, prices vary by {variation:.1%}. In a model free to go either way, sales "
        f"change by {slope:+.2f}% for each 1% on the price ({abs(z_score):.1f} standard errors from zero)."
    )
    status: Status = "pass" if z_score < -2 else "fail"
    return Diagnostic(Check.PRICE_EFFECT, status, finding, EXPLORE, z_score)


def main_cause(segments: list[Findings]) -> str:
    largest = max(segments, key=lambda segment: segment.rows)
    return CAUSES[largest.identification.cause or next(iter(largest.held_items.values()), "no_variation")]


def holds(segments: list[Findings]) -> Iterator[Diagnostic]:
    """Parts of the log that keep their price while the rest is priced."""
    for cause, words in CAUSES.items():
        whole = [each.name for each in segments if each.identification.cause == cause]
        priced = [each for each in segments if not each.identification.cause]
        items = [item for each in priced for item, why in each.held_items.items() if why == cause]
        for check, names in {Check.HELD_SEGMENTS: whole, Check.HELD_ITEMS: items}.items():
            if names:
                kind = "items" if check == Check.HELD_ITEMS else "segments"
                shown = ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")
                finding = f"These {kind} keep their price, because {words}: {shown}."
                yield Diagnostic(check, "warn", finding, EXPLORE, len(names))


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
        advice = "Name a column that moves prices more, or give a longer log."
        yield Diagnostic(Check.INSTRUMENTS, "pass" if strength >= WEAK else "fail", finding, advice, strength)


def tail(segments: list[Findings]) -> Iterator[Diagnostic]:
    if lost := sum(segment.lost for segment in segments):
        share = sum(segment.assumed for segment in segments) / lost
        finding = f"{share:.0%} of lost demand lies beyond what rows showed, and rests on the fitted tail."
        advice = "Stock well above demand now and then. `impute.tail: zero` gives a lower bound."
        yield Diagnostic(Check.ASSUMED_TAIL, "pass" if share <= 0.25 else "warn", finding, advice, share)


def gravest(segments: list[Findings]) -> Iterator[Diagnostic]:
    """Each of the segments' own checks once: at its gravest, and from the largest segment that has it so."""
    segments = sorted(segments, key=lambda each: -each.rows)
    for subject in dict.fromkeys(subject for each in segments for subject in each.checks):
        found = (each.checks[subject] for each in segments if subject in each.checks)
        yield min(found, key=lambda check: check.mildness)


def slips(segments: list[Findings]) -> Iterator[Diagnostic]:
    if found := [slip for segment in segments for slip in segment.slips]:
        advice = (
            "Correct them in the log. If such sales are real, add what caused them as a feature, "
            "or set `split.screen` to false."
        )
        yield Diagnostic(Check.MISTYPED, "warn", in_words(found), advice, len(found))


def ties(segments: list[Findings], total_gain: float) -> Iterator[Diagnostic]:
    """On prices that should have been chosen together."""
    found = [each.competition for each in segments if each.competition and each.competition.z_score > CLEAR]
    if found:
        clearest, uncounted = max(found, key=lambda each: each.z_score), sum(each.uncounted for each in found)
        others = f"items with the same `{clearest.within}`" if clearest.within else "items"
        share = uncounted / max(abs(total_gain), 1e-12)
        finding = (
            f"An item sells {clearest.elasticity:.2f}% more for each 1% on the prices of other {others} at "
            f"its location. The gain leaves this out, and would change by about {share:+.0%}."
        )
        advice = "Set `columns.category` to the column that groups competing items."
        status: Status = "fail" if share < -_THREAT else "warn"
        yield Diagnostic(Check.COMPETING, status, finding, advice, clearest.elasticity)
    if (share := mean_of("runs_down", segments) or 0) >= _MANY_ROWS:
        finding = (
            f"On {share:.0%} of rows, stock only falls and is never replenished. The gain takes a unit sold "
            "today for one that would not have sold later."
        )
        advice = "Set `columns.sell_by` to the date by which it must sell, and `columns.salvage`."
        yield Diagnostic(Check.RUNS_DOWN, "fail", finding, advice, share)
