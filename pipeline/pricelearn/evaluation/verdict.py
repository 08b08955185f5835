"""From every segment's evidence to one verdict, one gain and one table of candidates."""

from collections.abc import Sequence
from typing import Any, Literal

from pricelearn.checks import Check
from pricelearn.evaluation import comparison, diagnostics, log_checks
from pricelearn.evaluation.comparison import CHALLENGER, LOGGED, POLICY
from pricelearn.evaluation.diagnostics import Diagnostic, failure
from pricelearn.evaluation.estimators import Tally
from pricelearn.evaluation.findings import Findings, mean_of, median_elasticity
from pricelearn.evaluation.scoring import Scored
from pricelearn.logs.reading import Account
from pricelearn.statistics import Interval, added, ends

Verdict = Literal["adopt", "inconclusive", "unidentified"]


class Evaluation(comparison.Standings):
    """What the held-out rows say of the method. `Decision` has the last word."""

    verdict: Verdict
    reason: str
    rows: int
    logged_profit: float
    currency: str | None = None  # of the amounts, where the log has several
    gain_by_currency: dict[str, Interval] = {}
    diagnostics: list[Diagnostic]
    segments: list[Findings]
    chosen: list[str]  # the candidates that some segment follows

    @property
    def knows_shelf(self) -> bool:
        """An average of what shoppers paid is no price to step from."""
        return all(check.name != Check.AVERAGE_PRICES for check in self.blocking)

    @property
    def blocking(self) -> list[Diagnostic]:
        """The failed checks that stop even small steps. Overlap is about the whole move, so it does not."""
        return [check for check in self.diagnostics if check.status == "fail" and check.name != Check.OVERLAP]

    def doubt(self, tested: bool) -> str | None:
        """Why even small steps are not to be taken."""
        if self.verdict == "unidentified":
            return self.reason
        if self.blocking:
            return failure(self.blocking)
        loses = self.candidates[POLICY].gain.high < 0 and not tested
        return "the model's prices would have lost money on held-out rows" if loses else None

    def gain(self) -> dict[str, float | None]:
        found = self.candidates.get(POLICY)
        return ends(found.gain if found else None)

    def accounted(self, account: Account) -> Account:
        """`account`, with the rows that were dropped and the figures that were replaced since."""
        learned = sum(segment.rows for segment in self.segments)
        return account.after_screening(learned, sum(len(segment.slips) for segment in self.segments))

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
            "instruments": log_checks.instrumented(self.segments),
            "data_hash": account.fingerprint,
        }


def judge(scored: Sequence[Scored], account: Account, tested: Interval | None = None) -> Evaluation:
    """`tested` is the elasticity that price tests found, if it is clearly below zero."""
    segments = [part.findings for part in scored]
    priced = any(segment.priced_rows for segment in segments)
    # Amounts in different currencies cannot be added, so the headline is that of the one with most rows.
    by_currency = {name: [part for part in scored if part.currency == name] for name in account.currencies()}
    gains = {name: _policy(parts).gain() for name, parts in by_currency.items() if parts}
    currency = next(iter(gains), None)
    headline = by_currency[currency] if currency else scored
    candidates = {name: each.estimates() for name, each in added([part.tallies for part in headline]).items()}
    if not (priced or tested):
        candidates = {LOGGED: candidates[LOGGED]}
    compared = comparison.rank([part.misses for part in headline], candidates)

    checks = [diagnostics.tested(tested) if tested else log_checks.price_effect(segments)]
    if priced:
        tally = _policy(headline)
        checks += [diagnostics.overlap(_policy(scored).overlap), *log_checks.holds(segments)]
        if gains:
            checks.append(diagnostics.currencies(gains))
        checks += log_checks.ties([part.findings for part in headline], tally.gains.mean * tally.rows)
        if tally.gains.mean > 0:
            checks.append(diagnostics.confounding(tally))
    checks += added([part.calibration for part in scored]).checks()
    for check in (log_checks.instruments, log_checks.tail, log_checks.gravest, log_checks.slips):
        checks += check(segments)
    for name, finding, mend, blocks in account.cautions():
        checks.append(Diagnostic(name, "fail" if blocks else "warn", finding, mend))
    checks += comparison.failures(compared)

    verdict: Verdict = "inconclusive"
    if not (priced or tested):
        verdict, reason, gains = "unidentified", log_checks.main_cause(segments), {}
    elif failed := failure(checks):
        reason = failed
    elif not priced:
        reason = "the price tests are too recent to have been checked on held-out rows"
    elif (gain := candidates[POLICY].gain).low > 0:
        verdict, reason = "adopt", "the interval for the gain is above zero, and no check failed"
    else:
        reason = f"the interval for the gain {'is below' if gain.high < 0 else 'includes'} zero"
    return Evaluation(
        verdict=verdict,
        reason=reason,
        rows=_policy(scored).rows,
        currency=currency,
        gain_by_currency=gains,
        logged_profit=candidates[LOGGED].values["doubly_robust"].estimate,
        candidates={name: found for name, found in candidates.items() if not name.startswith(CHALLENGER)},
        compared=compared,
        diagnostics=sorted(checks, key=lambda check: check.mildness),
        segments=segments,
        chosen=sorted({part.followed for part in scored}),
    )


def _policy(scored: Sequence[Scored]) -> Tally:
    return added([part.tallies[POLICY] for part in scored])
