"""Seasons on the online interface: each period is a season, and each replication a store."""

import numpy as np

from pricelearn.simulation.actions import read_action, refuse
from pricelearn.simulation.assortment.problem import Problem
from pricelearn.simulation.assortment.season import sell
from pricelearn.simulation.loop import Arrays, Outcome
from pricelearn.simulation.price_experiment import PriceExperiment


class Stores:
    """Sells the action's `stock`, shape (replications, products), and feeds back the `sales`.

    Under a price experiment more customers come, and each may balk at the price of the product she
    picked, so that at list prices the buyers still number `problem.customers` on average.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator, dither: float = 0) -> None:
        self.problem, self.rng = problem, rng
        self.experiment = PriceExperiment(problem.prices, dither)
        self.visitors = int(np.ceil(problem.customers * self.experiment.peak_response))
        self.list_price_acceptance = problem.customers / self.visitors

    def step(self, action: Arrays) -> Outcome:
        units = read_action(action, "stock", (None, self.problem.chain.products), low=0)
        refuse(units % 1 > 0, "`stock`", units, "Round it to whole units.")
        stock = units.astype(int)
        offer = self.experiment.draw(len(stock), self.rng)
        # A product's demand is its sales in a copy of the season where it alone never runs out.
        products = stock.shape[1]
        endless = np.eye(products + 1, products, dtype=bool)  # the last copy is the real season
        copies = np.where(endless, self.visitors, stock[:, None])
        acceptance = self.list_price_acceptance * offer["response"]
        picked, sold = sell(self.problem.chain, copies, self.visitors, self.rng, acceptance)
        profit = (sold[:, -1] * offer["price"]).sum(axis=1) - stock @ self.problem.costs
        truth = {"picks": picked[:, endless], "demand": sold[:, endless], "profit": profit}
        return Outcome({"sales": sold[:, -1]}, {**offer, **truth})

    def optimal_profit(self, periods: int) -> np.ndarray:
        """The fluid bound at list prices, since the best plan itself is intractable."""
        return np.array(self.problem.fluid_bound)


class Buyer:
    """Stocks each store with a random one of `plans`, shape (plans, products). It learns nothing."""

    def __init__(self, plans: np.ndarray, replications: int, rng: np.random.Generator) -> None:
        self.plans, self.replications, self.rng = plans, replications, rng

    def act(self) -> Arrays:
        return {"stock": self.rng.choice(self.plans, self.replications)}

    def observe(self, feedback: Arrays) -> None:
        pass
