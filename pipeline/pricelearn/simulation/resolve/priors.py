"""Where informed prices come from: a perturbed truth, or a model fitted to an earlier log."""

from typing import Protocol

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.simulation.resolve.environment import Instance
from pricelearn.simulation.resolve.learners import Prior

_STANDARD_ERRORS = 2  # in an error bound
_TAIL = 0.05  # the share of logged prices below an informed price
_ROWS = 200  # of each product, to average a prediction over


class DemandModel(Protocol):
    def demand(self, table: pd.DataFrame, price: np.ndarray) -> pd.DataFrame:
        """Each row's expected uncensored `demand` at its price, and that estimate's `standard_error`."""


def product_names(products: int) -> list[str]:
    return [f"product-{index + 1}" for index in range(products)]


def other_prices(price: np.ndarray) -> dict[str, np.ndarray]:
    """A log's features: for each product, the price of the next one, the one after, and so on, in a ring."""
    return {f"other_price_{step}": np.roll(price, -step, axis=-1) for step in range(1, price.shape[-1])}


def perturbed_prior(
    instance: Instance,
    error: float,
    replications: int,
    rng: np.random.Generator,
    prices: np.ndarray | None = None,
) -> Prior:
    """The true demands at `prices`, each moved by exactly `error` in a random direction.

    By default there is a pair for each product: that one at the lowest price, the others at mid-range.
    """
    products = len(instance.intercept)
    if prices is None:
        middle = (instance.min_price + instance.max_price) / 2
        prices = np.where(np.eye(products, dtype=bool), instance.min_price, middle)
    direction = rng.normal(size=(len(prices), replications, products))
    direction /= np.linalg.norm(direction, axis=2, keepdims=True)
    return Prior(prices, instance.demand().at(prices)[:, None] + error * direction, error)


def prior_from_model(model: DemandModel, table: pd.DataFrame) -> Prior:
    """Informed pairs from a `model` fitted to `table`, the log of any `resolve-*` source.

    There is a pair for each product: that one at a low price that the log still supports, and the
    others at their median prices. The error bound is two standard errors.
    """
    names = product_names(table["item"].nunique()) if "item" in table else []
    needed = {"price", *other_prices(np.zeros(len(names)))}
    if not names or set(table["item"]) != set(names) or not needed <= set(table):
        raise InputError(
            "The table lacks the `item`, `price` and `other_price_*` columns of a `resolve-*` log, or "
            "some of its products. Pass the whole log that the model was fitted to."
        )
    logs = [table[table["item"] == name] for name in names]
    low, median = np.array([log["price"].quantile([_TAIL, 0.5]) for log in logs]).T
    prices = median + np.diag(low - median)
    demands, errors = np.zeros((2, *prices.shape))
    for pair, product in np.ndindex(prices.shape):
        rows = logs[product].sample(min(_ROWS, len(logs[product])), random_state=0)
        rows = rows.assign(**{name: others[product] for name, others in other_prices(prices[pair]).items()})
        predicted = model.demand(rows, np.full(len(rows), prices[pair, product]))
        demands[pair, product], errors[pair, product] = predicted[["demand", "standard_error"]].mean()
    return Prior(prices, demands, _STANDARD_ERRORS * float(np.linalg.norm(errors, axis=1).max()))
