"""From every segment's evidence to one verdict, one gain and one table of candidates."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import BaseModel

from pricelearn.checks import Check
from pricelearn.evaluation import comparison, diagnostics, instrument_checks, tie_checks
from pricelearn.evaluation.challengers import CHALLENGER
from pricelearn.evaluation.diagnostics import Diagnostic
from pricelearn.evaluation.estimates import Estimates
from pricelearn.evaluation.findings import Findings, mean_of, median_elasticity
from pricelearn.evaluation.scores import LOGGED, POLICY, Scored
from pricelearn.logs.reading import Account
from pricelearn.propensity.identification import CAUSES
from pricelearn.statistics import Interval, added, ends

Verdict = Literal["adopt", "inconclusive", "unidentified"]


class Evaluation(BaseModel):
    """What the held-out rows say of the method. `Decision` has the last word."""

    verdict: Verdict
    reason: str
    rows: int
    logged_profit: float
    currency: str | None = None  # of the amounts, where the log has several
    gain_by_currency: dict[str, Interval] = {}
    candidates: dict[str, Estimates]  # when unidentified, only the logged prices
    diagnostics: list[Diagnostic]
    segments: list[Findings]
    chosen: list[str]  # the candidates that some segment follows
    compared: dict[str, comparison.Standing] = {}  # the built-in model and its challengers, best first

    @property
    def knows_shelf(self) -> bool:
        """An average of what shoppers paid is no price to step from."""
        return not any(
            check.name == Check.AVERAGE_PRICES and check.status == "fail" for check in self.diagnostics
        )

    @property
    def blocking(self) -> list[Diagnostic]:
        """The failed checks that stop even small steps. Overlap is about the whole move, so it does not."""
        return [check for check in self.diagnostics if check.status == "fail" and check.name != Check.OVERLAP]

    def doubt(self, tested: bool) -> str | None:
        """Why even small steps are not to be taken."""
        if self.verdict == "unidentified":
            return self.reason
        if failed := [check.name.lower() for check in self.blocking]:
            return f"a check failed: {', '.join(dict.fromkeys(failed))}"
        loses = self.candidates[POLICY].gain.high < 0 and not tested
        return "the model's prices would have lost money on held-out rows" if loses else None

    def gain(self) -> dict[str, float | None]:
        found = self.candidates.get(POLICY)
        return ends(found.gain if found else None)

    def metrics(self, account: Account) -> dict[str, Any]:
        used = sum(segment.rows for segment in self.segments)
        gains = {name: gain._asdict() for name, gain in self.gain_by_currency.items()}
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "gain": self.gain(),
            **({"currency": self.currency, "gain_by_currency": gains} if self.currency else {}),
            "logged_profit": self.logged_profit,
            "rows": {"read": account.facts["read"], "used": used, "held_out": self.rows},
            "mistyped_rows": sorted({slip.row for segment in self.segments for slip in segment.slips}),
            "stockout_rate": sum(segment.sold_out for segment in self.segments) / used,
            "lost_demand": sum(segment.lost for segment in self.segments) / used,
            "elasticity": median_elasticity(self.segments),
            "lasting_elasticity": median_elasticity(self.segments, lasting=True),
            "deal_elasticity": mean_of("deal_elasticity", self.segments),
            "cross_elasticity": mean_of("cross_elasticity", self.segments),
            "instruments": instrument_checks.summary(self.segments),
            "data_hash": account.fingerprint,
        }


def judge(scored: Sequence[Scored], account: Account, tested: Interval | None = None) -> Evaluation:
    """`tested` is the elasticity that price tests found, if it is clearly below zero."""
    tallies, segments = added([part.tallies for part in scored]), [part.findings for part in scored]
    policy, priced = tallies[POLICY], any(segment.priced_rows for segment in segments)
    identified = priced or bool(tested)
    # Amounts in different currencies cannot be added, so the headline is that of the one with most rows.
    own = {name: parts for name in account.currencies() if (parts := _in(name, scored))}
    currency = next(iter(own), None)
    if currency:
        tallies = added([part.tallies for part in own[currency]])
    candidates = {
        name: Estimates.of(tally) for name, tally in tallies.items() if identified or name == LOGGED
    }
    gains = {name: added([part.tallies[POLICY] for part in parts]).gain() for name, parts in own.items()}
    compared = comparison.rank(
        [part.challengers for part in _in(currency, scored) if part.challengers], candidates
    )
    checks = [
        diagnostics.tested(tested) if tested else diagnostics.price_effect(segments),
        *instrument_checks.checks(segments),
        *comparison.failures(compared),
    ]
    if priced:
        gain, alike = candidates[POLICY].gain, [part.findings for part in _in(currency, scored)]
        checks += [diagnostics.overlap(policy.overlap)]
        checks += [*diagnostics.holds(segments), *diagnostics.currencies(gains)]
        checks += tie_checks.checks(alike, gain.estimate * tallies[POLICY].rows)
        if gain.estimate > 0:
            checks.append(diagnostics.confounding(tallies[POLICY], gain.estimate))
    checks += diagnostics.calibration(added([part.calibration for part in scored]))
    checks += [*diagnostics.censoring(segments), *diagnostics.leaks(segments), *diagnostics.slips(segments)]
    checks += [
        Diagnostic(name=name, status="fail" if blocks else "warn", finding=finding, advice=mend)
        for name, finding, mend, blocks in account.cautions()
    ]
    failed = [check.name.lower() for check in checks if check.status == "fail"]
    verdict: Verdict = "inconclusive"
    if not identified:
        verdict, reason = "unidentified", CAUSES[diagnostics.main_cause(segments)]
    elif not priced and not failed:
        reason = "the price tests are too recent to have been checked on held-out rows"
    elif failed:
        reason = f"a check failed: {', '.join(dict.fromkeys(failed))}"
    elif gain.low > 0:
        verdict, reason = "adopt", "the interval for the gain is above zero, and no check failed"
    else:
        reason = f"the interval for the gain {'is below' if gain.high < 0 else 'includes'} zero"
    return Evaluation(
        verdict=verdict,
        reason=reason,
        rows=policy.rows,
        currency=currency,
        gain_by_currency=gains if identified else {},
        logged_profit=tallies[LOGGED].values["doubly_robust"].mean,
        candidates={name: found for name, found in candidates.items() if not name.startswith(CHALLENGER)},
        compared=compared,
        diagnostics=sorted(checks, key=lambda check: ("fail", "warn", "pass").index(check.status)),
        segments=segments,
        chosen=sorted({part.followed for part in scored}),
    )


def _in(currency: str | None, scored: Sequence[Scored]) -> list[Scored]:
    return [part for part in scored if currency in (None, part.currency)]
