"""The two-sided market in a contest, and as a log with a row for each period."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pricelearn.simulation.bounded_demand import expected_sales
from pricelearn.simulation.loop import Trace
from pricelearn.simulation.online import Arena, log_uniform, price_bounds, random_units, standard_log
from pricelearn.simulation.source import Log
from pricelearn.simulation.two_sided.environment import PRESETS, Instance, Market
from pricelearn.simulation.two_sided.learners import bandit_bisection, double_bisection, explore_then_commit

_COEFFICIENT = "true_coefficient_"


def random_instance(rng: np.random.Generator) -> Instance:
    """Linear curves, whose best price may be the highest, with noise from 0.3% to 50% of the volume."""
    money, volume = random_units(rng)
    noise, least_demand, fall, rise = (
        volume * log_uniform(rng, *span) for span in ((0.003, 0.5), (0.01, 1), (0.5, 4), (0.3, 4))
    )
    return Instance(
        demand=[noise + least_demand + fall, -fall / money],
        supply=[noise + volume * rng.uniform(0, 0.2), rise / money],
        max_price=money,
        noise_bound=noise,
        noise_scale=noise / 2,
    )


def _log(instance: Instance, trace: Trace) -> Log:
    """The supply is the stock, and the wage is the unit cost."""
    min_price, max_price = price_bounds(instance)
    demand, supply = trace.truth["demand"], trace.truth["supply"]
    values = {
        "sales": np.minimum(demand, supply),
        "stock": supply,
        "wage": trace.action["wage"],
        "unit_cost": trace.action["wage"],
        "min_price": min(min_price, trace.action["price"].min()),
        "max_price": max_price,
        "true_demand": demand,
        "true_noise_scale": instance.noise.scale,
        "true_noise_bound": instance.noise.bound,
        **{f"{_COEFFICIENT}{power}": value for power, value in enumerate(instance.demand)},
    }
    return standard_log(trace, values, features=["wage"])


def _expected_profit(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    terms = sum(name.startswith(_COEFFICIENT) for name in rows)
    mean = np.sum(
        [rows[f"{_COEFFICIENT}{power}"].to_numpy() * price**power for power in range(terms)], axis=0
    )
    scale, bound, stock, cost = (
        rows[["true_noise_scale", "true_noise_bound", "stock", "unit_cost"]].to_numpy(float).T
    )
    return (price - cost) * expected_sales(stock, mean - bound, mean + bound, mean, scale)


ARENA = Arena(
    PRESETS,
    random_instance,
    periods=3000,
    environment=lambda instance, periods, runs, rng: Market(instance, rng, replications=runs),
    known=lambda instance, periods, runs: instance.platform(periods),
    learners={
        "BBS": lambda platform, periods, runs, rng: bandit_bisection(platform, runs),
        "DBS": lambda platform, periods, runs, rng: double_bisection(platform, runs),
    },
    log_size=lambda instance: (1000, 1),
    log=_log,
    expected_profit=_expected_profit,
    dither=0.1,
    streams=("market", "dither", "learner"),
)
OPEN_BOOKS = replace(
    ARENA,
    environment=lambda instance, periods, runs, rng: Market(instance, rng, True, runs),
    learners={
        **ARENA.learners,
        "ECO-25": lambda platform, periods, runs, rng: explore_then_commit(platform, runs, 25, rng),
    },
)
SOURCES = {
    "two-sided-bbs": ARENA.source(
        "Bandit bisection search learns a platform's price and wage", ARENA.players["BBS"]
    ),
    "two-sided-dbs": ARENA.source(
        "Double bisection search learns a price and a wage, for linear demand and supply",
        ARENA.players["DBS"],
    ),
}
