"""The method, step by step, on values in memory. Read `learn` first: the steps follow it in order.

The Python API calls these functions directly. Each DVC stage loads values, calls one step, and saves.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from pricelearn.advice import changes
from pricelearn.advice.changes import Advice
from pricelearn.advice.hindsight import Hindsight, Review, finding, hindsight, results_of, review
from pricelearn.advice.journal import Journal
from pricelearn.advice.loaded import with_advice
from pricelearn.advice.past import Past, look_back
from pricelearn.advice.period import Period, next_period
from pricelearn.advice.sheet import price_sheet, with_shop
from pricelearn.advice.standing import with_standing
from pricelearn.censoring.imputation import Imputed, impute
from pricelearn.checks import Check
from pricelearn.config import Config, Policy, validate
from pricelearn.demand import fitting, sharing
from pricelearn.demand.model import DemandModel
from pricelearn.demand.profit_regression import ProfitRegression, fit_regression
from pricelearn.demand.scatter import TAIL
from pricelearn.errors import InputError
from pricelearn.evaluation import proposed
from pricelearn.evaluation.scoring import Scored, score_candidates
from pricelearn.evaluation.verdict import Evaluation, judge
from pricelearn.features.context import BASELINE
from pricelearn.features.occasions import Occasions
from pricelearn.features.partition import HOLDOUT, assign_parts
from pricelearn.features.prepare import prepare
from pricelearn.features.segments import Segment, Segments
from pricelearn.logs.coming import open_plan, read_coming
from pricelearn.logs.gate.given import usual_of
from pricelearn.logs.gate.recent import admit
from pricelearn.logs.gate.screen import screen
from pricelearn.logs.gate.suspects import located
from pricelearn.logs.gate.whole_log import long_over
from pricelearn.logs.reading import Account, Log
from pricelearn.logs.rule_checks import check_unchanged
from pricelearn.logs.schema import ADVISED, TESTED
from pricelearn.parallel import single_threaded
from pricelearn.policy.candidates import Candidates, fit_candidates
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.pricer import Fitted, Pricer, Terms
from pricelearn.policy.refit import ours_in, refit
from pricelearn.policy.saved import INCONCLUSIVE, SavedPolicy, pack
from pricelearn.propensity import models
from pricelearn.propensity.identification import Identification, identify
from pricelearn.questions.answers import Answers, answer, gather_answers
from pricelearn.questions.deal_table import with_planned

Result = TypeVar("Result")
Map = Callable[..., Iterable[Any]]  # `in_turn`, or its like on all cores or a cluster


def in_turn(function: Callable[[Any], Result], items: Iterable[Any], large: bool) -> Iterable[Result]:
    return map(function, items)


class Demand(NamedTuple):
    model: DemandModel
    baseline: pd.DataFrame  # of each row, from earlier sales alone

    def rows(self, segment: Segment) -> Occasions:
        return self.model.inform(segment.encoder.encode(segment.table), self.baseline)


class Pricing(NamedTuple):
    """How the logged prices were set, and what they can tell."""

    propensity: models.PropensityModel
    identification: Identification


class QModel(NamedTuple):
    demand: Demand  # as the imputation corrected it
    regression: ProfitRegression | None


class Finished(NamedTuple):
    """One segment's share of the result."""

    scored: Scored
    pricer: Pricer  # fitted on every row
    past: Past | pd.DataFrame
    answers: Answers
    hindsight: Hindsight | None
    usual: pd.DataFrame  # for the gate


class Judged(NamedTuple):
    policy: SavedPolicy
    evaluation: Evaluation
    review: Review  # of earlier advice
    answers: dict[str, pd.DataFrame]  # the elasticities and the past deals
    held_out: list[pd.DataFrame]  # each segment's prices, unless they are on disk


class Advised(NamedTuple):
    policy: SavedPolicy  # with the shop as it stands, and the decision's metrics
    period: Period
    sheet: pd.DataFrame  # its best prices
    advice: Advice
    journal: Journal | None


