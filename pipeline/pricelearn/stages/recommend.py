"""Price the period after the log, and the log's latest rows."""

import pandas as pd

from pricelearn.config import Config
from pricelearn.features.context import without_context
from pricelearn.features.split import HOLDOUT, series_of
from pricelearn.files import write_json
from pricelearn.logs.coming import read_coming
from pricelearn.logs.schema import DEAL, REGULAR_PRICE
from pricelearn.parallel import single_threaded
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy, load_shared
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment
from pricelearn.tables import write_table
from pricelearn.weekly.clear import with_evidence
from pricelearn.weekly.details import details
from pricelearn.weekly.past import Past, look_back, without_outcomes
from pricelearn.weekly.rows import next_period
from pricelearn.weekly.sheet import decimals_of, for_people, price_sheet
from pricelearn.weekly.summary import summarise

_SHOWN = ["source_row", "date", "segment", "item", "location", "stock", "price"]


def run(config: Config, workspace: at.Workspace) -> None:
    policy = load_shared(workspace.input(at.POLICY))
    given = read_coming(config, policy.schema)
    latest, pasts = zip(*each_segment(_read_segment, config, workspace), strict=True)
    write_table(workspace.output(at.PRICES), latest)
    period = next_period(pasts, given, config.input.country)
    with single_threaded():
        sheet = price_sheet(policy, period.rows).lines
        drawn = details(policy, period, sheet)
    sheet = with_evidence(sheet, period.rows, at.read_parquet(workspace.input(at.TYPED_PARTS)))
    prices = for_people(sheet, period.rows, policy)
    write_table(workspace.output(at.NEXT), [prices[:0] if period.examples else prices])
    sheet.assign(detail=drawn).to_parquet(workspace.output(at.SHEET), index=False)
    summary = summarise(period, sheet, decimals_of(policy), policy.metrics.get("currency"))
    write_json(workspace.output(at.SUMMARY), summary.model_dump())


def _read_segment(files: SegmentFiles) -> tuple[pd.DataFrame, Past | pd.DataFrame]:
    policy, table = load_shared(files.workspace.input(at.POLICY)), without_context(files.segment.table)
    return _price_latest(policy, table), look_back(table, policy.schema)


def _price_latest(policy: SavedPolicy, table: pd.DataFrame) -> pd.DataFrame:
    """The last row of each series; for a log with no series in time, its held-out rows."""
    latest = table[table["part"] == HOLDOUT].sort_values("source_row")
    if "date" in table and {"item", "location"} & set(table):
        latest = table.loc[table["date"].groupby(series_of(table)).idxmax()]
    priced = policy.recommend(
        without_outcomes(latest).drop(columns=[DEAL, REGULAR_PRICE], errors="ignore"), Options()
    )
    return latest[[name for name in _SHOWN if name in latest]].join(priced)
