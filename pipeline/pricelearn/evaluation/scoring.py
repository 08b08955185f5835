"""One line of evidence for each row and policy. Every estimate and interval follows from these."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricelearn.challengers.stand_in import Challenger, ChallengerError
from pricelearn.config import Config, Evaluate
from pricelearn.demand.fitting import fit_linear, with_baseline
from pricelearn.evaluation.calibration import Calibration, misses
from pricelearn.evaluation.comparison import BUILT_IN, CHALLENGER, LOGGED, POLICY, Misses
from pricelearn.evaluation.estimators import Part, Tally
from pricelearn.evaluation.evidence import Evidence, Logged
from pricelearn.evaluation.findings import Findings, examine
from pricelearn.evaluation.modelled import Moves, direct_value
from pricelearn.evaluation.unnamed_ties import competition
from pricelearn.features.occasions import Occasions
from pricelearn.features.partition import VALIDATION
from pricelearn.features.segments import Segment
from pricelearn.logs.schema import CURRENCY, STOCKOUT_HOURS
from pricelearn.networks.members import out_of_fold
from pricelearn.policy.basket import balanced_on
from pricelearn.policy.candidates import Candidates
from pricelearn.policy.floor import fit_floor
from pricelearn.policy.labels import pinned_in_log
from pricelearn.policy.objective import Objective
from pricelearn.policy.pricer import Choice, Fitted, Pricer
from pricelearn.policy.scores import Scores, rule_of_thumb
from pricelearn.policy.search import best_price
from pricelearn.propensity.drift import with_drift
from pricelearn.propensity.models import kept_by_design


class Scored(NamedTuple):
    """One segment's share of the evaluation. Only `prices` grows with its rows."""

    tallies: dict[str, Tally]  # by candidate, with POLICY and LOGGED
    calibration: Calibration
    findings: Findings
    followed: str  # the candidate that is its policy
    prices: pd.DataFrame  # by `source_row`: the policy's `recommended_price`, and each candidate's
    currency: str | None
    misses: Misses


def score_candidates(
    segment: Segment, fitted: Fitted, candidates: Candidates, config: Config, share: float = 1.0
) -> Scored:
    """`share` is the segment's, of the log's rows."""
    rows, chosen, seed = fitted.rows, candidates.selection.chosen, config.split.seed
    held_out, lost = rows.take(~segment.learning), fitted.imputed.lost[~segment.learning]
    pricer = balanced_on(candidates.followed_by(fitted.pricer), held_out, seed)
    pinned = pinned_in_log(pricer.for_fold(-1), held_out, share)
    prices = _choose(candidates.prices, pricer, held_out, pinned)
    prices["sales_as_demand"] = prices["q_best"]
    if rows.logged.stockout.any():
        prices["sales_as_demand"] = _sales_as_demand(segment, pricer.for_fold(-1), rows, pinned, config)
    errors: Misses = {BUILT_IN: misses(pricer, held_out, lost)} if config.compare.models else {}
    fitted = fitted._replace(pricer=pricer)
    for name in config.compare.models:
        try:
            theirs, prices[CHALLENGER + name], errors[name] = challenge(name, segment, fitted, config, share)
        except ChallengerError as error:  # one that is only compared must not cost the run its prices
            if name == config.compare.use:
                raise
            errors[name] = error.cause
        if name == config.compare.use:  # the built-in Q still judges, so that it cannot vouch for itself
            chosen, pricer = CHALLENGER + name, pricer.under(theirs.terms.floor)
    scored = score_prices(segment, fitted._replace(pricer=pricer), ~segment.learning, prices, config, chosen)
    scored.tallies[CHALLENGER + BUILT_IN] = scored.tallies[candidates.selection.chosen]
    return scored._replace(misses=errors)


def challenge(
    name: str, segment: Segment, fitted: Fitted, config: Config, share: float = 1.0
) -> tuple[Pricer, np.ndarray, np.ndarray]:
    """A challenger in the built-in model's place, its prices for the held-out rows, and its misses there."""
    learning, lost, seed = segment.learning, fitted.imputed.lost, config.split.seed
    seen, held_out = fitted.rows.take(learning), fitted.rows.take(~learning)
    demand = Challenger.fit(name, config, fitted.pricer.demand, seen, lost[learning], segment.encoder.sizes)
    pricer = replace(fitted.pricer.for_fold(-1), demand=demand, regression=None, network=None)
    pricer = balanced_on(pricer, held_out, seed)
    pricer = pricer.under(fit_floor(pricer, seen.take(seen.logged.part == VALIDATION), seed))
    price = _choose(Choice.price, pricer, held_out, pinned_in_log(pricer, held_out, share))
    return pricer, price, misses(pricer, held_out, lost[~learning])


def _choose(prices: Callable[[Choice], Any], pricer: Pricer, rows: Occasions, pinned: np.ndarray) -> Any:
    return out_of_fold(pricer, rows, lambda fold, some, pins: prices(Choice(fold, some, pinned=pins)), pinned)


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
        misses={},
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
