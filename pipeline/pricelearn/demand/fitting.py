"""Fit the demand model: its linear terms, what only some logs show, trees, and those terms again."""

from collections.abc import Collection
from itertools import compress

import numpy as np
import pandas as pd

from pricelearn.config.method import Curve
from pricelearn.demand.drops import MOST_DROPS, Drop, find_drops
from pricelearn.demand.instruments import correction
from pricelearn.demand.keenness import keenness
from pricelearn.demand.memory import Memory
from pricelearn.demand.model import DemandModel
from pricelearn.demand.newton import Newton
from pricelearn.demand.round_prices import find_cliffs, find_thresholds
from pricelearn.demand.scatter import Noise
from pricelearn.demand.switching import find_kinds
from pricelearn.demand.terms import BELIEFS, Belief, Terms
from pricelearn.demand.trees import Trees
from pricelearn.features.context import BASELINE, with_context
from pricelearn.features.encode import Encoder
from pricelearn.features.misread import misread
from pricelearn.features.occasions import Occasions
from pricelearn.pools import Pools

_BENDS: dict[Curve, Belief] = {"constant": Belief(0, 0), "logit": Belief(1, 1), "straight": Belief(2, 1)}
_ROUNDS, _SETTLED = 8, 0.03
_CLEAR = 4.0  # standard errors
_STEP_ROWS, _DROP_ROWS = 30_000, 8000
_FORECAST_ELASTICITY, _FORECAST_Z = 0.15, 4  # less would hardly bias lost demand, or may be chance


def fit_demand(
    table: pd.DataFrame, encoder: Encoder, seed: int, curves: Collection[Curve] | None = None
) -> DemandModel:
    """`table` has its context. Given `curves`, only `kinked` among them lets steps be looked for."""
    fit = fit_linear(table, encoder, curves)
    if not curves or "straight" in curves:
        fit = _straightened(fit)
    model, rows = fit.model, fit.rows
    model.stock_forecast = _stock_forecast(fit)
    if holds_forecast(model.stock_forecast):
        model.terms.uses_stock, model.terms.ordered = True, _ordered(fit)
        _settle(fit)
    if model.terms.location is not None:
        _weigh_locations(fit, encoder.sizes[model.terms.location])
    if rows.cross:
        category = np.array(model.terms.parents)[fit.unit]
        model.terms.kinds = find_kinds(model.tie(rows), category, fit.errors.score)
        if model.terms.kinds:
            _settle(fit, 3)
    if not curves or "kinked" in curves:
        _find_steps(fit, encoder, seed)
    if not model.yes_or_no:
        inputs, ratio = model.tree_inputs(rows, fit.found), (1 + fit.errors.step).clip(0)
        codes, together = len(model.categories), len(rows) / len(fit.lines.item.key)
        model.trees = Trees.fit(inputs, codes, ratio, fit.by_volume(), rows.logged.fold, together, seed)
        fit.trees = model.trees.predict(inputs, rows.logged.fold)
        _settle(fit, 1)
    fit.finish(seed)
    model.instrumented = rows.control and correction(model, rows.control)
    return model


def fit_linear(
    table: pd.DataFrame, encoder: Encoder, curves: Collection[Curve] | None = None, rounds: int = _ROUNDS
) -> Newton:
    """The smooth curve and the linear part of the baseline."""
    assert encoder.context
    rows, keys = encoder.encode(table), list(encoder.vocabularies)
    # A sale that emptied the shelf may hide more demand, and a season needs counts to plan by.
    needs_counts = rows.sales @ rows.logged.stockout or rows.season
    model = DemandModel(
        terms=Terms.of(rows, encoder),
        noise=Noise.blank(table),
        history=encoder.context.history,
        yes_or_no=bool(np.isin(rows.sales, (0, 1)).all()) and not needs_counts,
        categories=[k for k, key in enumerate(keys) if key != "series"],
    )
    fit = _newton(model, rows, table, encoder, curves)
    fit.start()
    for _ in range(2):  # doubtful effects wait until the others are near
        fit.forecast()
        fit.step(weigh_doubts=False)
    _settle(fit, rounds)
    return fit


def corrected(
    model: DemandModel, table: pd.DataFrame, encoder: Encoder, seed: int, curves: Collection[Curve] | None
) -> DemandModel:
    """A copy of a fitted model, settled again on its `table`, which now has the imputation's `TAIL`."""
    model = model.model_copy(deep=True)
    model.memory = Memory(between=model.memory.between)
    fit = _newton(model, encoder.encode(table), table, encoder, curves)
    fit.forecast()
    if model.trees.models:
        fit.trees = model.trees.predict(model.tree_inputs(fit.rows, fit.found), fit.rows.logged.fold)
    _settle(fit)
    fit.finish(seed)
    return model


def with_baseline(
    model: DemandModel, encoder: Encoder, table: pd.DataFrame
) -> tuple[DemandModel, pd.DataFrame]:
    """A model that has seen no rows, once it has seen `table`; and that, with the baseline of each row."""
    columns, model = model.observe(encoder.encode(table), model.noise.sold(table), crossed=True)
    return model, with_context(table, columns, BASELINE)


def holds_forecast(forecast: tuple[float, float]) -> bool:
    elasticity, z_score = forecast
    return elasticity > _FORECAST_ELASTICITY and z_score > _FORECAST_Z


