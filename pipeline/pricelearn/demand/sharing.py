"""The prior on elasticities that the pieces of a large log share, by a random-effects meta-analysis."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pricelearn.demand.fitting import fit_linear
from pricelearn.demand.terms import BELIEFS
from pricelearn.features.encode import Encoder
from pricelearn.logs.schema import CATEGORY
from pricelearn.pools import Pools

Estimates = dict[str, tuple[float, float]]  # by term: its mean and standard error

_SHARED = ("slope", "cross")
_ROWS, _ROUNDS = 20_000, 3


def pilot(table: pd.DataFrame, encoder: Encoder, seed: int) -> Estimates:
    """From a sample of whole shelves, since cross-price effects need all of a shelf's items."""
    keys = table.filter([CATEGORY if CATEGORY in table else "item", "location"])
    shelf = Pools(*(keys[key] for key in keys)).number
    order = np.random.default_rng(seed).permutation(shelf.max() + 1)
    enough = np.searchsorted(np.bincount(shelf)[order].cumsum(), _ROWS) + 1
    fit = fit_linear(table[np.isin(shelf, order[:enough])], encoder, rounds=_ROUNDS)
    errors = np.sqrt(np.diag(fit.posterior.covariance))
    columns = {name: fit.model.block(name).start for name in _SHARED if fit.model.widths[name]}
    return {name: (float(fit.model.common[k]), float(errors[k])) for name, k in columns.items()}


def prior(others: Sequence[Estimates]) -> Estimates:
    """What to expect of one more piece. A few that happen to agree do not show that all must."""
    found = {}
    for name in (name for name in _SHARED if any(name in each for each in others)):
        means, errors = np.transpose([each[name] for each in others if name in each])
        seen = means.var(ddof=1) - np.mean(errors**2) if len(means) > 1 else 0
        between = max(seen, (BELIEFS[name].varies * BELIEFS[name].mean) ** 2)
        weights = 1 / (between + errors**2)
        found[name] = float(np.average(means, weights=weights)), float(np.sqrt(between + 1 / weights.sum()))
    return found
