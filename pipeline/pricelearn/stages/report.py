"""Write the HTML report."""

from pricelearn.config import Config
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.files import read_json
from pricelearn.policy.saved import load_shared
from pricelearn.report.page import render
from pricelearn.stages import files as at
from pricelearn.weekly.summary import Summary


def run(config: Config, workspace: at.Workspace) -> None:
    evaluation = Evaluation.model_validate(read_json(workspace.input(at.EVALUATION))["evaluation"])
    policy = load_shared(workspace.input(at.POLICY))
    summary = Summary.model_validate(read_json(workspace.input(at.SUMMARY)))
    sheet = at.read_parquet(workspace.input(at.SHEET))
    page = render(evaluation, policy, summary, sheet, at.load_account(workspace).lines())
    workspace.output(at.REPORT).write_text(page, encoding="utf-8")
