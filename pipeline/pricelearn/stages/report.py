"""Write the HTML report."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from pricelearn.advice.decision import Decision
from pricelearn.advice.rule_costs import RuleSummary
from pricelearn.config import Config
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.files import read_json
from pricelearn.policy.saved import load_shared
from pricelearn.report.page import render
from pricelearn.stages import files as at
from pricelearn.tables.formulas import unprotect


def run(config: Config, workspace: at.Workspace) -> None:
    evaluation = Evaluation.model_validate(read_json(workspace.input(at.EVALUATION))["evaluation"])
    policy = load_shared(workspace.input(at.POLICY))
    decision = Decision.model_validate(read_json(workspace.input(at.DECISION)))
    rules = RuleSummary.model_validate(read_json(workspace.input(at.RULES)))
    sheet = at.read_parquet(workspace.input(at.SHEET))
    answers = {name: _read_back(workspace.input(path)) for name, path in at.ANSWERS.items()}
    answers["frontier"] = pd.read_csv(workspace.input(at.FRONTIER))
    header = list(pd.read_csv(workspace.input(at.CHANGES), nrows=0))
    page = render(
        evaluation, policy, decision, rules, sheet, answers, header, at.load_account(workspace).lines()
    )
    workspace.output(at.REPORT).write_text(page, encoding="utf-8")


def _read_back(path: Path) -> pd.DataFrame:
    """A table of reports/, with its names as the log has them."""
    names = ["segment", "item", "currency"]
    table = pd.read_csv(path, dtype=dict.fromkeys(names, "str"), keep_default_na=False, na_values=[""])
    for name in table.filter(names):
        table[name] = unprotect(pa.array(table[name].tolist(), pa.string(), from_pandas=True)).to_pandas()
    return table
