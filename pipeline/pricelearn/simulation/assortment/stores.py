"""The `assortment` source: the paper's instances, and stores that stock them by practical LCB-SAA.

Each period is a season, and each replication a store. The log has a row for each product that it carried.
"""

from dataclasses import replace
from itertools import count
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, PositiveInt, model_validator
from scipy.stats import binom

from pricelearn.config import Simulate
from pricelearn.config.section import Section
from pricelearn.errors import InputError
from pricelearn.simulation.array_checks import read_action
from pricelearn.simulation.assortment.planner import practical_lcb_saa
from pricelearn.simulation.assortment.season import MarkovChain, Problem, sell
from pricelearn.simulation.loop import Arrays, Outcome, Scripted, run
from pricelearn.simulation.online import choose_instance, plan_runs
from pricelearn.simulation.price_experiment import DITHER, SENSITIVITY, draw_offer, experiment_log, response
from pricelearn.simulation.source import Log, Source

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


class Stores:
    """Sells the action's `stock`, shape (replications, products), and feeds back the `sales`.

    Under a price experiment more customers come, and each may balk at the price of the product she
    picked, so that at list prices the buyers still number `problem.customers` on average.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator, dither: float = 0) -> None:
        self.problem, self.rng, self.dither = problem, rng, dither
        self.visitors = int(np.ceil(problem.customers * np.exp(max(SENSITIVITY) * dither)))
        self.list_price_acceptance = problem.customers / self.visitors

    def step(self, action: Arrays) -> Outcome:
        stock = read_action(action, "stock", (None, len(self.problem.prices)), whole=True).astype(int)
        offer = draw_offer(self.problem.prices, stock.shape, self.dither, self.rng)
        # A product's demand is its sales in a copy of the season where it alone never runs out.
        products = stock.shape[1]
        endless = np.eye(products + 1, products, dtype=bool)  # the last copy is the real season
        copies = np.where(endless, self.visitors, stock[:, None])
        acceptance = self.list_price_acceptance * response(offer, offer["price"])
        picked, sold = sell(self.problem.chain, copies, self.visitors, self.rng, acceptance)
        profit = (sold[:, -1] * offer["price"]).sum(axis=1) - stock @ self.problem.costs
        truth = {"picks": picked[:, endless], "demand": sold[:, endless], "profit": profit}
        return Outcome({"sales": sold[:, -1]}, {**offer, **truth})

    def optimal_profit(self, periods: int) -> np.ndarray:
        """The fluid bound at list prices, since the best plan itself is intractable."""
        return np.array(self.problem.fluid_bound)


def _generate(settings: Simulate) -> Log:
    instance = choose_instance(PRESETS, settings.instance)
    stores_rng, buyer_rng = np.random.default_rng(settings.seed).spawn(2)
    plans = np.array(
        [practical_lcb_saa(instance.problem(size), 200, buyer_rng).stock for size in instance.forecasts]
    )
    carried = plans.any(axis=0)
    if not carried.any():
        raise InputError("simulate.instance: no product is worth stocking for so few `customers`. Add more.")
    seasons, restarts = plan_runs(settings, usual_periods=10, rows_per_period=int(carried.sum()))
    stores = Stores(instance.problem(), stores_rng, DITHER if settings.dither is None else settings.dither)
    # Each store takes a random one of the plans, and learns nothing.
    buyers = Scripted(({"stock": buyer_rng.choice(plans)} for _ in count()) for _ in range(restarts))
    trace = run(stores, buyers, seasons)
    values = {
        "sales": trace.feedback["sales"],
        "stock": trace.action["stock"],
        "unit_cost": stores.problem.costs,
        "true_demand": trace.truth["demand"],
        "true_picks": trace.truth["picks"],
        "true_acceptance": np.array(stores.list_price_acceptance),
    }
    log = experiment_log(trace, values, [f"product_{number}" for number in range(carried.size)])
    return replace(log, table=log.table[np.tile(carried, seasons * restarts)].reset_index(drop=True))


def _expected_profit(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    """Demand is binomial in the customers who pick the product, a number that its price cannot change."""
    picks, stock = rows["true_picks"].to_numpy(), rows["stock"].to_numpy()
    buys = np.minimum(rows["true_acceptance"].to_numpy() * response(rows, price), 1)
    within_stock = picks * buys * binom.cdf(stock - 1, np.maximum(picks - 1, 0), buys)
    return (price - rows["unit_cost"].to_numpy()) * (within_stock + stock * binom.sf(stock, picks, buys))


SOURCES = {
    "assortment": Source("LCB-SAA stocks each season, and customers substitute", _generate, _expected_profit)
}
