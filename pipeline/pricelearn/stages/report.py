"""Write the HTML report."""

import pandas as pd
import pyarrow as pa

from pricelearn.config import Config
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.files import read_json
from pricelearn.logs.schema import SERIES
from pricelearn.policy.saved import load_shared
from pricelearn.report.page import render
from pricelearn.stages import files as at
from pricelearn.tables.formulas import unprotect


def run(config: Config, workspace: at.Workspace) -> None:
    evaluation = Evaluation.model_validate(read_json(workspace.input(at.EVALUATION))["evaluation"])
    policy = load_shared(workspace.input(at.POLICY))
    prices = pd.read_csv(workspace.input(at.PRICES), converters=dict.fromkeys(SERIES, str))
    names = {key: unprotect(pa.array(prices[key])).to_pandas() for key in SERIES if key in prices}
    page = render(evaluation, policy, prices.assign(**names), at.load_account(workspace).lines())
    workspace.output(at.REPORT).write_text(page, encoding="utf-8")
