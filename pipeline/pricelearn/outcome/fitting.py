"""Fit the demand model under censoring, choosing its flexibility by out-of-fold likelihood."""

from collections.abc import Collection
from itertools import product
from typing import Any

import numpy as np
import torch
from scipy import special

from pricelearn.config.learning import Curve
from pricelearn.features.noise import sales_unit
from pricelearn.features.occasions import Occasions
from pricelearn.networks.model import out_of_fold
from pricelearn.networks.stack import tensor
from pricelearn.networks.training import Examples, step_budget, train
from pricelearn.outcome.demand import LEVEL, SHAPE, SLOPE, THRESHOLDS, DemandModel, DemandSpec
from pricelearn.outcome.instruments import correction
from pricelearn.outcome.likelihood import DROP_PENALTY, SCORED_ROWS, Trial, stock_forecast, targets_of
from pricelearn.outcome.thresholds import find_cliffs, find_thresholds

Variant = tuple[bool, Curve]  # whether it has a perceptron, and its curve
_VARIANTS: list[Variant] = [
    (False, "constant"),
    (False, "power"),
    (False, "logit"),
    (False, "straight"),
    (True, "power"),
    (True, "kinked"),
]
_POWER: list[Variant] = [(False, "power"), (True, "power")]
_KINKED: list[Variant] = [(False, "kinked"), (True, "kinked")]
_SEVERAL_DROPS = 4

_DEPTH, _DROP_DEPTH = [1.0, 0.5, 0.3, 0.3], [0.3, 0.5]  # the level is well measured, so it may bend the most
_FORECAST_ELASTICITY, _FORECAST_Z = 0.15, 4  # less would hardly bias lost demand, or may be chance
_ROWS_TO_EMBED = 150  # for each value of a large category, before it may interact with the features


def fit_demand(
    rows: Occasions,
    sizes: list[int],
    hidden: list[int],
    folds: int,
    seed: int,
    curves: Collection[Curve] | None = None,
) -> DemandModel:
    """Cross-fit every variant and blend them. Stock becomes a feature if it clearly holds a forecast.

    Given `curves`, only those are tried, and no steps are looked for.
    """
    scored = rows.take(rows.sample(SCORED_ROWS, seed))
    variants = [variant for variant in _VARIANTS if not curves or variant[1] in curves]
    settings = {"sizes": sizes, "hidden": hidden, "folds": folds, "yes_or_no": _is_yes_or_no(rows)}
    trial = Trial(_fit_variants(rows, seed, variants, **settings), scored)
    trial.blend()
    forecast = stock_forecast(trial.model, rows, seed)
    if holds_forecast(forecast):
        trial = Trial(_fit_variants(rows, seed, variants, **settings, uses_stock=True), scored)
        trial.blend()
    model = trial.model if curves else _with_steps(trial, rows, seed)
    model.spec.stock_forecast, model.spec.instrumented = forecast, rows.control and correction(model, rows)
    return model


def holds_forecast(forecast: tuple[float, float]) -> bool:
    elasticity, z_score = forecast
    return elasticity > _FORECAST_ELASTICITY and z_score > _FORECAST_Z


def refit_demand(model: DemandModel, rows: Occasions, sizes: list[int], seed: int) -> DemandModel:
    """The variants that `model` chose, trained for as long, on all of `rows`."""
    spec, kept = model.spec, _kept(model)
    chosen = {name: [getattr(spec, name)[k] for k in kept] for name in ("steps", "blend", "shape_blend")}
    changes = {"sizes": sizes, "folds": 1, "yes_or_no": spec.yes_or_no and _is_yes_or_no(rows)}
    changes |= {"instrumented": spec.instrumented}
    return _fit_variants(rows, seed, list(kept.values()), **_settings(spec) | chosen | changes)


def _is_yes_or_no(rows: Occasions) -> bool:
    """A sale that emptied the shelf may hide more demand, and a season needs counts to plan by."""
    return bool(np.isin(rows.sales, (0, 1)).all() and not (rows.sales @ rows.stockout or rows.season))


