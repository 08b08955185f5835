"""Plans for a season: how much of each product to stock."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pricelearn.errors import InputError
from pricelearn.simulation.array_checks import read_count
from pricelearn.simulation.assortment.season import Problem, Seed


@dataclass(frozen=True)
class Plan:
    fractional: np.ndarray  # as the algorithm gives it

    @property
    def stock(self) -> np.ndarray:
        """The whole units to buy."""
        return np.rint(self.fractional).astype(int)


def practical_lcb_saa(
    problem: Problem, scenarios: int = 500, seed: Seed = 0, threshold: float | None = None
) -> Plan:
    """Algorithm 2: plan for sampled demand within the optimal assortment, and bar cannibalising products.

    `scenarios` is L. A product is barred if its reduced price is below `-threshold` (gamma).
    """
    demand = _sample(problem.shares, problem.customers, scenarios, seed)
    return Plan(scenario_stock(problem, demand, _harmless(problem, threshold)))


def lcb_saa(problem: Problem, scenarios: int = 500, seed: Seed = 0, threshold: float | None = None) -> Plan:
    """Algorithm 1: stock what is all but sure to sell, then plan as Algorithm 2 for the other customers."""
    mean = problem.customers * problem.shares
    sure = np.maximum(mean - 2 * np.sqrt(mean * np.log(len(mean) * problem.customers)), 0)
    remaining = round(problem.customers * (1 - sure.sum() / mean.sum())) if mean.any() else 0
    demand = _sample(problem.shares, remaining, scenarios, seed)
    return Plan(sure + scenario_stock(problem, demand, _harmless(problem, threshold)))


def saa(problem: Problem, scenarios: int = 500, seed: Seed = 0) -> Plan:
    """The baseline (3.3): plan for sampled first choices, with every product allowed."""
    demand = _sample(problem.chain.first_choice, problem.customers, scenarios, seed)
    return Plan(scenario_stock(problem, demand, np.ones(problem.chain.products, dtype=bool)))


def fluid(problem: Problem) -> Plan:
    """The baseline (2.4): the expected demand of the optimal assortment."""
    return Plan(problem.customers * problem.shares)


def scenario_stock(problem: Problem, demand: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The fractional stock that solves LP (4.1) for `demand`, shape (scenarios, products).

    Its variables are the stock q and the customers y who move on from each product in each scenario.
    Sales follow from the flow balance, x = D - (I - rho') y, and must lie between 0 and q.
    """
    stock = np.zeros(len(allowed))
    if not allowed.any():
        return stock
    # Barred products only pass customers along, so they fold into the transitions.
    onward = problem.chain.destinations(allowed)[:, allowed]
    transitions, prices = problem.chain.transitions[allowed] @ onward, problem.prices[allowed]
    distinct, repeats = np.unique(demand, axis=0, return_counts=True)
    arrivals, products = (distinct @ onward).ravel(), len(prices)
    outflow = np.eye(products) - transitions.T
    flows = sparse.kron(sparse.eye(len(distinct)), sparse.csr_array(outflow))
    shelves = sparse.kron(np.ones((len(distinct), 1)), sparse.eye(products))
    loss = np.concatenate([problem.costs[allowed], np.outer(repeats / len(demand), prices @ outflow).ravel()])
    solution = linprog(
        loss / (prices.max() or 1),
        sparse.block_array([[-shelves, -flows], [None, flows]]),
        np.concatenate([-arrivals, arrivals]),
    )
    if not solution.success:
        raise RuntimeError(f"HiGHS did not solve the planning problem: {solution.message}")
    stock[allowed] = solution.x[:products]
    return stock


def _harmless(problem: Problem, threshold: float | None) -> np.ndarray:
    """The mask F of products that do not cannibalise the optimal assortment."""
    if threshold is None:
        # The largest that Theorem 4.2 allows, with the highest price as the unit of money.
        threshold = problem.prices.max() * np.sqrt(problem.shares.mean() / problem.customers)
    elif not threshold >= 0:
        raise InputError(f"`threshold` cannot be {threshold!r}. Give an amount of money of 0 or more.")
    return problem.assortment | (problem.reduced_prices > -threshold)


def _sample(shares: np.ndarray, customers: int, scenarios: int, seed: Seed) -> np.ndarray:
    outcomes = np.append(shares, max(1 - shares.sum(), 0))
    rng = np.random.default_rng(seed)
    return rng.multinomial(customers, outcomes / outcomes.sum(), read_count("scenarios", scenarios))[:, :-1]
