"""The checks behind the verdict. One that fails blocks `adopt`; a warning is for the reader to weigh."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from pricelearn.checks import Check
from pricelearn.evaluation.estimators import Overlap, Tally
from pricelearn.statistics import Interval
from pricelearn.wording import amount

Status = Literal["pass", "warn", "fail"]

EXPLORE = "Price tests would tell."
CLEAR = 3.0  # standard errors
_FEWEST_EFFECTIVE = 30  # rows


@dataclass(frozen=True)
class Diagnostic:
    name: Check
    status: Status
    finding: str
    advice: str
    value: float | None = None

    @property
    def mildness(self) -> int:
        return ("fail", "warn", "pass").index(self.status)


def failure(checks: Iterable[Diagnostic]) -> str | None:
    """The reason that these checks give against new prices, if any failed."""
    failed = dict.fromkeys(check.name.lower() for check in checks if check.status == "fail")
    return f"a check failed: {', '.join(failed)}" if failed else None


def tested(elasticity: Interval) -> Diagnostic:
    """Random prices settle what the log's own can only suggest."""
    finding = (
        f"In price tests, sales change by {elasticity.estimate:+.2f}% for each 1% on the price "
        f"({elasticity.low:+.2f}% to {elasticity.high:+.2f}%)."
    )
    return Diagnostic(Check.PRICE_EFFECT, "pass", finding, "")


def overlap(found: Overlap) -> Diagnostic:
    effective, mean = found.effective_rows, found.weights / max(found.rows, 1)
    finding = (
        f"Logged prices near the proposed ones amount to {effective:,.0f} of {found.rows:,} rows. "
        f"Their mean weight is {mean:.2f}, and should be near 1."
    )
    enough = effective >= _FEWEST_EFFECTIVE and 1 / 2 <= mean <= 2
    status: Status = "fail" if not enough else "pass" if 3 / 4 <= mean <= 4 / 3 else "warn"
    advice = "Give a longer log, or keep nearer to logged prices with `policy.max_change`."
    return Diagnostic(Check.OVERLAP, status, finding, advice, effective)


def confounding(tally: Tally) -> Diagnostic:
    share = tally.robustness(tally.gains.mean)
    finding = (
        f"To erase the gain, something that the log lacks would have to explain {share:.1%} of what the "
        "features leave unexplained, both in profit and in how prices were set."
    )
    advice = f"Add whatever the prices were set by as a feature. {EXPLORE}"
    status: Status = "pass" if share >= 0.03 else "warn"
    return Diagnostic(Check.CONFOUNDING, status, finding, advice, share)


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
    finding = f"The gain per row is {each}. Gains elsewhere are for the rows in {first}."
    status: Status = "fail" if losing else "warn" if unsure else "pass"
    return Diagnostic(Check.CURRENCIES, status, finding, advice if unsure else "")
