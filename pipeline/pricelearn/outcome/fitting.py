"""Fit the demand model under censoring, choosing its flexibility by out-of-fold likelihood."""

from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from scipy import special

from pricelearn.features.noise import sales_unit
from pricelearn.features.occasions import Occasions
from pricelearn.networks.model import out_of_fold
from pricelearn.networks.stack import tensor
from pricelearn.networks.training import Examples, step_budget, train
from pricelearn.outcome.demand import LEVEL, SHAPE, SLOPE, DemandModel, DemandSpec, Law, Parameters
from pricelearn.outcome.shapes import Curve
from pricelearn.outcome.thresholds import find_thresholds

Variant = tuple[bool, Curve]  # whether it has a perceptron, and its curve
_VARIANTS: list[Variant] = [
    (False, "constant"),
    (False, "power"),
    (False, "logit"),
    (True, "power"),
    (True, "kinked"),
]

_DEPTH = [1.0, 0.5, 0.3, 0.3, 0.3, 0.5]  # the level is well measured, so it may bend the most
_DROP_PENALTY = 5.0  # in log-likelihood: a drop moves prices most, so it needs evidence
_LEAST_BLEND = 0.15  # a variant with less weight is not worth its time in pricing
_FORECAST_ELASTICITY, _FORECAST_Z = 0.15, 4  # less would hardly bias lost demand, or may be chance
_ROWS_TO_EMBED = 150  # for each value of a large category, before it may interact with the features
_SCORED_ROWS = 30_000


def fit_demand(rows: Occasions, sizes: list[int], hidden: list[int], folds: int, seed: int) -> DemandModel:
    """Cross-fit every variant and blend them. Stock becomes a feature if it clearly holds a forecast."""
    model = _blend(_fit_variants(rows, sizes, hidden, folds, seed, _VARIANTS), rows, seed)
    forecast = _stock_forecast(model, rows, seed)
    if holds_forecast(forecast):
        model = _blend(
            _fit_variants(rows, sizes, hidden, folds, seed, _VARIANTS, uses_stock=True), rows, seed
        )
    model.spec.stock_forecast = forecast
    rows = rows.take(rows.sample(_SCORED_ROWS, seed))
    slopes = out_of_fold(model, rows, lambda member, chunk: member.at(chunk).elasticity(chunk.price))
    model.spec.thresholds = find_thresholds(rows.price, _scores(model, rows), -float(np.median(slopes)))
    return model


def holds_forecast(forecast: tuple[float, float]) -> bool:
    elasticity, z_score = forecast
    return elasticity > _FORECAST_ELASTICITY and z_score > _FORECAST_Z


