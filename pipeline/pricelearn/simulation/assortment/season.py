"""Selling seasons, played customer by customer, so that each one meets the real stock-outs."""

import numpy as np
from numpy.typing import ArrayLike

from pricelearn.errors import InputError
from pricelearn.simulation.assortment.choice import ChoiceModel, read_array, read_count
from pricelearn.simulation.assortment.planner import Seed
from pricelearn.simulation.assortment.problem import Problem


def sell(
    model: ChoiceModel, stock: np.ndarray, customers: int, rng: np.random.Generator, acceptance: ArrayLike = 1
) -> tuple[np.ndarray, np.ndarray]:
    """How often each product was picked, and how often bought; both have the shape of `stock`.

    `stock` has shape (seasons, plans, products), and all plans of a season meet the same customers.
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
