"""Price-response curves of the largest items, with what the log shows beside them."""

from typing import Any

import numpy as np

from pricelearn.features.occasions import Occasions
from pricelearn.features.partition import HOLDOUT
from pricelearn.policy.pricer import Pricer

_SHOWN = 6
_ROWS = 2000
_BINS = 8


def responses(pricer: Pricer, rows: Occasions, lost: np.ndarray, seed: int) -> list[dict[str, Any]]:
    """`pricer` is one fold's."""
    revenue = np.bincount(rows.item, rows.price * rows.sales * (rows.logged.part != HOLDOUT))
    found = []
    for item in np.argsort(-revenue, kind="stable")[:_SHOWN]:
        if revenue[item] > 0:
            own = np.random.default_rng(seed).permutation(np.flatnonzero(rows.item == item))[:_ROWS]
            found.append(_response(pricer, rows.take(own), lost[own], float(revenue[item])))
    return found


def _response(pricer: Pricer, rows: Occasions, lost: np.ndarray, revenue: float) -> dict[str, Any]:
    """Means over one item's rows, as the report draws them."""
    choice, reference = pricer.at(rows), float(rows.reference.mean())
    low, high = np.quantile(rows.ratio, [0.005, 0.995])
    margin = max(0.15 * (high - low), 0.05)
    ratios = np.linspace(max(low - margin, low / 2), high + margin, 41)
    prices = np.outer(rows.reference, ratios)
    # At a price that lasts, and that its category follows.
    kept = choice.curves.lifted(np.zeros((len(rows), 1)))
    demand = kept.demand(prices).mean(axis=0)
    bins = np.unique(np.digitize(rows.ratio, np.linspace(low, high, _BINS + 1)[1:-1]), return_inverse=True)[1]
    count = np.bincount(bins)
    centres = np.bincount(bins, rows.ratio) / count
    surprise = np.bincount(bins, rows.sales + lost) / np.bincount(bins, choice.curves.demand(rows.price))
    least, most = (choice.support / rows.reference[:, None] * reference).T
    return {
        "item": pricer.terms.encoder.item_name(int(rows.item[0])),
        "revenue": revenue,
        "held": bool((choice.hold > 0).all()),
        "price": (ratios * reference).tolist(),
        "demand": demand.tolist(),
        "profit": choice.objective.profit(prices, kept.lift).mean(axis=0).tolist(),
        "supported": [float(np.quantile(least, 0.05)), float(np.quantile(most, 0.95))],
        "logged_price": (centres * reference).tolist(),  # by bin of price
        # Sales plus lost demand, adjusted for the bin's features.
        "logged_demand": (surprise * np.interp(centres, ratios, demand)).tolist(),
        "logged_rows": count.tolist(),
    }
