"""From every segment's evidence to one verdict, one gain and one table of candidates."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import BaseModel

from pricelearn.evaluation import diagnostics, tie_checks
from pricelearn.evaluation.diagnostics import Diagnostic
from pricelearn.evaluation.estimators import Evidence, Modelled
from pricelearn.evaluation.findings import Findings, cross_elasticity, median_elasticity
from pricelearn.evaluation.scores import POLICY, Scored, join_segments
from pricelearn.logs.reading import Account
from pricelearn.policy.candidates import CANDIDATES
from pricelearn.propensity.identification import CAUSES
from pricelearn.statistics import Interval

LOGGED = "logged"


class Estimates(BaseModel):
    values: dict[str, Interval]  # by estimator
    gain: Interval
    effective_rows: float
    modelled: dict[str, Modelled]  # by source

    @classmethod
    def of(cls, evidence: Evidence) -> "Estimates":
        return cls(
            values=evidence.values(),
            gain=evidence.gain(),
            effective_rows=evidence.overlap()[0],
            modelled=evidence.modelled,
        )


class Evaluation(BaseModel):
    verdict: Literal["adopt", "inconclusive", "unidentified"]
    reason: str
    rows: int
    logged_profit: float
    candidates: dict[str, Estimates]  # when unidentified, only the logged prices
    diagnostics: list[Diagnostic]
    segments: list[Findings]
    chosen: list[str]  # the candidates that some segment follows

    def gain(self) -> dict[str, float | None]:
        found = self.candidates.get(POLICY)
        return dict(found.gain._asdict()) if found else dict.fromkeys(Interval._fields)

    def metrics(self, account: Account) -> dict[str, Any]:
        used = sum(segment.rows for segment in self.segments)
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "gain": self.gain(),
            "logged_profit": self.logged_profit,
            "rows": {"read": account.facts["read"], "used": used, "held_out": self.rows},
            "stockout_rate": sum(segment.sold_out for segment in self.segments) / used,
            "lost_demand": sum(segment.lost for segment in self.segments) / used,
            "elasticity": median_elasticity(self.segments),
            "lasting_elasticity": median_elasticity(self.segments, lasting=True),
            "cross_elasticity": cross_elasticity(self.segments),
            "data_hash": account.fingerprint,
        }


def judge(scored: Sequence[Scored], account: Account) -> Evaluation:
    rows, segments = join_segments(scored), [part.findings for part in scored]
    names = [POLICY, *(name for name in CANDIDATES if f"{name} direct" in rows)]
    candidates = {LOGGED: Estimates.of(Evidence.logged(rows))}
    checks = [diagnostics.price_effect(segments)]
    identified = any(segment.priced_rows for segment in segments)
    if identified:
        candidates = {name: Estimates.of(Evidence.of(rows, name)) for name in names} | candidates
        evidence, gain = Evidence.of(rows, POLICY), candidates[POLICY].gain
        checks += [diagnostics.overlap(evidence), *diagnostics.holds(segments)]
        checks += tie_checks.checks(segments, gain.estimate * len(rows))
        if gain.estimate > 0:
            checks.append(diagnostics.confounding(evidence, gain.estimate))
    checks += [*diagnostics.calibration(rows), *diagnostics.censoring(segments), *diagnostics.leaks(segments)]
    checks += [
        Diagnostic(name=name, status="fail" if account.blocks(name) else "warn", finding=text, advice=mend)
        for name, text, mend in account.warnings()
    ]
    failed = [check.name.lower() for check in checks if check.status == "fail"]
    verdict: Any = "inconclusive"
    if not identified:
        verdict, reason = "unidentified", CAUSES[diagnostics.main_cause(segments)]
    elif failed:
        reason = f"a check failed: {', '.join(dict.fromkeys(failed))}"
    elif gain.low > 0:
        verdict, reason = "adopt", "the interval for the gain is above zero, and no check failed"
    else:
        reason = f"the interval for the gain {'is below' if gain.high < 0 else 'includes'} zero"
    return Evaluation(
        verdict=verdict,
        reason=reason,
        rows=len(rows),
        logged_profit=rows["profit"].mean(),
        candidates=candidates,
        diagnostics=sorted(checks, key=lambda check: ("fail", "warn", "pass").index(check.status)),
        segments=segments,
        chosen=sorted({part.followed for part in scored}),
    )
