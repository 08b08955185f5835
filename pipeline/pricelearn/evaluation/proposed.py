"""Score a user's own prices on a log, as the pipeline scores its policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.config import Config
from pricelearn.errors import InputError
from pricelearn.evaluation.scores import POLICY, Scored, score_prices
from pricelearn.evaluation.verdict import judge
from pricelearn.features.segments import Segment
from pricelearn.logs.periods import ADDED_ROW
from pricelearn.logs.reading import Account
from pricelearn.policy.pricer import Fitted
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


def check(prices: pd.Series, account: Account) -> None:
    read = account.facts["read"]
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


def score(segment: Segment, fitted: Fitted, prices: pd.Series, all_rows: bool, config: Config) -> Scored:
    """A row with no price keeps its logged one."""
    chosen = ~segment.learning | all_rows
    own = prices[prices.index != ADDED_ROW].reindex(segment.table["source_row"][chosen])
    return score_prices(segment, segment.rows(), fitted, chosen, {POLICY: own.to_numpy(dtype=float)}, config)


def summarise(scored: Sequence[Scored], account: Account) -> dict[str, Any]:
    """The pipeline's metrics, with the estimators' values and the diagnostics."""
    if not any(part.prices["recommended_price"].notna().any() for part in scored):
        raise InputError(
            "No held-out row has a proposed price. Give prices for the latest rows, or score all rows."
        )
    evaluation = judge(scored, account)
    values = evaluation.candidates[POLICY].values if POLICY in evaluation.candidates else {}
    return evaluation.metrics(account) | {
        "values": {name: value._asdict() for name, value in values.items()},
        "diagnostics": [check.model_dump() for check in evaluation.diagnostics],
    }
