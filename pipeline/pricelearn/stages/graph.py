"""The stages in order, with what each reads and writes. dvc.yaml and `pricelearn run` both follow this."""

from dataclasses import dataclass

from pricelearn.stages import workspace as at


@dataclass(frozen=True)
class Stage:
    name: str  # also its module, whose `run(config, workspace)` does the work
    params: tuple[str, ...]
    reads: tuple[str, ...]
    writes: tuple[str, ...]


_FITTED = (at.SEGMENTS, at.IMPUTED, at.DEMAND, at.PROPENSITY, at.Q_MODEL)
_SEED = "split.seed"

STAGES = {
    stage.name: stage
    for stage in (
        Stage("simulate", ("simulate",), (), (at.SIMULATED,)),
        Stage("ingest", ("input", "columns"), (), (at.CLEAN, at.REJECTED, at.INGESTED)),
        Stage("split", ("split",), (at.CLEAN, at.INGESTED), (at.SEGMENTS,)),
        Stage("demand", ("demand", _SEED), (at.SEGMENTS,), (at.DEMAND,)),
        Stage("impute", ("impute", _SEED), (at.SEGMENTS, at.DEMAND), (at.IMPUTED,)),
        Stage("propensity", ("propensity", _SEED), (at.SEGMENTS,), (at.PROPENSITY,)),
        Stage("q_model", ("q_model", _SEED), (at.SEGMENTS, at.IMPUTED, at.DEMAND), (at.Q_MODEL,)),
        Stage("policy", ("policy", _SEED), (at.INGESTED, *_FITTED), (at.CANDIDATES,)),
        Stage(
            "evaluate",
            ("evaluate", _SEED),
            (at.INGESTED, *_FITTED, at.CANDIDATES),
            (at.EVALUATION, at.HOLDOUT, at.METRICS, at.GAIN_PLOT, at.CALIBRATION_PLOT),
        ),
        Stage("refit", (_SEED,), (at.INGESTED, *_FITTED, at.CANDIDATES, at.METRICS), (at.POLICY,)),
        Stage("recommend", (), (at.SEGMENTS, at.POLICY), (at.PRICES,)),
        Stage("report", (), (at.INGESTED, at.EVALUATION, at.METRICS, at.PRICES, at.POLICY), (at.REPORT,)),
        Stage("track", ("track",), (at.EVALUATION, at.METRICS, at.POLICY, at.REPORT), (at.TRACKED,)),
    )
}


def between(first: str, last: str) -> list[str]:
    names = list(STAGES)
    return names[names.index(first) : names.index(last) + 1]
