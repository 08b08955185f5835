"""Score the candidates on held-out rows, and give the verdict."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.config import Config
from pricelearn.evaluation.calibration import predictions, sales_by_decile
from pricelearn.evaluation.findings import Findings, examine
from pricelearn.evaluation.scores import join_segments, score_rows
from pricelearn.evaluation.verdict import POLICY, Evaluation, judge
from pricelearn.files import read_json, write_json
from pricelearn.logs.occasions import Occasions
from pricelearn.logs.split import HOLDOUT
from pricelearn.networks.model import out_of_fold
from pricelearn.policy.candidates import CANDIDATES
from pricelearn.policy.pricer import Pricer
from pricelearn.stages import workspace as at
from pricelearn.stages.impute import load_imputed
from pricelearn.stages.ingest import Ingested
from pricelearn.stages.policy import load_candidates
from pricelearn.stages.propensity import load_propensity
from pricelearn.stages.segment import Segment, each_segment


class Record(BaseModel):
    """All that the report and the tracker need beyond the metrics."""

    evaluation: Evaluation
    chosen: list[str]  # the candidates that some segment follows

    @classmethod
    def load(cls, workspace: at.Workspace) -> Self:
        return cls.model_validate(read_json(workspace.input(at.EVALUATION)))


def run(config: Config, workspace: at.Workspace) -> None:
    ingested = Ingested.load(workspace)
    parts, findings, chosen = zip(*each_segment(_score, config, workspace), strict=True)
    rows = join_segments(list(parts))
    evaluation = judge(rows, [POLICY, *CANDIDATES], list(findings), ingested.warnings())
    record = Record(evaluation=evaluation, chosen=sorted(set(chosen)))
    write_json(workspace.output(at.EVALUATION), record.model_dump(mode="json"))
    write_json(workspace.output(at.METRICS), evaluation.metrics(ingested.facts["read"], ingested.fingerprint))
    holdout = rows[["source_row", "recommended_price"]].sort_values("source_row", kind="stable")
    holdout.to_parquet(workspace.output(at.HOLDOUT), index=False)
    gains = [{"candidate": name, **found.gain._asdict()} for name, found in evaluation.candidates.items()]
    pd.DataFrame(gains).to_csv(workspace.output(at.GAIN_PLOT), index=False)
    sales_by_decile(rows).to_csv(workspace.output(at.CALIBRATION_PLOT), index=False)


def score(
    segment: Segment,
    pricer: Pricer,
    table: pd.DataFrame,
    rows: Occasions,
    chosen: np.ndarray,
    prices: Mapping[str, np.ndarray],
) -> tuple[pd.DataFrame, Findings]:
    """The evidence on `prices`, which are for the `chosen` rows, and the findings on the whole segment."""
    imputed, found = load_imputed(segment), load_propensity(segment)[1]
    scored, lost = rows.take(chosen), imputed.lost[chosen]
    evidence = score_rows(pricer, scored, lost, prices, found.ratio_spread, segment.config.evaluate)
    evidence = evidence.join(predictions(pricer, scored, lost, segment.seed))
    return evidence, examine(segment.name, table, rows, imputed, pricer, found, segment.seed)


def _score(segment: Segment) -> tuple[pd.DataFrame, Findings, str]:
    (pricer, candidates), table = load_candidates(segment), segment.table()
    rows = segment.encoder.encode(table)
    held_out, chosen = rows.part == HOLDOUT, candidates.selection.chosen
    each = out_of_fold(pricer, rows.take(held_out), lambda fold, chunk: candidates.prices(fold.at(chunk)))
    prices = dict(zip(CANDIDATES, each.T, strict=True))
    evidence, findings = score(segment, pricer, table, rows, held_out, {POLICY: prices[chosen], **prices})
    source_row = table["source_row"].to_numpy()[held_out]
    return evidence.assign(source_row=source_row, recommended_price=prices[chosen]), findings, chosen
