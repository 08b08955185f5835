"""Locations may be different chains, whose shoppers answer a cut more or less keenly."""

import numpy as np

from pricelearn.demand.newton import Newton
from pricelearn.pools import Pools

_APPEAL = ("slope", "modifiers", "deal", "depth", "promoted")
_ONE_CHAIN = 0.15  # in logs: one chain's stores seem to differ by this, which does not help to foretell them
_SPELL = 4  # periods, over which a location's luck may last


def keenness(fit: Newton, locations: int) -> list[float]:
    """A multiple of the price effects for each location, by empirical Bayes; none unless they differ."""
    model, place, location = fit.model, fit.place, fit.model.terms.located(fit.rows)
    appeal = model.effect(fit.rows, {name: fit.blocks[name] for name in _APPEAL})
    appeal -= Pools(place.series).mean(appeal)
    cells, weight = Pools(place.item, place.period), fit.errors.information
    # Luck that an item's locations share is no evidence, and taking it out costs one of them.
    score = appeal * weight * (fit.errors.step - cells.sum(fit.errors.score) / cells.sum(weight).clip(1e-9))
    each = weight * appeal**2 * (1 - weight / cells.sum(weight).clip(1e-9))
    information = np.bincount(location, each, locations) + 1e-9
    step = np.bincount(location, score, locations) / information
    score -= step[location] * each
    scatter = np.bincount(location, score * Pools(location, place.period // _SPELL).sum(score), locations)
    noise = np.maximum(scatter, information) / information**2
    found = np.log(model.terms.keenness or 1) + step.clip(-1, 1)
    found -= np.average(found, weights=1 / noise)
    count = len(np.unique(location))
    excess = (found**2 / noise).sum() - count - 2 * np.sqrt(2 * count)  # over what chance would give
    spread = excess / (1 / noise).sum() - _ONE_CHAIN**2
    return np.exp(found * spread / (spread + noise)).tolist() if spread > 0 else []
