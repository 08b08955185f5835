"""The method, step by step, on values in memory. Read `learn` first: the steps follow it in order.

The Python API calls these functions directly. Each DVC stage loads values, calls one step, and saves.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from pricelearn.censoring.impute import Imputed, impute
from pricelearn.config import Config, Policy, validate
from pricelearn.errors import InputError
from pricelearn.evaluation import proposed
from pricelearn.evaluation.scores import Scored, score_candidates
from pricelearn.evaluation.verdict import Evaluation, judge, parts_of
from pricelearn.features.prepare import prepare
from pricelearn.features.screen import screen, screen_for_history
from pricelearn.features.segments import Segment, Segments
from pricelearn.features.split import HOLDOUT, assign_parts
from pricelearn.logs.reading import Account, Log
from pricelearn.outcome import fitting
from pricelearn.outcome.demand import DemandModel
from pricelearn.outcome.regression import ProfitRegression, fit_regression
from pricelearn.parallel import single_threaded
from pricelearn.policy.candidates import Candidates, fit_candidates
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.pricer import Fitted, Pricer, Terms
from pricelearn.policy.refit import refit
from pricelearn.policy.saved import SavedPolicy
from pricelearn.propensity import models
from pricelearn.propensity.identification import Identification, identify

Result = TypeVar("Result")
Map = Callable[..., Iterable[Any]]  # `map`, or its like on a cluster


class Pricing(NamedTuple):
    """How the logged prices were set, and what they can tell."""

    propensity: models.PropensityModel
    identification: Identification


class Learned(NamedTuple):
    policy: SavedPolicy
    evaluation: Evaluation
    parts: pd.DataFrame  # each item's or category's own evidence


def learn(log: Log, config: Config, spread: Map = map) -> Learned:
    """A policy for every segment, and one verdict on them all."""
    scored, pricers = zip(*_each_segment(_learn_segment, log, config, spread), strict=True)
    evaluation = judge(scored, log.account)
    metrics = evaluation.metrics(log.account)
    policy = SavedPolicy(log.account.roles, plan(log.account, config), list(pricers), metrics)
    return Learned(policy, evaluation, parts_of(scored, evaluation))


def _learn_segment(segment: Segment, account: Account, config: Config) -> tuple[Scored, Pricer]:
    fitted = fit_models(segment, account, config)
    candidates = fit_policy(segment, fitted, config)
    return score(segment, fitted, candidates, config), fit_again(segment, fitted, candidates, config)


def fit_models(segment: Segment, account: Account, config: Config) -> Fitted:
    demand = fit_demand(segment, config)
    imputed = impute_lost(segment, demand, config)
    pricing = fit_pricing(segment, config)
    regression = fit_q(segment, imputed, config)
    return assemble(segment, demand, imputed, pricing, regression, guardrails_of(account, config))


def plan(account: Account, config: Config) -> Segments:
    return Segments.plan(account.segment_rows, config.split.min_segment_rows, account.tied_segments)


def split(rows: pd.DataFrame, number: int, account: Account, config: Config) -> Segment:
    """Hold out the latest of a segment's clean rows, mend slips, and give each row its context."""
    segments = plan(account, config)
    name = segments.name(number)
    subject = f"Segment {name}" if len(segments) > 1 else config.input.path or "The log"
    rows = assign_parts(rows, config.split, subject)
    learning = rows["part"].to_numpy() != HOLDOUT
    rows, remembered = screen(rows, learning, account.roles) if config.split.screen else (rows, rows)
    prepared = prepare(remembered, learning, account.roles, config.split.history, config.split.seed)
    return Segment(name, prepared.table.assign(**rows[["sales", "stockout"]]), prepared.encoder)


def fit_demand(segment: Segment, config: Config) -> DemandModel:
    """The distribution of demand, which guides the imputation and gives the default Q."""
    rows, sizes, demand = segment.learning_rows(), segment.encoder.sizes, config.demand
    return fitting.fit_demand(
        rows, sizes, demand.hidden, config.split.members, config.split.seed, demand.curves
    )


def impute_lost(segment: Segment, demand: DemandModel, config: Config) -> Imputed:
    """The demand that each sold-out row lost."""
    return impute(segment.rows(), demand, config.impute, config.split.seed)


def fit_pricing(segment: Segment, config: Config) -> Pricing:
    rows, sizes, seed = segment.learning_rows(), segment.encoder.sizes, config.split.seed
    propensity = models.fit_propensity(rows, sizes, config.propensity, config.split.members, seed)
    return Pricing(propensity, identify(rows, propensity, seed))


