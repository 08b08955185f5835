"""A season to plan, and what follows from it when stock is unlimited."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pricelearn.simulation.assortment.choice import MarkovChain, read_array, read_count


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