def learn(
    log: Log, config: Config, journal: Path | None = None, spread: Map = in_turn
) -> tuple[Judged, Advised]:
    """Fit and judge a policy for every segment, price the period after the log, and advise what to change."""

    def steps(segment: Segment, account: Account) -> Finished:
        fitted = fit_models(segment, account, config)
        return finish(segment, fitted, fit_policy(segment, fitted, config), account, config)

    segments = _each_segment(steps, log, config, spread, journal)
    judged = conclude(segments, log.account, config)
    return judged, advise(*judged[:3], [each.past for each in segments], config, journal)


def fit_models(segment: Segment, account: Account, config: Config) -> Fitted:
    demand = fit_demand(segment, config)
    rows = demand.rows(segment)
    imputed = impute_lost(rows, demand.model, config)
    pricing = fit_pricing(segment, rows, config)
    q_model = fit_q(segment, demand, imputed, config)
    return assemble(segment, imputed, pricing, q_model, guardrails_of(account, config))


def plan(account: Account, config: Config) -> Segments:
    """Small segments are pooled only within a currency."""
    least, most = config.split.min_segment_rows, config.split.piece_rows
    plans = [
        Segments.plan(rows, least, [t for t in account.tied_segments if t[0] in rows])
        for rows in list(account.currencies().values()) or [account.segment_rows]
    ]
    every = Segments(members=[m for each in plans for m in each.members], pool=None)
    return (every if plans[1:] else plans[0]).cut(account.lots, most, max(least, most // 10))


def is_large(account: Account, config: Config) -> bool:
    """Whether the work repays starting other processes, and keeping what each has finished."""
    return account.facts["used"] > config.split.piece_rows


def split(
    rows: pd.DataFrame, number: int, account: Account, config: Config, journal: Path | None = None
) -> Segment:
    """Gate a segment's clean rows, add the journal, hold out the latest, mend outliers, and add context."""
    if "date" in rows:
        entries = Journal(journal, rows["date"].max()).earlier if journal else []
        advised = with_advice(rows, entries).filter([ADVISED])
        rows = admit(rows.join(advised), account.roles, account.suspects).drop(columns=list(advised))
        rows = with_advice(located(rows, account.origins), entries)
    segments = plan(account, config)
    name = segments.name(number)
    subject = f"Segment {name}" if len(segments) > 1 else config.input.path or "The log"
    rows = assign_parts(rows, config.split, subject)
    learning = rows["part"].to_numpy() != HOLDOUT
    rows = screen(rows, learning, account.roles) if config.split.screen else rows
    # Where prices are chosen among points, a cut to one of them is such a choice.
    infer_deals = not (config.policy.price_points or account.policy.get("price_points"))
    return Segment(name, *prepare(rows, learning, account.roles, config.split.history, infer_deals))


def pilot(piece: Segment, config: Config) -> sharing.Estimates:
    """A piece's elasticities, roughly, from which its siblings take their prior."""
    return sharing.pilot(piece.table[piece.learning], piece.encoder, config.split.seed)


def priors(segments: Segments, pilots: Mapping[int, sharing.Estimates]) -> dict[int, sharing.Estimates]:
    """Each piece's comes from the others, so that no row counts twice."""
    return {
        number: sharing.prior([pilots[k] for k in segments.siblings(number)]) for number in segments.pieces
    }


def fit_demand(segment: Segment, config: Config) -> Demand:
    """The distribution of demand, which guides the imputation."""
    model = fitting.fit_demand(
        segment.table[segment.learning], segment.encoder, config.split.seed, config.demand.curves
    )
    model, table = fitting.with_baseline(model, segment.encoder, segment.as_known())
    return Demand(model, table.filter(like=BASELINE))


def impute_lost(rows: Occasions, demand: DemandModel, config: Config) -> Imputed:
    """The demand that each sold-out row lost."""
    return impute(rows, demand, config.impute, config.split.seed)


def fit_pricing(segment: Segment, rows: Occasions, config: Config) -> Pricing:
    rows, sizes, seed = rows.take(segment.learning), segment.encoder.sizes, config.split.seed
    propensity = models.fit_propensity(rows, sizes, config.propensity, config.split.members, seed)
    if TESTED in segment.table:  # the journal's tests are judged by themselves, held-out ones included
        tested = segment.table[TESTED].notna().to_numpy()[segment.learning]
        rows = rows.with_logged(propensity=np.where(tested, np.nan, rows.logged.propensity))
    return Pricing(propensity, identify(rows, propensity, seed))


def fit_q(segment: Segment, demand: Demand, imputed: Imputed, config: Config) -> QModel:
    """The demand model, fitted again to the imputed demand. The thesis's regression may take its place."""
    seed, learning = config.split.seed, segment.learning
    if (imputed.tail != 1).any():
        segment = replace(segment, table=segment.table.assign(**{TAIL: imputed.tail}))
        table, encoder = segment.table[learning], segment.encoder
        model = fitting.corrected(demand.model, table, encoder, seed, config.demand.curves)
        model, table = fitting.with_baseline(model, encoder, segment.as_known())
        # The propensity was fitted on the recent sales that the first model saw.
        demand = Demand(model, table.filter(like=BASELINE).assign(**demand.baseline.filter(like="recent")))
    if config.q_model.kind != "regression":
        return QModel(demand, None)
    if segment.encoder.instruments:
        raise InputError("`columns.instruments` correct only the demand model. Set `q_model.kind` to demand.")
    rows, sizes = demand.rows(segment).take(learning), segment.encoder.sizes
    profit = rows.logged_profit(imputed.lost[learning])
    return QModel(
        demand, fit_regression(rows, profit, sizes, config.q_model.hidden, config.split.members, seed)
    )


def guardrails_of(account: Account, config: Config) -> Policy:
    """The user's settings, and for the rest those that a generated log states."""
    given = config.policy.model_dump(exclude_none=True)
    settings = validate(Policy, account.policy | given, "The log's metadata")
    check_unchanged(account.roles, settings)
    return settings


def assemble(
    segment: Segment, imputed: Imputed, pricing: Pricing, q_model: QModel, settings: Policy
) -> Fitted:
    (demand, regression), rows = q_model, q_model.demand.rows(segment)
    found, listed = pricing.identification, "reference_price" in segment.table
    guardrails = Guardrails.fit(
        rows.take(segment.learning), settings, listed, ours_in(segment.table[segment.learning], tested=False)
    )
    terms = Terms(encoder=segment.encoder, guardrails=guardrails, cause=found.cause, held=found.held)
    return Fitted(Pricer(terms, demand.model, pricing.propensity, regression), imputed, found, rows)


def fit_policy(segment: Segment, fitted: Fitted, config: Config) -> Candidates:
    """Train the candidate policies, and choose one on validation rows."""
    rows = fitted.rows.take(segment.learning)
    profit = rows.logged_profit(fitted.imputed.lost[segment.learning])
    return fit_candidates(fitted.pricer, rows, profit, fitted.identification.ratio_spread, config.split.seed)


def finish(
    segment: Segment, fitted: Fitted, candidates: Candidates, account: Account, config: Config
) -> Finished:
    """Score every candidate and challenger on the held-out rows, then refit the chosen one on all rows."""
    share = len(segment.table) / account.facts["used"]
    scored = score_candidates(segment, fitted, candidates, config, share)
    table, fitted = segment.table, fitted._replace(pricer=candidates.followed_by(fitted.pricer))
    tests = results_of(table, fitted.imputed.lost)
    pricer, rows = refit(segment, fitted, config, tested=finding(tests).clear)
    past = look_back(table, account.roles)
    answers = answer(pricer, table, rows, past, account.roles)
    looked = hindsight(pricer, table, rows, tests, account.roles)
    return Finished(scored, pricer, past, answers, looked, usual_of(table))


def conclude(segments: Sequence[Finished], account: Account, config: Config) -> Judged:
    """One verdict on all the held-out rows, and one review of earlier advice."""
    scored, pricers, _, answers, _, usual = zip(*segments, strict=True)
    own = [each for each in segments if account.currency in (None, each.scored.currency)]
    looked = review([each.hindsight for each in own if each.hindsight])
    evaluation = judge(scored, account, looked.tested)
    metrics = evaluation.metrics(account) | looked.metrics()
    if looked.tested and metrics["elasticity"] is None:
        metrics["elasticity"] = metrics["lasting_elasticity"] = looked.tested.estimate
    tables, kept = gather_answers(answers, account.roles)
    kept["usual"] = pack(pd.concat(usual))
    policy = SavedPolicy(account.roles, plan(account, config), list(pricers), metrics, kept)
    return Judged(policy, evaluation, looked, tables, [part.prices for part in scored])


@single_threaded()
def advise(
    policy: SavedPolicy,
    evaluation: Evaluation,
    looked: Review,
    pasts: Sequence[Past | pd.DataFrame],
    config: Config,
    folder: Path | None,
) -> Advised:
    """The best prices for the period after the log, the steps and tests towards them, and the decision."""
    country, seed = config.input.country, config.split.seed
    period = next_period(pasts, None, country)
    journal = Journal(folder, period.end) if folder and period.end else None
    period = with_standing(period, policy, journal, seed)
    policy = with_shop(policy, period)
    if given := read_coming(config, policy.schema):
        given = given._replace(rows=located(policy.admit(given.rows), given.origins))
        period = with_standing(next_period(pasts, given, country), policy, journal, seed)
    elif deals := open_plan(config):
        period = with_planned(period, policy, deals)
    sheet = price_sheet(replace(policy, metrics={"verdict": None}), period.rows, evaluation.knows_shelf)
    advice = changes.advise(policy, period, sheet, evaluation, looked, journal, seed)
    if not config.is_simulated and (warning := long_over(period.end, period.days)):
        advice.decision.outdated = Check.LONG_OVER
        advice.decision.cautions.insert(0, warning)
    if advice.decision.verdict == "inconclusive":
        sheet["reason"] += np.where(sheet["recommended_price"].notna(), INCONCLUSIVE, "")
    return Advised(
        replace(policy, metrics=advice.decision.metrics(policy.metrics)), period, sheet, advice, journal
    )


def lost_demand(log: Log, config: Config) -> pd.Series:
    """The method as far as the imputation: units lost, by `source_row`."""

    def steps(segment: Segment, _: Account) -> pd.Series:
        demand = fit_demand(segment, config)
        return pd.Series(
            impute_lost(demand.rows(segment), demand.model, config).lost, segment.table["source_row"]
        )

    return pd.concat(_each_segment(steps, log, config, in_turn))


def evaluate(
    log: Log, prices: pd.Series, all_rows: bool, config: Config, spread: Map = in_turn
) -> dict[str, Any]:
    """The method with a user's `prices` in place of a policy."""
    given = proposed.by_row(prices, log.account)
    scored = _score(log, given, lambda segment: ~segment.learning | all_rows, config, spread)
    return proposed.summarise(scored, log.account)


def compare(log: Log, pair: proposed.Pair, config: Config, spread: Map = in_turn) -> dict[str, Any]:
    """The method with two saved policies' prices, on the rows that neither has seen."""
    scored = _score(log, pair.prices, lambda segment: segment.table["date"] > pair.after, config, spread)
    return pair.summarise(scored, log.account)


def _score(
    log: Log, prices: dict[str, pd.DataFrame], among: Callable, config: Config, spread: Map
) -> list[Scored]:
    def steps(segment: Segment, account: Account) -> Scored | None:
        if not (chosen := np.asarray(among(segment))).any():
            return None
        return proposed.score(segment, fit_models(segment, account, config), chosen, prices, config)

    return [part for part in _each_segment(steps, log, config, spread) if part]


def _each_segment(
    steps: Callable[..., Result], log: Log, config: Config, spread: Map, journal: Path | None = None
) -> list[Result]:
    account = log.account  # so that a worker is not sent the whole log
    segments, large = plan(account, config), is_large(account, config)
    groups = log.rows.groupby(segments.locate(log.rows))

    def run(
        work: Callable, known: Mapping[int, sharing.Estimates], numbered: tuple[int, pd.DataFrame]
    ) -> Any:
        number, rows = numbered
        with single_threaded():
            segment = split(rows.reset_index(drop=True), number, account, config, journal)
            segment.encoder.priors = known.get(number, {})
            return work(segment, account)

    pieces = ((number, groups.get_group(number)) for number in segments.pieces)
    pilots = spread(partial(run, lambda piece, _: pilot(piece, config), {}), pieces, large=large)
    known = priors(segments, dict(zip(segments.pieces, pilots, strict=True)))
    return list(spread(partial(run, steps, known), groups, large=large))