def _newton(
    model: DemandModel,
    rows: Occasions,
    table: pd.DataFrame,
    encoder: Encoder,
    curves: Collection[Curve] | None,
) -> Newton:
    assert encoder.context
    bends = {_BENDS.get(curve, BELIEFS["bend"]) for curve in curves or ()}
    bend = bends.pop() if len(bends) == 1 else BELIEFS["bend"]
    fit = Newton(model, rows, model.noise.sold(table), bend, ~misread(rows, encoder.context.deals))
    for name, (mean, error) in encoder.priors.items():
        fit.beliefs[name] = fit.beliefs[name]._replace(mean=mean, error=error)
    return fit


def _settle(fit: Newton, rounds: int = _ROUNDS) -> None:
    fit.lay_out()
    for done in range(rounds):
        fit.forecast(refit_noise=done % 2 == 0)
        if fit.step() < _SETTLED and done:
            break
    fit.forecast(refit_noise=True)


def _straightened(fit: Newton) -> Newton:
    """A straight line bends far more than most curves do. It takes over if it fits the rows better."""
    bend = fit.model.of("bend")[0]
    if bend < 1 or fit.model.yes_or_no:
        return fit
    line = fit.fork()
    line.model.terms.straight, line.model.terms.knee = True, None
    for each in (line.model.common, line.model.coefficients):
        each[..., line.model.block("bend")] = max(bend, 1.1)
    _settle(line, 5)
    return line if line.likelihood(fit.model.noise) > fit.likelihood(fit.model.noise) else fit


def _weigh_locations(fit: Newton, locations: int) -> None:
    for _ in range(2):
        fit.model.terms.keenness = keenness(fit, locations)
        if not fit.model.terms.keenness:
            break
        _settle(fit, 1)


def _find_steps(fit: Newton, encoder: Encoder, seed: int) -> None:
    """On rows with no deal, whose sign would pass for a step."""
    plain = np.flatnonzero((fit.rows.deal.on == 0) & fit.sold.tells)
    some = np.random.default_rng(seed).permutation(plain)[:_STEP_ROWS]
    rows, model, steps = fit.rows.take(some), fit.model, fit.model.terms.steps
    if len(np.unique(rows.ratio.round(3))) < 5:
        return
    steps.thresholds = find_thresholds(
        rows.price, fit.errors.score[some], float(np.median(model.slope(rows)))
    )
    if steps.thresholds:
        _settle(fit, 3)
    steps.features = [k for k, name in enumerate(encoder.columns) if name.startswith("feature ")]
    steps.cliffs = find_cliffs(rows.price, rows.reference, rows.item, fit.errors.score[some])
    if steps.cliffs:
        _settle(fit, 3)
    for _ in range(MOST_DROPS + 1):
        known, steps.drops = steps.drops, _drops(fit, some[:_DROP_ROWS])
        if steps.drops:
            _settle(fit, 3)
        if len(steps.drops) == len(known):
            break
    # A steep soft drop first looks like a cliff.
    cliffs = np.arange(len(steps.cliffs)) + model.block("steps").start + bool(steps.thresholds)
    clear = model.common[cliffs] > _CLEAR * np.sqrt(np.diag(fit.posterior.covariance)[cliffs])
    if not clear.all():
        steps.cliffs = dict(compress(steps.cliffs.items(), clear))
        _settle(fit, 3)


def _drops(fit: Newton, some: np.ndarray) -> list[Drop]:
    rows, model = fit.rows.take(some), fit.model
    steps, blocks = model.terms.steps, {name: block[some] for name, block in fit.blocks.items()}
    soft = slice(model.widths["steps"] - len(steps.drops), None)
    error = fit.errors.step[some] + blocks["steps"][:, soft] @ model.of("steps")[soft]
    smooth = [blocks[name] for name in ("features", "slope", "modifiers", "bend")] + [np.ones((len(rows), 1))]
    smooth.append(blocks["steps"][:, : soft.start])
    # Rows of one item, period and price are not independent, so they count once.
    scale = np.sqrt(fit.errors.information[some] / Pools(rows.item, fit.place.period[some], rows.price).size)
    return find_drops(
        rows.ratio, rows.inputs.numeric[:, steps.features], error, scale, np.hstack(smooth), steps.drops
    )


def _ordered(fit: Newton) -> float:
    """Stock that was laid in for a cut must not take the credit for what the cut sold."""
    series = Pools(fit.place.series)
    stock, price = (
        each - series.mean(each) for each in (fit.rows.inputs.supply[:, 0], fit.rows.context.untested)
    )
    return min(float(stock @ price / (price @ price + 1e-9)), 0)


def _stock_forecast(fit: Newton) -> tuple[float, float]:
    """A score test of whether demand is higher where stock is higher than the forecast explains."""
    rows: Occasions = fit.rows
    some = np.flatnonzero(np.isfinite(rows.stock) & (rows.stock > 0))
    if len(some) < 50 or np.ptp(rows.stock[some]) == 0:
        return 0.0, 0.0
    stock, score = np.log(rows.stock[some]), fit.errors.score[some]
    known = [np.ones(len(rows)), np.log(fit.mean), fit.found.level, np.log(rows.ratio), rows.inputs.numeric]
    explained = np.column_stack(known)[some]
    terms = (score - score.mean()) * (stock - explained @ np.linalg.lstsq(explained, stock)[0])
    information = np.square(terms).sum() + 1e-9
    return float(terms.sum() / information), float(terms.sum() / np.sqrt(information))
