"""The checks behind the verdict. One that fails blocks `adopt`; a warning is for the reader to weigh."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np
from pydantic import BaseModel

from pricelearn.checks import Check
from pricelearn.evaluation.calibration import Calibration
from pricelearn.evaluation.estimators import Overlap, Tally
from pricelearn.evaluation.findings import Findings
from pricelearn.propensity.identification import CAUSES, pooled_z
from pricelearn.statistics import Interval
from pricelearn.wording import amount

Status = Literal["pass", "warn", "fail"]

EXPLORE = "Price tests would tell."
_FEWEST_EFFECTIVE = 30  # rows


class Diagnostic(BaseModel):
    name: Check
    status: Status
    finding: str
    advice: str
    value: float | None = None


def failure(checks: Iterable[Diagnostic]) -> str | None:
    """The reason that these checks give against new prices, if any failed."""
    failed = dict.fromkeys(check.name.lower() for check in checks if check.status == "fail")
    return f"a check failed: {', '.join(failed)}" if failed else None


def price_effect(segments: list[Findings]) -> Diagnostic:
    """Where prices are set, sales must fall with price under a model that does not force them to."""
    priced = [segment for segment in segments if segment.priced_rows]
    if not priced:
        finding = f"In this log, {main_cause(segments)}."
        advice = f"Remove any feature that is set with the price, and add what prices respond to. {EXPLORE}"
        return Diagnostic(name=Check.PRICE_EFFECT, status="fail", finding=finding, advice=advice)
    tested = [segment for segment in segments if segment.identification.cause != "no_variation"]
    z_score = pooled_z([each.identification for each in tested], [each.rows for each in tested])
    found = [(each.identification.slope, each.identification.variation) for each in priced]
    slope, variation = np.average(found, axis=0, weights=[each.priced_rows for each in priced])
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


def main_cause(segments: list[Findings]) -> str:
    largest = max(segments, key=lambda segment: segment.rows)
    return CAUSES[largest.identification.cause or next(iter(largest.held_items.values()), "no_variation")]


def overlap(found: Overlap) -> Diagnostic:
    effective, mean = found.effective_rows, found.weights / max(found.rows, 1)
    finding = (
        f"Logged prices near the proposed ones amount to {effective:,.0f} of {found.rows:,} rows. "
        f"Their mean weight is {mean:.2f}, and should be near 1."
    )
    enough = effective >= _FEWEST_EFFECTIVE and 1 / 2 <= mean <= 2
    status: Status = "fail" if not enough else "pass" if 3 / 4 <= mean <= 4 / 3 else "warn"
    advice = "Give a longer log, or keep nearer to logged prices with `policy.max_change`."
    return Diagnostic(name=Check.OVERLAP, status=status, finding=finding, advice=advice, value=effective)


def confounding(tally: Tally) -> Diagnostic:
    share = tally.robustness(tally.gains.mean)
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
                yield Diagnostic(name=check, status="warn", finding=finding, advice=EXPLORE, value=len(names))


def currencies(gains: dict[str, Interval]) -> Diagnostic:
    """The first currency's gain decides the verdict. Each other's must at least be above zero."""
    first, *others = gains
    losing = any(gains[name].estimate <= 0 for name in others)
    unsure = [name for name in others if gains[name].low <= 0]
    each = "; ".join(
        f"{amount(gain.estimate, True)} {name} ({amount(gain.low, True)} to {amount(gain.high, True)})"
        for name, gain in gains.items()
    )
    advice = f"The gain is not clear in {', '.join(unsure)}. Leave those rows out with `input.drop_rows`."
    return Diagnostic(
        name=Check.CURRENCIES,
        status="fail" if losing else "warn" if unsure else "pass",
        finding=f"The gain per row is {each}. Gains elsewhere are for the rows in {first}.",
        advice=advice if unsure else "",
    )
