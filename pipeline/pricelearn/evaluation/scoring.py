"""One line of evidence for each row and policy. Every estimate and interval follows from these."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricelearn.config import Config, Evaluate
from pricelearn.demand.fitting import fit_linear, with_baseline
from pricelearn.evaluation.calibration import Calibration
from pricelearn.evaluation.comparison import BUILT_IN, CHALLENGER, Entries, enter
from pricelearn.evaluation.estimators import Tally
from pricelearn.evaluation.evidence import Evidence, Logged
from pricelearn.evaluation.findings import Findings, examine
from pricelearn.evaluation.modelled import Moves, Part, direct_value
from pricelearn.evaluation.unnamed_ties import competition
from pricelearn.features.occasions import Occasions
from pricelearn.features.partition import HOLDOUT
from pricelearn.features.segments import Segment
from pricelearn.logs.schema import CURRENCY, STOCKOUT_HOURS
from pricelearn.networks.members import out_of_fold
from pricelearn.policy.basket import balanced_on
from pricelearn.policy.candidates import Candidates
from pricelearn.policy.labels import pinned_in_log
from pricelearn.policy.objective import Objective
from pricelearn.policy.pricer import Choice, Fitted, Pricer
from pricelearn.policy.scores import Scores, rule_of_thumb
from pricelearn.policy.search import best_price
from pricelearn.propensity.drift import with_drift
from pricelearn.propensity.models import kept_by_design

POLICY = "policy"  # the prices that are judged, among the candidates
LOGGED = "logged"


class Scored(NamedTuple):
    """One segment's share of the evaluation. Only `prices` grows with its rows."""

    tallies: dict[str, Tally]  # by candidate, with POLICY and LOGGED
    calibration: Calibration
    findings: Findings
    followed: str  # the candidate that is its policy
    prices: pd.DataFrame  # by `source_row`: the policy's `recommended_price`, and each candidate's
    challengers: Entries | None = None
    currency: str | None = None


def score_candidates(
    segment: Segment, fitted: Fitted, candidates: Candidates, config: Config, share: float = 1.0
) -> Scored:
    """`share` is the segment's, of the log's rows."""
    rows, chosen = fitted.rows, candidates.selection.chosen
    held_out = rows.logged.part == HOLDOUT
    pricer = candidates.followed_by(fitted.pricer)
    balanced = balanced_on(pricer.for_fold(-1), rows.take(held_out), config.split.seed)
    pricer = pricer.weighing(balanced.terms.basket_weight)
    pinned = pinned_in_log(balanced, rows.take(held_out), share)

    def price(fold: Pricer, chunk: Occasions, pins: np.ndarray) -> dict[str, np.ndarray]:
        return candidates.prices(Choice(fold, chunk, pinned=pins))

    prices = out_of_fold(pricer, rows.take(held_out), price, pinned)
    prices["sales_as_demand"] = prices["q_best"]
    if rows.logged.stockout.any():
        prices["sales_as_demand"] = _sales_as_demand(segment, pricer.for_fold(-1), rows, pinned, config)
    entries = None
    if config.compare.models:
        theirs, entries = enter(segment, fitted._replace(pricer=pricer), config, share)
        prices |= theirs | {CHALLENGER + BUILT_IN: prices[chosen]}
        if config.compare.use:  # the built-in Q still judges, so that a challenger cannot vouch for itself
            chosen, pricer = CHALLENGER + config.compare.use, pricer.under(entries.floor)
    scored = score_prices(segment, fitted._replace(pricer=pricer), held_out, prices, config, chosen)
    # The built-in model's prices are already there, as one of the candidates'.
    once = scored.prices.drop(columns=CHALLENGER + BUILT_IN, errors="ignore")
    return scored._replace(challengers=entries, prices=once)


