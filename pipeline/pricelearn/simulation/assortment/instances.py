"""The paper's families of problems, and the presets of the `assortment` source."""

from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from pricelearn.config.section import Section
from pricelearn.simulation.assortment.query import QueryModel, Tastes
from pricelearn.simulation.assortment.season import MarkovChain, Problem

_MARGIN = 0.33


def cannibalising(products: int, customers: int, rng: np.random.Generator) -> Problem:
    """Section 6.1: all buyers first want one cheap product, but would pay well for `products` others."""
    prices = rng.triangular(10, 40, 50, products)
    transitions = np.zeros((products + 1, products + 1))
    transitions[0, 1:] = rng.dirichlet(np.ones(products))
    chain = MarkovChain([0.5] + [0] * products, transitions)
    return Problem([1, *prices], [0, *(1 - _MARGIN) * prices], chain, customers)


def heavy_tailed(products: int, customers: int, rng: np.random.Generator, spread: float = 1) -> Problem:
    """Section 6.2: log-normal popularity, cheaper best-sellers, and substitution among similar products.

    The paper does not give the log-normal's `spread`. Its formula also sends a customer from a product to
    itself. The flow balance (3.1) has no such term, so she leaves.
    """
    popularity = rng.lognormal(0, spread, products)
    first_choice = popularity / popularity.sum()
    prices = rng.triangular(10, np.where(rng.random(products) < first_choice, 20, 40), 50)
    style = rng.uniform(0, 2 * np.pi, products)
    affinity = np.exp(np.cos(style[:, None] - style))
    transitions = affinity / (1 + affinity.sum(axis=1, keepdims=True))
    np.fill_diagonal(transitions, 0)
    return Problem(prices, (1 - _MARGIN) * prices, MarkovChain(first_choice, transitions), customers)


def online_store(products: int, customers: int, rng: np.random.Generator) -> tuple[Problem, QueryModel]:
    """Section 6.3: a query-to-purchase shop, and the Markov-chain problem that approximates it.

    Five queries with power-law shares split the products among them.
    """
    dear = rng.random(products) < 0.5
    prices = np.where(dear, rng.triangular(50, 75, 300, products), rng.triangular(20, 35, 50, products))
    rating, fit = rng.normal(size=(2, products))
    constant, queries = np.ones(products), np.arange(5)
    tastes = Tastes(np.array([0, 0.8, -0.5]), np.array([0, 0.8, 0.5, -0.8]), patience=1.0)
    model = QueryModel(
        query_shares=(queries + 1.0) ** -2 / ((queries + 1.0) ** -2).sum(),
        candidates=np.arange(products) % len(queries) == queries[:, None],
        listing_features=np.column_stack([constant, rating, dear]),
        detail_features=np.column_stack([constant, rating, fit, np.log(prices / 50)]),
        ranking_weights=tastes.purchase_weights,
        tastes=tastes,
        page_size=8,
    )
    costs = prices * (1 - rng.uniform(0.4, 0.5, products))
    return Problem(prices, costs, model.markov_chain(seed=rng), customers), model


class Instance(Section):
    """A problem as `simulate.instance` gives it."""

    prices: list[PositiveFloat]
    costs: list[float]
    first_choice: list[float]
    transitions: list[list[float]]
    customers: PositiveInt
    # Each season is planned for a random one of these multiples of `customers`, so that stock varies.
    forecasts: list[PositiveFloat] = Field(default=[0.75, 1, 1.25, 1.5, 2], min_length=1)

    @model_validator(mode="after")
    def _worth_stocking(self) -> Self:
        if self.problem().fluid_bound <= 0:
            raise ValueError(
                "No customer would buy a product that makes a profit. Raise prices or lower costs."
            )
        return self

    def problem(self, forecast: float = 1) -> Problem:
        chain = MarkovChain(self.first_choice, self.transitions)
        return Problem(self.prices, self.costs, chain, max(round(forecast * self.customers), 1))


def _preset(problem: Problem) -> Instance:
    fields = vars(problem) | vars(problem.chain)
    return Instance(**{name: fields[name] for name in Instance.model_fields if name in fields})


PRESETS = {
    "heavy-tailed": _preset(heavy_tailed(10, 100, np.random.default_rng(0))),
    "cannibalising": _preset(cannibalising(10, 200, np.random.default_rng(0))),
}
