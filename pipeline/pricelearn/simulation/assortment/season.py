"""A season to plan: how customers substitute, what unlimited stock would sell, and what a plan earns.

Products are numbered from 0, and the next number means no purchase.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pricelearn.errors import InputError
from pricelearn.simulation.array_checks import Shape, read_array, read_count

Seed = int | np.random.Generator
_TOLERANCE = 1e-9
_MOST_SUBSTITUTION = 0.99  # so that measured shares cannot trap a customer among sold-out products


class MarkovChain:
    """A customer wants product i with probability `first_choice[i]` (lambda).

    If it is missing she turns to j with probability `transitions[i, j]` (rho), and so on. Whatever
    `first_choice`, or a row of `transitions`, lacks of 1 is the probability that she leaves.
    """

    def __init__(self, first_choice: ArrayLike, transitions: ArrayLike) -> None:
        self.first_choice = _probabilities("first_choice", first_choice, (None,))
        self.products = len(self.first_choice)
        self.transitions = _probabilities("transitions", transitions, (self.products, self.products))
        if np.abs(np.linalg.eigvals(self.transitions)).max() > 1 - _TOLERANCE:
            raise InputError(
                "`transitions` can keep a customer among sold-out products for ever. "
                "Let some of their rows sum to less than 1, so that she can leave."
            )
        self._first_cumulative, self._cumulative = self.first_choice.cumsum(), self.transitions.cumsum(axis=1)

    @classmethod
    def from_shares(cls, shares: ArrayLike, shares_without: ArrayLike) -> Self:
        """The chain that approximates any choice model (section 2).

        `shares[j]` is the probability that a customer buys j when all is in stock, and
        `shares_without[i, j]` that she does when only i is missing.
        """
        first_choice = _probabilities("shares", shares, (None,))
        gained = _probabilities("shares_without", shares_without, first_choice.shape * 2) - first_choice
        gained = np.maximum(gained, 0) * (1 - np.eye(len(gained)))
        displaced = np.maximum(first_choice, gained.sum(axis=1) / _MOST_SUBSTITUTION)[:, None]
        return cls(first_choice, np.divide(gained, displaced, out=np.zeros_like(gained), where=displaced > 0))

    def destinations(self, offered: np.ndarray) -> np.ndarray:
        """Entry (i, j): the probability that a customer who wants i buys j, given the mask `offered`."""
        passed_on = np.where(offered[:, None], 0, self.transitions)
        return np.maximum(np.linalg.solve(np.eye(self.products) - passed_on, np.diag(offered * 1.0)), 0)

    def shares(self, offered: ArrayLike) -> np.ndarray:
        """Each product's purchase probability, pi(i, S), given the mask `offered`."""
        mask = read_array("offered", offered, (self.products,)) > 0
        return self.first_choice @ self.destinations(mask)

    def choose(self, shelves: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each customer's pick from each shelf, given what is in stock: (customers, shelves, products)."""
        choice = np.full(shelves.shape[:2], self.products)
        who, looking = np.arange(len(shelves)), np.asarray(shelves.any(axis=2))
        wanted = np.searchsorted(self._first_cumulative, rng.random(len(who)), side="right")
        while (walking := (wanted < self.products) & looking.any(axis=1)).any():
            who, wanted, looking = who[walking], wanted[walking], looking[walking]
            found = looking & shelves[who, :, wanted]
            customer, shelf = found.nonzero()
            choice[who[customer], shelf] = wanted[customer]
            looking ^= found
            wanted = (self._cumulative[wanted] <= rng.random((len(who), 1))).sum(axis=1)
        return choice


def _probabilities(name: str, values: ArrayLike, shape: Shape) -> np.ndarray:
    array = read_array(name, values, shape)
    total = read_array(f"sum({name})", array.sum(axis=-1), array.shape[:-1], high=1)
    return array / np.maximum(total, 1)[..., None]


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
    model: Any, stock: np.ndarray, customers: int, rng: np.random.Generator, acceptance: ArrayLike = 1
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
    problem: Problem, plans: ArrayLike, seasons: int = 1000, seed: Seed = 0, model: Any = None
) -> np.ndarray:
    """The profit of each of `plans`, shape (plans, products), in each season; shape (seasons, plans).

    Customers follow the problem's Markov chain, unless another `model`, such as a `QueryModel`, is given.
    """
    model = model or problem.chain
    if model.products != problem.chain.products:
        raise InputError(f"`model` has {model.products} products. Give it the same products as the problem.")
    units = read_array("plans", plans, (None, model.products), whole=True)
    stock = np.tile(units.astype(int), (read_count("seasons", seasons), 1, 1))
    _, sales = sell(model, stock, problem.customers, np.random.default_rng(seed))
    return sales @ problem.prices - units @ problem.costs
