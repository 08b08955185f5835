"""Price the period after the log, choose the changes to load, and enter them in the journal."""

import pandas as pd

from pricelearn import learning
from pricelearn.advice.hindsight import Review
from pricelearn.advice.past import Past, look_back
from pricelearn.advice.sheet import for_people
from pricelearn.config import Config
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.files import read_json, write_json
from pricelearn.parallel import single_threaded
from pricelearn.policy.saved import SavedPolicy
from pricelearn.report.details import details
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment
from pricelearn.tables import write_table


def run(config: Config, workspace: at.Workspace) -> None:
    record = read_json(workspace.input(at.EVALUATION))
    policy, period, sheet, advice, journal = learning.advise(
        SavedPolicy.load(workspace.input(at.REFITTED)),
        Evaluation.model_validate(record["evaluation"]),
        Review.model_validate(record["review"]),
        each_segment(_look_back, config, workspace),
        config,
        at.journal_folder(workspace),
    )
    policy.save(workspace.output(at.POLICY))
    write_json(workspace.output(at.METRICS), policy.metrics)
    write_json(workspace.output(at.DECISION), advice.decision.model_dump(mode="json"))
    prices = for_people(sheet, period.rows, policy)
    write_table(workspace.output(at.NEXT), [prices[:0] if period.examples else prices])
    write_table(workspace.output(at.CHANGES), [advice.changes])
    write_table(workspace.output(at.FRONTIER), [advice.frontier])
    if journal and len(advice.entry):
        journal.write(advice.entry, workspace.output(at.JOURNAL))
    sheet = sheet.join(advice.changes[["new_price", "why", "expected_gain"]]).fillna({"why": ""})
    with single_threaded():
        sheet, rules = details(policy, period, sheet)
    sheet.to_parquet(workspace.output(at.SHEET), index=False)
    write_json(workspace.output(at.RULES), rules.model_dump())


def _look_back(files: SegmentFiles) -> Past | pd.DataFrame:
    return look_back(files.segment.table, at.load_account(files.workspace).roles)
