"""The checks behind the verdict. One that fails blocks `adopt`; a warning is for the reader to weigh."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import BaseModel

from pricelearn.checks import Check
from pricelearn.demand.fitting import holds_forecast
from pricelearn.evaluation.calibration import Calibration
from pricelearn.evaluation.estimators import Tally
from pricelearn.evaluation.findings import Findings
from pricelearn.evaluation.overlap import Overlap
from pricelearn.logs.outliers.named import in_words
from pricelearn.propensity.identification import CAUSES, pooled_z
from pricelearn.statistics import Interval
from pricelearn.wording import amount

Status = Literal["pass", "warn", "fail"]

EXPLORE = "Price tests would tell."
_CERTAIN_LEAK = 0.98


class Diagnostic(BaseModel):
    name: Check
    status: Status
    finding: str
    advice: str
    value: float | None = None


def price_effect(segments: list[Findings]) -> Diagnostic:
    """Where prices are set, sales must fall with price under a model that does not force them to."""
    priced = [segment.identification for segment in segments if segment.priced_rows]
    if not priced:
        cause = CAUSES[main_cause(segments)]
        advice = f"Remove any feature that is set with the price, and add what prices respond to. {EXPLORE}"
        return Diagnostic(
            name=Check.PRICE_EFFECT, status="fail", finding=f"In this log, {cause}.", advice=advice
        )
    weights = [segment.priced_rows for segment in segments if segment.priced_rows]
    tested = [segment for segment in segments if segment.identification.cause != "no_variation"]
    z_score = pooled_z([each.identification for each in tested], [each.rows for each in tested])
    slope, variation = np.average(
        [(found.slope, found.variation) for found in priced], axis=0, weights=weights
    )
    finding = (
        f"Given the features, prices vary by {variation:.1%}. In a model free to go either way, sales "
        f"change by {slope:+.2f}% for each 1% on the price ({abs(z_score):.1f} standard errors from zero)."
    )
    status: Status = "pass" if z_score < -2 else "fail"
    return Diagnostic(name=Check.PRICE_EFFECT, status=status, finding=finding, advice=EXPLORE, value=z_score)


def tested(elasticity: Interval) -> Diagnostic:
    """Random prices settle what the log's own can only suggest."""
    finding = (
        f"In price tests, sales change by {elasticity.estimate:+.2f}% for each 1% on the price "
        f"({elasticity.low:+.2f}% to {elasticity.high:+.2f}%)."
    )
    return Diagnostic(name=Check.PRICE_EFFECT, status="pass", finding=finding, advice="")


def main_cause(segments: list[Findings]) -> Literal["no_variation", "rising_demand"]:
    largest = max(segments, key=lambda segment: segment.rows)
    return largest.identification.cause or next(iter(largest.held_items.values()), "no_variation")


def overlap(found: Overlap) -> Diagnostic:
    effective = float(found.effective_rows)
    finding = (
        f"Logged prices near the proposed ones amount to {effective:,.0f} of {found.rows:,} rows. "
        f"Their mean weight is {found.mean_weight:.2f}, and should be near 1."
    )
    status: Status = "pass" if found.ample else "warn" if found.enough else "fail"
    advice = "Give a longer log, or keep nearer to logged prices with `policy.max_change`."
    return Diagnostic(name=Check.OVERLAP, status=status, finding=finding, advice=advice, value=effective)


def confounding(tally: Tally, gain: float) -> Diagnostic:
    share = tally.robustness(gain)
    finding = (
        f"To erase the gain, something that the log lacks would have to explain {share:.1%} of what the "
        "features leave unexplained, both in profit and in how prices were set."
    )
    advice = f"Add whatever the prices were set by as a feature. {EXPLORE}"
    status: Status = "pass" if share >= 0.03 else "warn"
    return Diagnostic(name=Check.CONFOUNDING, status=status, finding=finding, advice=advice, value=share)


def calibration(found: Calibration) -> Iterator[Diagnostic]:
    error = found.sales_error()
    yield Diagnostic(
        name=Check.DEMAND_CALIBRATION,
        status="pass" if abs(error) <= 0.1 else "warn",
        finding=f"On held-out rows, expected sales differ from actual sales by {error:+.1%}.",
        advice="The gain corrects for this, but expected sales do not. Add features for season or events.",
        value=error,
    )
    distance = found.rank_distance()
    yield Diagnostic(
        name=Check.PROPENSITY_CALIBRATION,
        status="pass" if distance <= 0.1 + 1.36 / np.sqrt(found.ranks.sum()) else "warn",
        finding=f"The chances given to held-out prices are off by at most {100 * distance:.1f} points.",
        advice="Pricing may have changed late in the log, so the gain leans on Q. Add what set the prices.",
        value=distance,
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
    found = sorted(
        (leak for segment in segments for leak in segment.leaks), key=lambda leak: leak.correlation
    )
    for leak in {leak.feature: leak for leak in found}.values():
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
            "Correct them in the log. If they are real, add what caused them as a feature, "
            "or set `split.screen` to false."
        )
        yield Diagnostic(
            name=Check.MISTYPED, status="warn", finding=in_words(found), advice=advice, value=len(found)
        )


def holds(segments: list[Findings]) -> Iterator[Diagnostic]:
    """Parts of the log that keep their price while the rest is priced."""
    for cause, words in CAUSES.items():
        whole = [segment.name for segment in segments if segment.identification.cause == cause]
        items = [
            item
            for segment in segments
            if not segment.identification.cause
            for item, why in segment.held_items.items()
            if why == cause
        ]
        for check, kind, names in (
            (Check.HELD_SEGMENTS, "segments", whole),
            (Check.HELD_ITEMS, "items", items),
        ):
            if names:
                listed = ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")
                finding = f"These {kind} keep their price, because {words}: {listed}."
                yield Diagnostic(name=check, status="warn", finding=finding, advice=EXPLORE, value=len(names))


def currencies(gains: dict[str, Interval]) -> list[Diagnostic]:
    """The first currency's gain decides the verdict. Each other's must at least be above zero."""
    if not gains:
        return []
    first, *others = gains
    losing, unsure = (
        any(gains[name].estimate <= 0 for name in others),
        [n for n in others if gains[n].low <= 0],
    )
    each = "; ".join(
        f"{amount(gain.estimate, True)} {name} ({amount(gain.low, True)} to {amount(gain.high, True)})"
        for name, gain in gains.items()
    )
    advice = f"The gain is not clear in {', '.join(unsure)}. Leave those rows out with `input.drop_rows`."
    return [
        Diagnostic(
            name=Check.CURRENCIES,
            status="fail" if losing else "warn" if unsure else "pass",
            finding=f"The gain per row is {each}. Gains elsewhere are for the rows in {first}.",
            advice=advice if unsure else "",
        )
    ]
