"""A season to plan: what follows when stock is unlimited, and what a plan earns among real stock-outs."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pricelearn.errors import InputError
from pricelearn.simulation.assortment.choice import ChoiceModel, MarkovChain, read_array, read_count

Seed = int | np.random.Generator


class Problem:
    """Stock is bought once at `costs`; then `customers` (T) arrive in turn. Leftovers are worthless."""

    def __init__(self, prices: ArrayLike, costs: ArrayLike, chain: MarkovChain, customers: int) -> None:
        self.prices = read_array("prices", prices, (chain.products,))
        self.costs = read_array("costs", costs, (chain.products,))
        self.chain, self.customers = chain, read_count("customers", customers)

    @cached_property
    def assortment(self) -> np.ndarray:
        """The mask of the optimal unconstrained assortment, S* of (2.5).

        It is an optimal stopping problem, so policy iteration is exact: withdraw every product whose
        customers would bring more by moving on, until none is left to withdraw.
        """
        margins = self.prices - self.costs
        offered = margins > 0
        while True:
            moving_on = self.chain.transitions @ self.chain.destinations(offered) @ margins
            withdrawn = offered & (moving_on > margins * (1 + 1e-12))
            if not withdrawn.any():
                return offered
            offered &= ~withdrawn

    @cached_property
    def shares(self) -> np.ndarray:
        """Each product's purchase probability under the optimal assortment."""
        return self.chain.shares(self.assortment)

    @property
    def fluid_bound(self) -> float:
        """No plan's expected profit exceeds this, z_fluid (Proposition 2.1)."""
        return float(self.customers * self.shares @ (self.prices - self.costs))

    @property
    def reduced_prices(self) -> np.ndarray:
        """Each price, less what its customers would pay within the optimal assortment (Definition 4.1)."""
        return self.prices - self.chain.destinations(self.assortment) @ self.prices


def sell(
    model: ChoiceModel, stock: np.ndarray, customers: int, rng: np.random.Generator, acceptance: ArrayLike = 1
) -> tuple[np.ndarray, np.ndarray]:
    """How often each product was picked, and how often bought; both have the shape of `stock`.

    `stock` has shape (seasons, plans, products), and a season's plans meet the same customers, one by one.
    One who picks a product buys it with probability `acceptance`, shape (seasons, products), or leaves.
    """
    seasons, _, products = stock.shape
    buys = np.broadcast_to(acceptance, (seasons, products))
    picked, left = np.zeros_like(stock), stock.copy()
    for _ in range(customers):
        choice = model.choose(left > 0, rng)
        season, plan = (choice < products).nonzero()
        product = choice[season, plan]
        picked[season, plan, product] += 1
        left[season, plan, product] -= rng.random(len(stock))[season] < buys[season, product]
    return picked, stock - left


def season_profits(
    problem: Problem, plans: ArrayLike, seasons: int = 1000, seed: Seed = 0, model: ChoiceModel | None = None
) -> np.ndarray:
    """The profit of each of `plans`, shape (plans, products), in each season; shape (seasons, plans).

    Customers follow the problem's Markov chain, unless another `model` is given.
    """
    model = model or problem.chain
    if model.products != problem.chain.products:
        raise InputError(
            f"`model` has {model.products} products and the problem {problem.chain.products}. "
            "Give both the same products."
        )
    units = read_array("plans", plans, (None, problem.chain.products))
    if (units % 1).any():
        raise InputError("`plans` has a fraction of a unit. Round it to whole units.")
    stock = np.tile(units.astype(int), (read_count("seasons", seasons), 1, 1))
    _, sales = sell(model, stock, problem.customers, np.random.default_rng(seed))
    return sales @ problem.prices - units @ problem.costs
