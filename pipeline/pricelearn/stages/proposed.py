"""Score a user's own prices on a log, as the pipeline scores its policy."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.config import Config
from pricelearn.errors import InputError
from pricelearn.evaluation.findings import Findings
from pricelearn.evaluation.scores import join_segments
from pricelearn.evaluation.verdict import POLICY, judge
from pricelearn.logs.periods import ADDED_ROW
from pricelearn.logs.split import HOLDOUT
from pricelearn.stages.evaluate import score
from pricelearn.stages.graph import between
from pricelearn.stages.ingest import Ingested, ingest
from pricelearn.stages.policy import assemble, fit_guardrails
from pricelearn.stages.runner import Progress, run_stages
from pricelearn.stages.segment import Segment, each_segment
from pricelearn.stages.workspace import Workspace
from pricelearn.tables import Table
from pricelearn.tables.names import find_column, matches
from pricelearn.tables.values import Parser


def read_proposed(table: Table, column: str) -> pd.Series:
    """Prices by the log's row: that which `source_row` names, if there is one, or else by position."""
    names = [
        find_column(column, table.columns, table.name, "`--column`"),
        *matches("source_row", table.columns),
    ]
    parser, parts = Parser(table), []
    for raw in table.batches(names):
        prices, unreadable = parser.numbers(raw[names[0]], False)
        if unreadable.any():
            row = raw.index[unreadable][0] + 1
            raise InputError(
                f"{table.name}: `{names[0]}` is not a number in data row {row}. Mend or empty it."
            )
        parts.append(pd.Series(prices, parser.numbers(raw[names[1]], False)[0] if names[1:] else raw.index))
    return pd.concat(parts).rename_axis("source_row" if names[1:] else None)


def evaluate_proposed(
    log: Table, prices: pd.Series, config: Config, all_rows: bool, progress: Progress = iter
) -> dict[str, Any]:
    """Metrics for `prices`, with their values and diagnostics. A row with no price keeps its logged one."""
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder))
        ingest(log, config, workspace)
        ingested = Ingested.load(workspace)
        _check(prices, ingested)
        run_stages(between("split", "q_model"), config, workspace, progress)
        parts, findings = zip(
            *each_segment(partial(_score, prices, all_rows), config, workspace), strict=True
        )
    rows = join_segments(list(parts))
    if not (rows[f"{POLICY} changed"] | rows["held"]).any():
        raise InputError(
            "No held-out row has a proposed price. Give prices for the latest rows, or score all rows."
        )
    evaluation = judge(rows, [POLICY], list(findings), ingested.warnings())
    values = evaluation.candidates[POLICY].values if POLICY in evaluation.candidates else {}
    return evaluation.metrics(ingested.facts["read"], ingested.fingerprint) | {
        "values": {name: value._asdict() for name, value in values.items()},
        "diagnostics": [check.model_dump() for check in evaluation.diagnostics],
    }


def _check(prices: pd.Series, ingested: Ingested) -> None:
    read = ingested.facts["read"]
    if prices.index.name != "source_row" and len(prices) != read:
        raise InputError(
            f"There are {len(prices):,} proposed prices for a log of {read:,} rows. Give one for each row, "
            "in order, or add a `source_row` column."
        )
    rows = prices.index[prices.index != ADDED_ROW]
    if rows.has_duplicates or not rows.isin(range(read)).all():
        raise InputError(f"`source_row` must name rows of the log, from 0 to {read - 1}, each at most once.")
    if wrong := int(((prices <= 0) | np.isinf(prices)).sum()):
        raise InputError(
            f"{wrong:,} proposed prices are not numbers above zero. Mend them, or leave them empty."
        )


def _score(prices: pd.Series, all_rows: bool, segment: Segment) -> tuple[pd.DataFrame, Findings]:
    table = segment.table()
    rows = segment.encoder.encode(table)
    pricer = assemble(segment, fit_guardrails(segment, rows.take(rows.part != HOLDOUT)))
    chosen = (rows.part == HOLDOUT) | all_rows
    proposed = prices[prices.index != ADDED_ROW].reindex(table["source_row"][chosen]).to_numpy(dtype=float)
    return score(segment, pricer, table, rows, chosen, {POLICY: proposed})
