"""The one result of a run, which the console, the report, MLflow and the Python API all show."""

from typing import Any, Self

import pandas as pd
from pydantic import BaseModel

from pricelearn.advice.hindsight import Review
from pricelearn.advice.period import Period
from pricelearn.advice.sheet import in_currency
from pricelearn.checks import Check
from pricelearn.evaluation.verdict import Evaluation, Verdict
from pricelearn.logs.gate.suspects import Suspect, held_in
from pricelearn.policy.saved import SavedPolicy
from pricelearn.statistics import Interval, ends
from pricelearn.wording import counted, percent

_NEGLIGIBLE = 0.01  # of profit


class Shift(BaseModel):
    """What the model expects at today's prices, and once the changes are loaded."""

    before: float
    after: float


class Kept(BaseModel):
    """The basket of a scope or of the rest of the shop, once the changes are loaded."""

    name: str
    change: float  # from the shop's own prices
    target: float
    index: float | None  # its cost over the competitor's, if that sets the target
    wanted_index: float | None

    @property
    def in_words(self) -> str:
        found = f"{percent(self.change)}, for a target of {percent(self.target)}"
        if self.index:
            found = f"{self.index:.3f} times the competitor's, for a target of {self.wanted_index:g}"
        return f"The basket of {self.name} is at {found}"


class Loading(BaseModel):
    """What loading reports/changes.csv does. Money is for one period, in the headline currency."""

    gain: Interval  # after tests and the winner's curse
    profit: float  # at today's prices
    counts: dict[str, int]  # by `why`
    steps: int  # the changes that are for gain, whether or not they are also tests
    large: int
    tested_items: int  # by this file: a test that is already on the shelf is no part of its gain
    test_cost: float
    basket: float | None  # its change from the shop's own prices
    baskets: list[Kept] = []  # where scopes or a competitor's index set other levels than `basket_change`
    units: Shift
    revenue: dict[str, Shift]  # by currency

    @property
    def count(self) -> int:
        return sum(self.counts.values())


class Decision(BaseModel):
    verdict: Verdict
    reason: str
    doubt: str | None  # why no price is changed for gain
    loading: Loading | None = None  # None if no line could be advised on
    gain_over_current: Interval | None = None  # of the best prices, for each line
    review: Review  # of earlier advice
    period: str
    dates: list[str]  # the first and the last, or the only one
    examples: bool
    lines: int  # those with a price, in the headline currency
    currency: str | None
    decimals: int
    held: list[Suspect] = []  # one for each series that the gate holds
    outdated: Check | None = None  # why the changes are not to be loaded
    cautions: list[str]  # for the manager to act on
    notes: list[str]  # what was assumed

    @classmethod
    def opening(
        cls,
        policy: SavedPolicy,
        period: Period,
        sheet: pd.DataFrame,
        evaluation: Evaluation,
        review: Review,
        doubt: str | None,
    ) -> Self:
        """With the verdict of the held-out rows, before any change is chosen."""
        dates = sheet["date"].dropna().dt.strftime("%Y-%m-%d") if "date" in sheet else pd.Series()
        troubles = {
            "could not be read, and got no price": sheet["recommended_price"].isna().sum(),
            "cannot meet all of your price rules": sheet["reason"].str.contains("conflict:").sum(),
        }
        cautions = [
            f"{counted(count, 'line')} {what}: see `reason`." for what, count in troubles.items() if count
        ]
        held = list({tuple(each.names.values()): each for each in held_in(period.rows).values()}.values())
        if held:
            cautions.append(
                f"{counted(len(held), 'series is', 'series are')} held, for a price, cost or date that is "
                "unlike its past. The report names each cell."
            )
        return cls(
            verdict=evaluation.verdict,
            reason=evaluation.reason,
            doubt=doubt,
            review=review,
            period=period.name,
            dates=sorted({dates.min(), dates.max()}) if len(dates) else [],
            examples=period.examples,
            lines=sheet["recommended_price"][in_currency(period.rows, evaluation.currency)].count(),
            currency=evaluation.currency,
            decimals=policy.decimals,
            held=held,
            cautions=[*period.cautions, *cautions],
            notes=period.notes,
        )

    @property
    def gain_of_changes(self) -> Interval | None:
        return self.loading.gain if self.loading else None

    @property
    def at_best(self) -> bool:
        """Whether today's prices are about the best that the rules allow."""
        # A held price is never moved, which says nothing of its being the best.
        if self.doubt or self.held or not (self.loading and self.gain_over_current) or self.loading.steps:
            return False
        _, low, high = self.gain_over_current
        return low <= 0 and high * self.lines < _NEGLIGIBLE * abs(self.loading.profit)

    def concluded(self) -> Self:
        """Held-out rows vouch for the method. To `adopt` is to load this file, so that must pay too."""
        if self.at_best:
            reason = "today's prices are already about the best"
        elif self.verdict != "adopt" or not self.loading:
            return self
        elif not self.loading.steps:
            reason = self.doubt or "no change from today's prices is yet sure enough to pay"
        elif self.loading.gain.estimate <= 0:
            reason = "tests and rules cost more than these changes gain"
        elif self.loading.gain.low + self.loading.test_cost <= 0:
            reason = "the interval for the gain over today's prices includes zero"
        else:
            return self
        return self.model_copy(update={"verdict": "inconclusive", "reason": reason})

    def metrics(self, held_out: dict[str, Any]) -> dict[str, Any]:
        """reports/metrics.json, given what the held-out rows showed."""
        first = {
            "verdict": self.verdict,
            "reason": self.reason,
            "gain_of_changes": ends(self.gain_of_changes),
            "basket": self.loading.basket if self.loading else None,
            "gain_over_current": ends(self.gain_over_current),
        }
        return first | held_out | first
