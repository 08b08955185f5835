"""The stages in order, with what each reads and writes. dvc.yaml and `pricelearn run` both follow this."""

from collections.abc import Callable
from typing import NamedTuple

from pricelearn import stages
from pricelearn.config import Config
from pricelearn.config.relative_prices import READ_WITH_THE_LOG
from pricelearn.stages import files as at


class Stage(NamedTuple):
    work: Callable[[], Callable[[Config, at.Workspace], None]]  # behind a lambda, which delays its imports
    params: list[str]
    reads: list[str]
    writes: list[str]
    batch: str = "learn"  # the outputs of a batch are published together, before the next one starts


_SEED = "split.seed"
_FITTED = [at.INGESTED, at.SEGMENTS, at.IMPUTED, at.DEMAND, at.PROPENSITY, at.Q_MODEL]
_EVALUATED = [at.EVALUATION, at.METRICS]
_SHEET = [at.SHEET, at.RULES]

STAGES = {
    "simulate": Stage(lambda: stages.simulate.run, ["simulate"], [], [at.SIMULATED], batch="generate"),
    "ingest": Stage(
        lambda: stages.ingest.run,
        ["input", "columns", "policy.one_price_per", *(f"policy.{key}" for key in READ_WITH_THE_LOG)],
        [],
        [at.CLEAN, at.REJECTED, at.INGESTED],
    ),
    "split": Stage(
        lambda: stages.split.run, ["split", "policy.price_points"], [at.CLEAN, at.INGESTED], [at.SEGMENTS]
    ),
    "demand": Stage(lambda: stages.demand.run, ["demand", _SEED], [at.SEGMENTS], [at.DEMAND]),
    "impute": Stage(lambda: stages.impute.run, ["impute", _SEED], [at.SEGMENTS, at.DEMAND], [at.IMPUTED]),
    "propensity": Stage(
        lambda: stages.propensity.run, ["propensity", _SEED], [at.SEGMENTS, at.DEMAND], [at.PROPENSITY]
    ),
    "q_model": Stage(
        lambda: stages.q_model.run, ["q_model", _SEED], [at.SEGMENTS, at.DEMAND, at.IMPUTED], [at.Q_MODEL]
    ),
    "policy": Stage(lambda: stages.policy.run, ["policy", _SEED], _FITTED, [at.CANDIDATES]),
    "evaluate": Stage(
        lambda: stages.evaluate.run,
        ["evaluate", "compare", _SEED],
        [*_FITTED, at.CANDIDATES],
        [at.EVALUATION, at.HOLDOUT, at.GAIN_PLOT, at.CALIBRATION_PLOT, at.REFITTED, *at.ANSWERS.values()],
    ),
    "advise": Stage(
        lambda: stages.advise.run,
        ["input", _SEED],
        [at.INGESTED, at.SEGMENTS, at.EVALUATION, at.REFITTED],
        [at.POLICY, at.METRICS, at.DECISION, at.NEXT, at.FRONTIER, *_SHEET, at.CHANGES],
    ),
    "report": Stage(
        lambda: stages.report.run,
        [],
        [
            at.INGESTED,
            at.EVALUATION,
            at.DECISION,
            *_SHEET,
            at.POLICY,
            at.CHANGES,
            at.FRONTIER,
            *at.ANSWERS.values(),
        ],
        [at.REPORT],
    ),
    # A tracking server that fails must not cost the run its outputs.
    "track": Stage(
        lambda: stages.track.run,
        ["track"],
        [*_EVALUATED, at.POLICY, at.REPORT, at.NEXT, at.CHANGES, at.DECISION, at.FRONTIER],
        [at.TRACKED],
        batch="track",
    ),
}


# What DVC runs as one, since each process spends seconds on its imports. Any other stage runs alone.
_TOGETHER = {
    "models": ["split", "demand", "impute", "propensity", "q_model"],
    "policy": ["policy", "evaluate", "advise", "report", "track"],
}
_GROUP_OF = {name: group for group, names in _TOGETHER.items() for name in names}
DVC_STAGES = {
    group: _TOGETHER.get(group, [group]) for group in (_GROUP_OF.get(name, name) for name in STAGES)
}


def between(first: str, last: str) -> list[str]:
    names = list(STAGES)
    return names[names.index(first) : names.index(last) + 1]
