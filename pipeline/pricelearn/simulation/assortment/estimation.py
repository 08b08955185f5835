"""Maximum likelihood for the query-to-purchase model (section 5.1 and appendix G).

The log-likelihood is a sum of three concave parts that share no parameter, so each is fitted alone.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import expit, logit, logsumexp

from pricelearn.errors import InputError
from pricelearn.simulation.assortment.choice import read_array
from pricelearn.simulation.assortment.query import Tastes, Visits

# From the products' scores: the negative log-likelihood, and its gradient in those scores.
Loss = Callable[[np.ndarray], tuple[float, np.ndarray]]


def estimate_tastes(visits: Visits, listing_features: ArrayLike, detail_features: ArrayLike) -> Tastes:
    """The most likely tastes, given the visits and two arrays of shape (products, features)."""
    rank, clicked, reached_end, purchase = _checked(visits)
    products = rank.shape[1]
    last_click = (rank * clicked).max(axis=1, keepdims=True)
    readings = ((rank > 0) & (reached_end[:, None] | (rank <= last_click))).sum(axis=0)
    clicks, purchases = clicked.sum(axis=0), np.bincount(purchase, minlength=products + 1)[:-1]

    def click_loss(score: np.ndarray) -> tuple[float, np.ndarray]:
        return readings @ np.logaddexp(0, score) - clicks @ score, readings * expit(score) - clicks

    def purchase_loss(score: np.ndarray) -> tuple[float, np.ndarray]:
        considered = np.where(clicked, score, -np.inf)
        total = np.logaddexp(0, logsumexp(considered, axis=1, keepdims=True))
        return total.sum() - purchases @ score, np.exp(considered - total).sum(axis=0) - purchases

    return Tastes(
        _fit(click_loss, read_array("listing_features", listing_features, (products, None), signed=True)),
        _fit(purchase_loss, read_array("detail_features", detail_features, (products, None), signed=True)),
        float(logit(1 - (~reached_end).sum() / clicks.sum())),
    )


def _fit(loss: Loss, features: np.ndarray) -> np.ndarray:
    def objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = loss(features @ weights)
        return value, slope @ features

    return minimize(objective, np.zeros(features.shape[1]), jac=True, method="BFGS").x


def _checked(visits: Visits) -> Visits:
    rank = read_array("rank", visits.rank, (None, None))
    count, products = rank.shape
    clicked = read_array("clicked", visits.clicked, rank.shape) > 0
    reached_end = read_array("reached_end", visits.reached_end, (count,)) > 0
    purchase = read_array("purchase", visits.purchase, (count,)).astype(int)
    if not clicked.any():
        raise InputError("No visit has a click, so there is nothing to estimate from. Give more visits.")
    unclicked = ~clicked[np.arange(count), np.minimum(purchase, products - 1)]
    impossible = {
        "clicks a product that was not shown": (clicked & (rank == 0)).any(axis=1),
        "stops early without a click": ~reached_end & ~clicked.any(axis=1),
        "buys a product that it did not click": (purchase > products) | ((purchase < products) & unclicked),
    }
    for fault, faulty in impossible.items():
        if faulty.any():
            raise InputError(f"Visit {faulty.argmax()} {fault}, which the model rules out. Mend or drop it.")
    return Visits(rank, clicked, reached_end, purchase)