def _with_steps(trial: Trial, rows: Occasions, seed: int) -> DemandModel:
    """Add the drops at every round price. Then try cliffs, and several soft drops, where scores hint."""
    model, scored = trial.model, trial.rows
    slopes = out_of_fold(model, scored, lambda member, chunk: member.at(chunk).elasticity(chunk.price))
    model.spec.thresholds = find_thresholds(
        scored.price, trial.scores(smooth=True), -float(np.median(slopes))
    )
    if model.spec.thresholds:
        trial = Trial(model, scored)
        trial.blend()
    tried, settings = [], _settings(model.spec)
    if cliffs := find_cliffs(scored.price, scored.reference, scored.item, trial.scores(smooth=True)):
        variants = list(dict.fromkeys([*_POWER, *_kept(model).values()]))
        tried.append(_fit_variants(rows, seed, variants, **settings | {"cliffs": cliffs}))
    if trial.misses_a_shape():
        tried.append(_fit_variants(rows, seed, _KINKED, **settings | {"drops": _SEVERAL_DROPS}))
    if not tried:
        return model

    def loss(rival: DemandModel) -> float:
        return Trial(rival, scored).blend() + DROP_PENALTY * (len(rival.spec.cliffs) + rival.spec.drops)

    return min([model, *tried], key=loss)


def _kept(model: DemandModel) -> dict[int, Variant]:
    spec = model.spec
    used = np.flatnonzero(np.add(spec.blend, spec.shape_blend)).tolist()
    return {k: (bool(model.stack.depth[0, k].any()), spec.curves[k]) for k in used}


def _settings(spec: DemandSpec) -> dict[str, Any]:
    """What a model passes on to one that is fitted in its place."""
    names = "sizes", "hidden", "folds", "uses_stock", "yes_or_no", "thresholds", "cliffs", "drops", "rugged"
    return {name: getattr(spec, name) for name in names}


def _fit_variants(rows: Occasions, seed: int, variants: list[Variant], **settings: Any) -> DemandModel:
    """`settings` go into the spec. With one fold, nothing is held back, and `steps` says when to stop."""
    centre = float(np.median(rows.ratio))
    spec = DemandSpec(
        inputs=rows.numeric.shape[1] + settings.get("uses_stock", False),
        most_embedded=int(np.clip(len(rows) // _ROWS_TO_EMBED, 300, 3000)),
        variants=len(variants),
        unit=sales_unit(rows.sales),
        centre=centre,
        spread=max(0.01, float(np.std(rows.ratio.clip(max=5 * centre))) / centre),
        lowest_ratio=min(0.05 * centre, float(np.quantile(rows.ratio, 0.01))),
        curves=[curve for _, curve in variants],
        controlled=rows.control is not None,
        lasting=rows.usual
        and tuple(np.flatnonzero(rows.lasting(part)).tolist() for part in (rows.numeric, rows.codes)),
        **{"blend": [1 / len(variants)] * len(variants)} | settings,
    )
    model = DemandModel(spec)
    model.stack.depth[:] = torch.outer(
        tensor(np.array([deep for deep, _ in variants] * spec.folds)),
        torch.tensor(_DEPTH + _DROP_DEPTH * spec.drops),
    )
    targets = targets_of(rows, spec)
    _start(model, rows, targets.counts / np.exp(targets.lift.clip(-1, 1)))
    examples = Examples(model.inputs(rows), rows.codes, rows.fold, rows.importance(limit=5), targets)
    train(model, examples, seed, step_budget(len(rows)))
    return model


@torch.no_grad()
def _start(model: DemandModel, rows: Occasions, count: np.ndarray) -> None:
    """Start each fold's levels at shrunken means of its own rows: descent would take long to get there."""
    spec, stack = model.spec, model.stack
    stack.bias[..., SHAPE] = 0.8
    stack.bias[..., SLOPE] = min(0.3, -np.log(2 * spec.spread))
    if spec.drops > 1:
        stack.bias[..., THRESHOLDS] = tensor(special.ndtri((np.arange(spec.drops) + 0.5) / spec.drops))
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
