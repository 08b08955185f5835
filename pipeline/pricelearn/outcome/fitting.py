"""Fit the demand model under censoring, choosing its flexibility by out-of-fold likelihood."""

from itertools import product

import numpy as np
import torch
from scipy import special

from pricelearn.features.occasions import Occasions
from pricelearn.networks.model import out_of_fold
from pricelearn.networks.stack import tensor
from pricelearn.networks.training import Examples, step_budget, train
from pricelearn.outcome.counts import negative_log_likelihood
from pricelearn.outcome.demand import LEVEL, SHAPE, SLOPE, DemandModel, DemandSpec, Parameters
from pricelearn.outcome.shapes import Curve

Variant = tuple[bool, Curve]  # whether it has a perceptron, and its curve
_VARIANTS: list[Variant] = [(False, "power"), (False, "logit"), (True, "power"), (True, "kinked")]

_DEPTH = [1.0, 0.5, 0.3, 0.3, 0.3, 0.5]  # the level is well measured, so it may bend the most
_DROP_PENALTY = 5.0  # in log-likelihood: a drop moves prices most, so it needs evidence
_LEAST_BLEND = 0.15  # a variant with less weight is not worth its time in pricing
_FORECAST_ELASTICITY, _FORECAST_Z = 0.15, 4  # less would hardly bias lost demand, or may be chance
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
    )
    model = DemandModel(spec)
    model.stack.depth[:] = torch.outer(
        tensor(np.array([deep for deep, _ in variants] * folds)), torch.tensor(_DEPTH)
    )
    targets = _targets(rows, spec.unit)
    _start(model, rows, targets[1])
    examples = Examples(model.inputs(rows), rows.codes, rows.fold, rows.importance(limit=5), targets)
    train(model, examples, seed, step_budget(len(rows)))
    return model


def refit_demand(model: DemandModel, rows: Occasions, sizes: list[int], seed: int) -> DemandModel:
    """The variants that `model` chose, trained for as long, on all of `rows`."""
    spec = model.spec
    kept = [variant for variant, weight in enumerate(spec.blend) if weight]
    variants = [(bool(model.stack.depth[0, variant].any()), spec.curves[variant]) for variant in kept]
    steps = [spec.steps[variant] for variant in kept]
    refitted = _fit_variants(rows, sizes, spec.hidden, 1, seed, variants, spec.uses_stock, steps)
    refitted.spec.blend = [spec.blend[variant] for variant in kept]
    return refitted


def sales_unit(sales: np.ndarray) -> float:
    """The step that sales move in, or for sales that are continuous, a small part of a typical one."""
    positive = np.unique(sales[sales > 0])
    if not len(positive):
        return 1.0
    finest = float(np.quantile(sales[sales > 0], 0.25)) / 50
    for step in sorted({1.0, float(positive[0]), 0.5, 0.25, 0.1, 0.05, 0.01, 0.001}, reverse=True):
        on_lattice = np.allclose(positive / step, np.round(positive / step), rtol=0, atol=1e-3)
        if on_lattice and step >= min(finest, 1):
            return step
    return finest


def _targets(rows: Occasions, unit: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return rows.ratio.astype(np.float32), np.round(rows.sales / unit).astype(np.float32), rows.stockout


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
    _, count, censored = map(torch.from_numpy, _targets(rows, model.spec.unit))
    blends = [np.array(b) / 4 for b in product(range(5), repeat=model.spec.variants) if sum(b) == 4]
    mixed = ((log_mean @ blend, log_shape @ blend) for blend in map(tensor, blends))
    losses = [negative_log_likelihood(*law, count, censored).double().sum() for law in mixed]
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

    def laws(member: DemandModel, chunk: Occasions) -> dict[str, Parameters]:
        curves, typical = member.at(chunk), chunk.reference * member.spec.centre
        return {"logged": curves.parameters(chunk.price), "typical": curves.parameters(typical)}

    found = out_of_fold(model, rows, laws)
    log_mean, log_shape = (tensor(np.log(part)) for part in found["logged"])
    _, count, censored = map(torch.from_numpy, _targets(rows, model.spec.unit))
    log_mean.requires_grad_()
    negative_log_likelihood(log_mean, log_shape, count, censored).sum().backward()
    score = -np.asarray(log_mean.grad, dtype=float)
    explained = np.column_stack([np.ones(len(rows)), np.log(found["typical"].mean), rows.numeric])
    surprise = np.log(rows.stock) - explained @ np.linalg.lstsq(explained, np.log(rows.stock))[0]
    terms = (score - score.mean()) * surprise
    information = np.square(terms).sum() + 1e-9
    return float(terms.sum() / information), float(terms.sum() / np.sqrt(information))
