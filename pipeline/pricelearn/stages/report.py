"""Write the HTML report."""

import pandas as pd
import pyarrow as pa

from pricelearn.config import Config
from pricelearn.logs.schema import SERIES
from pricelearn.policy.saved import SavedPolicy
from pricelearn.report.page import render
from pricelearn.stages import workspace as at
from pricelearn.stages.evaluate import Record
from pricelearn.stages.ingest import Ingested
from pricelearn.tables.formulas import unprotect


def run(config: Config, workspace: at.Workspace) -> None:
    record, policy = Record.load(workspace), SavedPolicy.load(workspace.input(at.POLICY))
    prices = pd.read_csv(workspace.input(at.PRICES), converters=dict.fromkeys(SERIES, str))
    names = {key: unprotect(pa.array(prices[key])).to_pandas() for key in SERIES if key in prices}
    page = render(
        record.evaluation, record.chosen, policy, prices.assign(**names), Ingested.load(workspace).lines()
    )
    workspace.output(at.REPORT).write_text(page, encoding="utf-8")
