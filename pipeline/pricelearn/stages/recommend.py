"""Price the period after the log, choose the changes to load, and enter them in the journal."""

import os

import pandas as pd

from pricelearn.config import Config
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.features.context import without_context
from pricelearn.features.partition import HOLDOUT, series_of
from pricelearn.files import read_json, write_json
from pricelearn.logs.coming import read_coming
from pricelearn.logs.schema import DEAL, REGULAR_PRICE
from pricelearn.parallel import single_threaded
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy, load_shared
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment
from pricelearn.tables import write_table
from pricelearn.weekly.changes import Changes, Trust, advise, for_loading
from pricelearn.weekly.clear import with_evidence
from pricelearn.weekly.details import details
from pricelearn.weekly.journal import Journal
from pricelearn.weekly.past import Past, look_back, without_outcomes
from pricelearn.weekly.review import Review
from pricelearn.weekly.rows import next_period
from pricelearn.weekly.rules import audit_rules
from pricelearn.weekly.sheet import decimals_of, for_people, in_currency, price_sheet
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
    sheet = with_evidence(sheet, period.rows, at.read_parquet(workspace.input(at.TYPED_PARTS)))
    prices = for_people(sheet, period.rows, policy)
    write_table(workspace.output(at.NEXT), [prices[:0] if period.examples else prices])
    record = read_json(workspace.input(at.EVALUATION))
    review, decimals = Review.model_validate(record.get("review", {})), decimals_of(policy)
    tested, currency = bool(review.tested), policy.metrics.get("currency")
    evaluation = Evaluation.model_validate(record["evaluation"])
    trust = Trust(evaluation.doubt(tested), tested, evaluation.knows_shelf)
    journal = period.end and Journal(at.journal_folder(workspace), period.end)
    with single_threaded():
        entry, notes = advise(policy, period, sheet, journal, trust, config.split.seed)
    changed = for_loading(entry, prices, decimals)
    write_table(workspace.output(at.CHANGES), [changed])
    if journal and len(entry) and not journal.later and "DVC_EXP_NAME" not in os.environ:
        journal.write(entry)
    sheet = sheet.join(changed[["new_price", "why", "expected_gain"]]).fillna({"why": ""})
    with single_threaded():
        audited = audit_rules(policy, period.rows, sheet)
        sheet = sheet.join(audited.lines)
        sheet = sheet.join(details(policy, period, sheet))
    sheet.to_parquet(workspace.output(at.SHEET), index=False)
    summary = summarise(period, sheet, decimals, currency)
    summary.changes = Changes.of(entry, in_currency(sheet.loc[entry.index], currency), decimals, notes)
    summary.review, summary.rules = review, audited.summary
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
