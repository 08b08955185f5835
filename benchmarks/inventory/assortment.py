"""LCB-SAA beside SAA: Tables 1 and 2 of El Housni et al., and the misspecified model.

In regret.csv, `periods` is the number of customers and `regret` the shortfall from the fluid bound.
"""

from functools import partial
from itertools import product

import numpy as np

from benchmarks.online.output import curve, main
from benchmarks.tables import estimate
from pricelearn.project.compute import task_map
from pricelearn.simulation.assortment import (
    Problem,
    QueryModel,
    Tastes,
    practical_lcb_saa,
    saa,
    season_profits,
)
from pricelearn.simulation.assortment.stores import cannibalising, heavy_tailed

CUSTOMERS = (100, 200, 500)
PLANNERS = {"LCB-SAA": practical_lcb_saa, "SAA": saa}
# Each family's generator, and its default numbers of instances and scenarios.
FAMILIES = {"cannibalising": (cannibalising, 40, 500), "heavy-tailed": (heavy_tailed, 25, 100)}
# The paper does not say how it rounds stock. `Truncated` takes a solver's 2.9999999 for 2.
OTHER_ROUNDINGS = ("Nearest", "Truncated")
PAPER_MEDIANS = {
    ("cannibalising", 10): {"LCB-SAA": (57.3, 69.6, 81.0), "SAA": (9.9, 29.3, 54.0)},
    ("cannibalising", 20): {"LCB-SAA": (39.0, 55.3, 72.2), "SAA": (5.2, 20.3, 47.2)},
    ("heavy-tailed", 10): {"LCB-SAA": (87.1, 92.0, 95.6), "SAA": (85.3, 90.8, 95.0)},
    ("heavy-tailed", 20): {"LCB-SAA": (84.3, 90.7, 95.2), "SAA": (82.4, 89.4, 94.4)},
}


def sizes(family, full):
    return (400, 500) if full else FAMILIES[family][1:]


def score(task, full):
    """One random instance's fluid bound, and mean profits of shape (planners, roundings)."""
    family, products, customers, number = task
    rng = np.random.default_rng([products, number])
    problem = FAMILIES[family][0](products, customers, rng)
    plans = [planner(problem, sizes(family, full)[1], rng) for planner in PLANNERS.values()]
    fractional = np.array([plan.fractional for plan in plans])
    down, truncated = (np.floor(fractional + slack).clip(0) for slack in (1e-6, -1e-6))
    stocks = np.vstack([down, [plan.stock for plan in plans], truncated])
    profits = season_profits(problem, stocks, 100, rng).mean(axis=0).reshape(-1, len(plans))
    return problem.fluid_bound, profits.T


def compare(family, products, compute, full):
    """The regret curves, and the table's rows, for one family and number of products."""
    tasks = list(product([family], [products], CUSTOMERS, range(sizes(family, full)[0])))
    bounds, profits = map(np.array, zip(*task_map(partial(score, full=full), tasks, compute), strict=True))
    bounds, profits = (
        bounds.reshape(len(CUSTOMERS), -1),
        profits.reshape(len(CUSTOMERS), -1, *profits.shape[1:]),
    )
    curves, rows = [], []
    for label, earned in zip(PLANNERS, np.moveaxis(profits, 2, 0), strict=True):
        curves += curve(f"{family}-{products}", label, CUSTOMERS, bounds - earned[..., 0])
        percents = 100 * earned / bounds[..., None]
        for customers, paper, percent in zip(
            CUSTOMERS, PAPER_MEDIANS[family, products][label], percents, strict=True
        ):
            low, (median, *others), high = np.percentile(percent, (25, 50, 75), axis=0)
            rows.append(
                {"N": products, "Planner": label, "T": customers, "Paper": paper}
                | {"Rounded down (quartiles)": f"{median:.1f} ({low[0]:.1f}, {high[0]:.1f})"}
                | {name: f"{value:.1f}" for name, value in zip(OTHER_ROUNDINGS, others, strict=True)}
            )
    return curves, rows


def online_store(products, customers, rng):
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


def misspecified_profits(number, scenarios):
    """One random query-to-purchase shop's profits, in percent of its approximating chain's fluid bound."""
    rng = np.random.default_rng(number)
    problem, model = online_store(50, 500, rng)
    plans = [planner(problem, scenarios, rng).stock for planner in PLANNERS.values()]
    plans.append(np.rint(problem.customers * problem.chain.first_choice))
    return 100 * season_profits(problem, plans, 400, rng, model).T / problem.fluid_bound


def misspecified_table(shops):
    percentiles = np.arange(5, 100, 5)
    return [
        {
            "Shop": number,
            "LCB-SAA": estimate(ours, 1),
            "SAA": estimate(theirs, 1),
            "Difference": estimate(ours - theirs, 1),
            f"Percentiles of {len(percentiles)} where LCB-SAA leads": (
                np.percentile(ours, percentiles) > np.percentile(theirs, percentiles)
            ).sum(),
            "Mean first-choice demand": estimate(naive, 1),
        }
        for number, (ours, theirs, naive) in enumerate(shops)
    ]


def benchmark(compute, full):
    curves, tables = [], {}
    for family, products in PAPER_MEDIANS:
        title = "Assortment, {}: profit in percent of the fluid bound, {} instances, {} scenarios"
        regrets, rows = compare(family, products, compute, full)
        curves += regrets
        tables.setdefault(title.format(family, *sizes(family, full)), []).extend(rows)

    scenarios = 2000 if full else 300
    shops = task_map(partial(misspecified_profits, scenarios=scenarios), range(5), compute)
    title = f"Assortment, misspecified: percent of the fluid bound, 400 seasons, {scenarios} scenarios"
    tables[title] = misspecified_table(shops)
    return curves, tables


if __name__ == "__main__":
    main(benchmark, __doc__)