def _sales_as_demand(
    segment: Segment, pricer: Pricer, rows: Occasions, pinned: np.ndarray, config: Config
) -> np.ndarray:
    """The held-out rows' best prices by a smooth curve that was fitted as if nothing had sold out."""
    table = segment.table.drop(columns=["stock", STOCKOUT_HOURS], errors="ignore").assign(stockout=False)
    fit = fit_linear(table[segment.learning], segment.encoder, config.demand.curves, rounds=1)
    naive, table = with_baseline(fit.model, segment.encoder, table)
    seen = naive.inform(segment.encoder.encode(table[~segment.learning]), table[~segment.learning])
    choice = Choice(pricer, rows.take(~segment.learning), pinned=pinned)
    objective = Objective(naive.at(seen.blind()), None, None, 0.0, charges=choice.objective.charges)
    return choice.allowed(best_price(objective.worth, choice.limits))


def score_prices(
    segment: Segment,
    fitted: Fitted,
    chosen: np.ndarray,
    prices: Mapping[str, np.ndarray],
    config: Config,
    followed: str = POLICY,
) -> Scored:
    """The evidence on `prices`, which are for the `chosen` rows, and the findings on the whole segment."""
    pricer, rows, seed = fitted.pricer, fitted.rows, config.split.seed
    scored, lost = rows.take(chosen), fitted.imputed.lost[chosen]
    evidence = score_rows(pricer, scored, lost, prices, fitted.identification.ratio_spread, config.evaluate)
    policy, price = evidence[followed], prices[followed]
    tallies = {name: each.tally(policy) for name, each in evidence.items()}
    competing = competition(segment, fitted, chosen, price, policy.direct)
    source_row = segment.table["source_row"].to_numpy()[chosen]
    return Scored(
        tallies={POLICY: tallies[followed], **tallies, LOGGED: policy.unchanged().tally(policy)},
        calibration=Calibration.of(pricer, scored, lost, seed),
        findings=examine(segment, fitted, competing, seed),
        followed=followed,
        currency=segment.table[CURRENCY].iloc[0] if CURRENCY in segment.table else None,
        prices=pd.DataFrame({"source_row": source_row, "recommended_price": price, **prices}),
    )


def score_rows(
    pricer: Pricer,
    rows: Occasions,
    lost: np.ndarray,
    prices: Mapping[str, np.ndarray],
    ratio_spread: float,
    settings: Evaluate,
) -> dict[str, Evidence]:
    """Score each named policy's `prices` by the part of the cross-fitted `pricer` that never saw the row.

    A row that is held or on deal, or has no price, is scored as logged. So is one that keeps its price.
    """
    bandwidth = rule_of_thumb(ratio_spread, len(rows))
    if settings.bandwidth:
        bandwidth = settings.bandwidth * max(float(np.ptp(pricer.terms.guardrails.ranges[0])), 0.01)
    rows = with_drift(rows, pricer.propensity)
    proposed = np.column_stack(list(prices.values()))
    held = pricer.at(rows).hold > 0
    as_logged = held[:, None] | np.isnan(proposed) | kept_by_design(rows, proposed)

    def score(fold: Pricer, chunk: Occasions, price: np.ndarray, *moves: np.ndarray) -> dict[str, Any]:
        choice = fold.at(chunk)
        value, parts = direct_value(choice, price, Moves(*moves))
        return {"scores": Scores.at(choice, price, value, bandwidth, settings.max_weight)} | parts

    proposed = np.where(as_logged, rows.price[:, None], proposed)
    parts = out_of_fold(pricer, rows, score, proposed, *Moves.of(rows, proposed))
    direct, weight, fitted = parts.pop("scores")
    weight = np.where(as_logged, 1, weight)
    profit = rows.logged_profit(lost)
    imputed = profit - rows.logged_profit(np.zeros(len(rows)))
    logged = Logged(rows.series, rows.time, profit, imputed, fitted[:, 0], rows.perishable)
    return {
        name: Evidence(
            logged,
            direct[:, k],
            weight[:, k],
            ~as_logged[:, k],
            {source: Part(amount[:, k], error[:, k]) for source, (amount, error) in parts.items()},
        )
        for k, name in enumerate(prices)
    }
