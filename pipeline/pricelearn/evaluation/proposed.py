"""Score a user's own prices, or two saved policies', on a log, as the pipeline scores its policy."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pricelearn.checks import Check
from pricelearn.config import Config
from pricelearn.errors import InputError
from pricelearn.evaluation.comparison import POLICY
from pricelearn.evaluation.diagnostics import failure, overlap
from pricelearn.evaluation.scoring import Scored, score_prices
from pricelearn.evaluation.verdict import judge
from pricelearn.features.segments import Segment
from pricelearn.logs.parse import AFTERWARDS
from pricelearn.logs.periods import ADDED_ROW
from pricelearn.logs.reading import Account, Log, clean_log
from pricelearn.logs.schema import SERIES, TYPED
from pricelearn.logs.shelf_prices import read_shelf
from pricelearn.policy.pricer import Fitted
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.statistics import added
from pricelearn.tables import Table
from pricelearn.tables.names import find_column, matches
from pricelearn.tables.values import Parser

_SECOND = "second"  # of two policies; the first is POLICY


def read_proposed(table: Table, column: str) -> pd.Series:
    """Prices by the log's row: that which `source_row` names, if there is one, or else by position."""
    name = find_column(column, table.columns, table.name, "`--column`")
    numbering, parser, parts = matches("source_row", table.columns), Parser(table), []
    for raw in table.batches([name, *numbering]):
        prices, unreadable = parser.numbers(raw[name], False)
        if unreadable.any():
            row = raw.index[unreadable][0] + 1
            raise InputError(f"{table.name}: `{name}` is not a number in data row {row}. Mend or empty it.")
        rows = parser.numbers(raw[numbering[0]], False).values if numbering else raw.index
        parts.append(pd.Series(prices, rows))
    return pd.concat(parts).rename_axis("source_row" if numbering else None)


def by_row(prices: pd.Series, account: Account) -> dict[str, pd.DataFrame]:
    """A user's prices, checked, as `score` takes them."""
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
    return {POLICY: prices.loc[rows].rename_axis("source_row").reset_index(name="proposed")}


def score(
    segment: Segment, fitted: Fitted, chosen: np.ndarray, prices: dict[str, pd.DataFrame], config: Config
) -> Scored:
    """Each table of `prices` has `proposed` and the keys of its rows. Other rows keep their logged price."""
    matched = {}
    for name, own in prices.items():
        keys = list(own.columns.drop("proposed"))
        found = segment.table.loc[chosen, keys].merge(own.drop_duplicates(keys), how="left")
        matched[name] = found["proposed"].to_numpy(dtype=float)
    return score_prices(segment, fitted, chosen, matched, config)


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
        "diagnostics": [asdict(check) for check in evaluation.diagnostics],
    }


def last_date(policy: SavedPolicy) -> pd.Timestamp | None:
    """The latest date that the policy saw. One with no context may miss its latest thousandth of rows."""
    found = []
    for encoder in (pricer.terms.encoder for pricer in policy.pricers):
        if trend := encoder.scalers.get("trend"):
            day = np.ceil(trend.high + 1e6)  # every format keeps this quantile of its dates
            if context := encoder.context:
                clock, period = context.clock, context.seen.max()
                if period > round((day - clock.origin) / clock.step):
                    day = np.ceil(clock.origin + period * clock.step)
            found.append(pd.Timestamp(day, unit="D"))
    return max(found, default=None)


class Pair(NamedTuple):
    """Two saved policies' prices for the rows of a log that neither has seen."""

    names: list[str]
    after: pd.Timestamp
    prices: dict[str, pd.DataFrame]  # as `score` takes them

    @classmethod
    def of(cls, policies: list[tuple[str, SavedPolicy]], table: Table, log: Log, config: Config) -> Self:
        if "date" not in log.rows:
            raise InputError("Only dates tell which rows a policy has not seen. Set `columns.date`.")
        dates = log.rows["date"]
        after, latest = max((_seen_until(name, policy, dates), name) for name, policy in policies)
        if not (dates > after).any():
            raise InputError(
                f"{latest} has seen the rows up to {after:%Y-%m-%d}, and the log has none later. "
                "Add later sales to the log, or compare policies that were fitted earlier."
            )
        prices = []
        for _, policy in policies:  # each reads the log by its own roles, and is not shown what sold
            rows = clean_log(table, policy.schema, read_shelf(table, config.input, policy.schema)).rows
            rows = rows[rows["date"] > after].drop(
                columns=[TYPED[role] for role in (*AFTERWARDS, "price", "regular_price")], errors="ignore"
            )
            keys = [key for key in ("source_row", "date", *SERIES) if key in rows and key in log.rows]
            prices.append(rows[keys].assign(proposed=policy.recommend(rows, Options())["recommended_price"]))
        return cls([name for name, _ in policies], after, dict(zip((POLICY, _SECOND), prices, strict=True)))

    def summarise(self, scored: Sequence[Scored], account: Account) -> dict[str, Any]:
        """One policy is better if its paired lead is above zero, and the log can vouch for both."""
        evaluation, better = judge(scored, account), None
        checks, reason = evaluation.diagnostics, evaluation.reason
        unpriced = pd.concat([part.prices[[POLICY, _SECOND]] for part in scored]).isna().sum()
        policies: list[dict[str, Any]] = [
            {"model": name, "unpriced": int(count), "gain": None, "lead": None}
            for name, count in zip(self.names, unpriced, strict=True)
        ]
        if second := evaluation.candidates.get(_SECOND):
            theirs = overlap(added([part.tallies[_SECOND].overlap for part in scored]))
            checks = [*checks, replace(theirs, name=Check.SECOND_OVERLAP)]
            lead = second.lead
            behind = {"estimate": -lead.estimate, "low": -lead.high, "high": -lead.low}
            policies[0] |= {"gain": evaluation.gain(), "lead": behind}
            policies[1] |= {"gain": second.gain._asdict(), "lead": lead._asdict()}
            if failed := failure(checks):
                reason = failed
            elif lead.low <= 0 <= lead.high:
                reason = "the interval for the difference includes zero"
            else:
                better, reason = self.names[lead.low > 0], "the interval for its lead is above zero"
        return {
            "better": better,
            "reason": reason,
            "after": f"{self.after:%Y-%m-%d}",
            "rows": evaluation.rows,
            "policies": policies,
            "diagnostics": [asdict(check) for check in checks],
        }


def _seen_until(name: str, policy: SavedPolicy, dates: pd.Series) -> pd.Timestamp:
    last = last_date(policy)
    if last is None:
        raise InputError(
            f"{name} was fitted without dates, so the rows that it saw are unknown. "
            "Fit it again with `columns.date`."
        )
    if all(pricer.terms.encoder.context for pricer in policy.pricers):
        return last
    return max([last, *dates[dates > last].nsmallest(policy.metrics["rows"]["used"] // 1000)])
