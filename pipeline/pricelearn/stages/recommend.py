"""Price the latest rows of the log."""

import pandas as pd

from pricelearn.config import Config
from pricelearn.features.context import with_context, without_context
from pricelearn.features.split import HOLDOUT, series_of
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import load_shared
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment
from pricelearn.tables import write_table

_SHOWN = ["source_row", "date", "segment", "item", "location", "stock", "price"]


def run(config: Config, workspace: at.Workspace) -> None:
    write_table(workspace.output(at.PRICES), each_segment(_price_latest, config, workspace))


def _price_latest(files: SegmentFiles) -> pd.DataFrame:
    """The last row of each series; for a log with no series in time, its held-out rows."""
    policy, table = load_shared(files.workspace.input(at.POLICY)), without_context(files.segment.table)
    encoder = policy.pricers[files.number].terms.encoder
    if encoder.context:  # the saved context has seen these rows, so each gets the one that it had then
        table = with_context(table, encoder.context.forgetting().observe(table, encoder.plain(table)).columns)
    latest = table[table["part"] == HOLDOUT]
    if "date" in table and {"item", "location"} & set(table):
        latest = table.loc[table["date"].groupby(series_of(table)).idxmax()]
    priced = policy.recommend(latest, Options())
    return latest[[name for name in _SHOWN if name in latest]].join(priced)