def fit_q(segment: Segment, imputed: Imputed, config: Config) -> ProfitRegression | None:
    """The thesis's regression on imputed profit, if it is asked for in place of the demand model's Q."""
    if config.q_model.kind != "regression":
        return None
    if segment.encoder.instruments:
        raise InputError("`columns.instruments` correct only the demand model. Set `q_model.kind` to demand.")
    rows, sizes = segment.learning_rows(), segment.encoder.sizes
    profit = rows.logged_profit(imputed.lost[segment.learning])
    return fit_regression(rows, profit, sizes, config.q_model.hidden, config.split.members, config.split.seed)


def guardrails_of(account: Account, config: Config) -> Policy:
    """The user's settings, and for the rest those that a generated log states."""
    given = config.policy.model_dump(exclude_none=True)
    settings = validate(Policy, account.policy | given, "The log's metadata")
    if (
        settings.one_price_per != account.roles.one_price_per
    ):  # an older dvc.yaml does not rerun `ingest` for it
        raise InputError(
            "`policy.one_price_per` has changed since the log was read. Run `dvc repro --force`."
        )
    if settings.markdowns_only and not account.roles.columns.sell_by:
        raise InputError("`policy.markdowns_only` needs `columns.sell_by`. Set that too, or remove it.")
    return settings


def assemble(
    segment: Segment,
    demand: DemandModel,
    imputed: Imputed,
    pricing: Pricing,
    regression: ProfitRegression | None,
    settings: Policy,
) -> Fitted:
    found, guardrails = pricing.identification, Guardrails.fit(segment.learning_rows(), settings)
    terms = Terms(encoder=segment.encoder, guardrails=guardrails, cause=found.cause, held=found.held)
    return Fitted(Pricer(terms, demand, pricing.propensity, regression), imputed, found)


def fit_policy(segment: Segment, fitted: Fitted, config: Config) -> Candidates:
    """Train the candidate policies, and choose one on validation rows."""
    rows = segment.learning_rows()
    profit = rows.logged_profit(fitted.imputed.lost[segment.learning])
    return fit_candidates(fitted.pricer, rows, profit, fitted.identification.ratio_spread, config.split.seed)


def score(segment: Segment, fitted: Fitted, candidates: Candidates, config: Config) -> Scored:
    """The evidence of the held-out rows on every candidate and rival, which `judge` turns into a verdict."""
    return score_candidates(segment, fitted, candidates, config)


def fit_again(segment: Segment, fitted: Fitted, candidates: Candidates, config: Config) -> Pricer:
    """The chosen policy, fitted on every row."""
    chosen = candidates.followed_by(fitted.pricer)
    pricer = refit(chosen, segment.table, fitted.imputed.lost, config.split.seed)
    return replace(pricer, terms=pricer.terms.model_copy(update={"screen": screen_for_history(segment)}))


def lost_demand(log: Log, config: Config) -> pd.Series:
    """The method as far as the imputation: units lost, by `source_row`."""
    return pd.concat(_each_segment(_lost_in, log, config, map))


def _lost_in(segment: Segment, account: Account, config: Config) -> pd.Series:
    imputed = impute_lost(segment, fit_demand(segment, config), config)
    return pd.Series(imputed.lost, segment.table["source_row"])


def evaluate(
    log: Log, prices: pd.Series, all_rows: bool, config: Config, spread: Map = map
) -> dict[str, Any]:
    """The method with a user's `prices` in place of a policy."""
    proposed.check(prices, log.account)
    scored = _each_segment(partial(_score_proposed, prices, all_rows), log, config, spread)
    return proposed.summarise(scored, log.account)


def compare(log: Log, pair: proposed.Pair, config: Config, spread: Map = map) -> dict[str, Any]:
    """The method with two saved policies' prices, on the rows that neither has seen."""

    def steps(segment: Segment, account: Account, config: Config) -> Scored | None:
        return pair.score(segment, partial(fit_models, segment, account, config), config)

    return pair.summarise([part for part in _each_segment(steps, log, config, spread) if part], log.account)


def _score_proposed(
    prices: pd.Series, all_rows: bool, segment: Segment, account: Account, config: Config
) -> Scored:
    return proposed.score(segment, fit_models(segment, account, config), prices, all_rows, config)


def _each_segment(
    steps: Callable[[Segment, Account, Config], Result], log: Log, config: Config, spread: Map
) -> list[Result]:
    numbered = log.rows.groupby(plan(log.account, config).locate(log.rows))
    return list(spread(partial(_split_and_run, steps, log.account, config), numbered))


def _split_and_run(
    steps: Callable[..., Result], account: Account, config: Config, numbered: tuple[int, pd.DataFrame]
) -> Result:
    number, rows = numbered
    with single_threaded():
        return steps(split(rows.reset_index(drop=True), number, account, config), account, config)
