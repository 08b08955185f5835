"""One line of evidence for each row and policy. Every estimate and interval follows from these."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pricelearn.config import Evaluate
from pricelearn.logs.occasions import Occasions
from pricelearn.networks.model import out_of_fold
from pricelearn.policy.objective import Scores, rule_of_thumb
from pricelearn.policy.pricer import Pricer


def score_rows(
    pricer: Pricer,
    rows: Occasions,
    lost: np.ndarray,
    prices: Mapping[str, np.ndarray],
    ratio_spread: float,
    settings: Evaluate,
) -> pd.DataFrame:
    """Score each named policy's `prices` by the part of the cross-fitted `pricer` that never saw the row.

    A row that is held, or has no price, is scored as logged: the log cannot tell what a change would do.
    """
    bandwidth = rule_of_thumb(ratio_spread, len(rows))
    if settings.bandwidth:
        bandwidth = settings.bandwidth * max(float(np.ptp(pricer.terms.guardrails.ranges[0])), 0.01)
    proposed = np.column_stack(list(prices.values()))
    held = pricer.at(rows).hold > 0
    as_logged = held[:, None] | np.isnan(proposed)

    def parts(fold: Pricer, chunk: Occasions, price: np.ndarray) -> np.ndarray:
        return np.hstack(Scores.at(fold.at(chunk), price, bandwidth, settings.max_weight))

    scored = out_of_fold(pricer, rows, parts, np.where(as_logged, rows.price[:, None], proposed))
    direct, weight, fitted = np.hsplit(scored, [len(prices), -1])
    direct, weight = np.where(as_logged, fitted, direct), np.where(as_logged, 1, weight)
    profit = rows.logged_profit(lost)
    columns = {
        "series": rows.series,
        "time": rows.time,
        "held": held,
        "profit": profit,
        "imputed": profit - rows.logged_profit(np.zeros(len(rows))),
        "fitted": fitted[:, 0],
    }
    for number, name in enumerate(prices):
        columns |= {f"{name} direct": direct[:, number], f"{name} weight": weight[:, number]}
        columns[f"{name} changed"] = ~as_logged[:, number]
    return pd.DataFrame(columns)


def join_segments(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Each segment numbers its series from zero, so they are told apart here."""
    renumbered = (part.assign(series=part["series"] * len(parts) + k) for k, part in enumerate(parts))
    return pd.concat(renumbered, ignore_index=True)