def _fit_variants(
    rows: Occasions,
    sizes: list[int],
    hidden: list[int],
    folds: int,
    seed: int,
    variants: list[Variant],
    uses_stock: bool = False,
    steps: list[int] | None = None,
) -> DemandModel:
    """`folds` members a variant. With one fold, nothing is held back, and `steps` says when to stop."""
    centre = float(np.median(rows.ratio))
    spec = DemandSpec(
        inputs=rows.numeric.shape[1] + uses_stock,
        sizes=sizes,
        hidden=hidden,
        most_embedded=int(np.clip(len(rows) // _ROWS_TO_EMBED, 300, 3000)),
        folds=folds,
        variants=len(variants),
        steps=steps or [],
        unit=sales_unit(rows.sales),
        centre=centre,
        spread=max(0.01, float(np.std(rows.ratio.clip(max=5 * centre))) / centre),
        lowest_ratio=min(0.05 * centre, float(np.quantile(rows.ratio, 0.01))),
        curves=[curve for _, curve in variants],
        blend=[1 / len(variants)] * len(variants),
        uses_stock=uses_stock,
        lasting=rows.usual
        and tuple(np.flatnonzero(rows.lasting(part)).tolist() for part in (rows.numeric, rows.codes)),
    )
    model = DemandModel(spec)
    model.stack.depth[:] = torch.outer(
        tensor(np.array([deep for deep, _ in variants] * folds)), torch.tensor(_DEPTH)
    )
    targets = _targets(rows, spec.unit)
    _start(model, rows, targets.counts / np.exp(targets.lift.clip(-1, 1)))
    examples = Examples(model.inputs(rows), rows.codes, rows.fold, rows.importance(limit=5), targets)
    train(model, examples, seed, step_budget(len(rows)))
    return model


def refit_demand(model: DemandModel, rows: Occasions, sizes: list[int], seed: int) -> DemandModel:
    """The variants that `model` chose, trained for as long, on all of `rows`."""
    spec = model.spec
    kept = [variant for variant, weight in enumerate(np.add(spec.blend, spec.shape_blend)) if weight]
    variants = [(bool(model.stack.depth[0, variant].any()), spec.curves[variant]) for variant in kept]
    steps = [spec.steps[variant] for variant in kept]
    refitted = _fit_variants(rows, sizes, spec.hidden, 1, seed, variants, spec.uses_stock, steps)
    refitted.spec.blend = [spec.blend[variant] for variant in kept]
    refitted.spec.shape_blend = [spec.shape_blend[variant] for variant in kept]
    refitted.spec.thresholds = spec.thresholds
    return refitted


class _Targets(NamedTuple):
    ratio: np.ndarray
    lift: np.ndarray  # these two are added to the log mean and the log shape
    sharpening: np.ndarray
    counts: np.ndarray
    censored: np.ndarray


def _targets(rows: Occasions, unit: float) -> _Targets:
    """A row that was out of stock throughout is censored at zero, which says nothing."""
    hours, counts = rows.hours, np.round(rows.sales / unit) * (rows.hours.exposure != 0)
    numbers = rows.ratio, rows.lift(rows.price) + np.log(hours.on_mean), np.log(hours.on_shape), counts
    return _Targets._make(
        [*(part.astype(np.float32) for part in numbers), rows.stockout & ~(hours.exposure > 0)]
    )


@torch.no_grad()
def _start(model: DemandModel, rows: Occasions, count: np.ndarray) -> None:
    """Start each fold's levels at shrunken means of its own rows: descent would take long to get there."""
    spec, stack = model.spec, model.stack
    stack.bias[..., SHAPE] = 0.8
    stack.bias[..., SLOPE] = min(0.3, -np.log(2 * spec.spread))
    for fold in range(spec.folds):
        seen = (rows.fold != fold) | (spec.folds == 1)
        members, observed = slice(fold * spec.variants, (fold + 1) * spec.variants), count[seen]
        typical = np.exp(np.log(observed + 1).mean()) - 1 + 1e-3
        fitted = np.full(len(observed), typical)
        effects = [np.zeros(size) for size in spec.sizes]
        for _, column in product(range(2), np.argsort(spec.sizes)):
            code, size = rows.codes[seen, column], spec.sizes[column]
            times = np.bincount(code, minlength=size)
            change = np.log((np.bincount(code, observed / fitted, size) + 0.5) / (times + 0.5))
            change = (change - change[code].mean()) * (times - 1).clip(0) / (times + 1)
            effects[column] += change
            fitted *= np.exp(change[code])
        stack.effects[:, members, LEVEL] = tensor(np.concatenate([[], *effects]))[:, None]
        stack.bias[:, members, LEVEL] = float(np.log(typical * max((observed / fitted).mean(), 1e-3)))


def _blend(model: DemandModel, rows: Occasions, seed: int) -> DemandModel:
    rows = rows.take(rows.sample(_SCORED_ROWS, seed))

    def laws(member: DemandModel, chunk: Occasions) -> dict[str, np.ndarray]:
        law = member.law(member.at(chunk).heads, tensor(chunk.ratio)[:, None])
        return {name: part.numpy() for name, part in law._asdict().items()}

    log_mean, log_shape = map(torch.from_numpy, out_of_fold(model, rows, laws).values())
    _, *outcome = map(torch.from_numpy, _targets(rows, model.spec.unit))
    blends = [np.array(b) / 4 for b in product(range(5), repeat=model.spec.variants) if sum(b) == 4]
    # A variant that overfits is too sure of itself, yet may help the mean. So the best alone gives the shape.
    surest = int(Law(log_mean, log_shape).loss(*(part[:, None] for part in outcome)).sum(0).argmin())
    model.spec.shape_blend = np.eye(model.spec.variants)[surest].tolist()
    mixed = (Law(log_mean @ blend, log_shape[:, surest]) for blend in map(tensor, blends))
    losses = [law.loss(*outcome).double().sum() for law in mixed]
    # Average the blends that fit about equally well.
    evidence = -np.array(losses) / 2 - _DROP_PENALTY * (
        np.array(blends) @ np.equal(model.spec.curves, "kinked")
    )
    blend = special.softmax(evidence) @ blends
    blend[blend < _LEAST_BLEND] = 0
    model.spec.blend = (blend / blend.sum()).tolist()
    return model


def _stock_forecast(model: DemandModel, rows: Occasions, seed: int) -> tuple[float, float]:
    """A score test of whether demand is higher where stock is higher than the features explain."""
    rows = rows.take(np.isfinite(rows.stock) & (rows.stock > 0))
    if len(rows) < 50 or np.ptp(rows.stock) == 0:
        return 0.0, 0.0
    rows = rows.take(rows.sample(_SCORED_ROWS, seed))

    def level(member: DemandModel, chunk: Occasions) -> np.ndarray:
        return member.at(chunk).lifted(np.zeros((len(chunk), 1))).demand(chunk.reference * member.spec.centre)

    score = _scores(model, rows)
    explained = np.column_stack([np.ones(len(rows)), np.log(out_of_fold(model, rows, level)), rows.numeric])
    surprise = np.log(rows.stock) - explained @ np.linalg.lstsq(explained, np.log(rows.stock))[0]
    terms = (score - score.mean()) * surprise
    information = np.square(terms).sum() + 1e-9
    return float(terms.sum() / information), float(terms.sum() / np.sqrt(information))


def _scores(model: DemandModel, rows: Occasions) -> np.ndarray:
    """The slope of each row's out-of-fold log-likelihood in its log mean."""

    def law(member: DemandModel, chunk: Occasions) -> Parameters:
        return member.at(chunk).lifted(np.zeros((len(chunk), 1))).parameters(chunk.price)

    log_mean, log_shape = (tensor(np.log(part)) for part in out_of_fold(model, rows, law))
    _, *outcome = map(torch.from_numpy, _targets(rows, model.spec.unit))
    Law(log_mean.requires_grad_(), log_shape).loss(*outcome).sum().backward()
    return -np.asarray(log_mean.grad, dtype=float)
