"""Score the candidates on held-out rows, and give the verdict."""

import pandas as pd

from pricelearn import learning
from pricelearn.config import Config
from pricelearn.evaluation.calibration import sales_by_decile
from pricelearn.evaluation.scores import Scored
from pricelearn.evaluation.verdict import judge
from pricelearn.files import write_json
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment


def run(config: Config, workspace: at.Workspace) -> None:
    account, scored = at.load_account(workspace), each_segment(_score, config, workspace)
    evaluation = judge(scored, account)
    record = {"evaluation": evaluation.model_dump(mode="json"), "chosen": evaluation.chosen}
    write_json(workspace.output(at.EVALUATION), record)
    write_json(workspace.output(at.METRICS), evaluation.metrics(account))
    rows = pd.concat([part.evidence for part in scored], ignore_index=True)
    holdout = rows[["source_row", "recommended_price"]].sort_values("source_row", kind="stable")
    holdout.to_parquet(workspace.output(at.HOLDOUT), index=False)
    gains = [{"candidate": name, **found.gain._asdict()} for name, found in evaluation.candidates.items()]
    pd.DataFrame(gains).to_csv(workspace.output(at.GAIN_PLOT), index=False)
    sales_by_decile(rows).to_csv(workspace.output(at.CALIBRATION_PLOT), index=False)


def _score(files: SegmentFiles) -> Scored:
    return learning.score(files.segment, *files.candidates(), files.config)
