"""The logs of BBS and DBS: one row for each period, with the supply as stock and the wage as unit cost."""

from functools import partial

import numpy as np
import pandas as pd

from pricelearn.config import Simulate
from pricelearn.simulation.arena import Arena, MakeLearner
from pricelearn.simulation.loop import run
from pricelearn.simulation.online import plan_runs, standard_log, with_dither
from pricelearn.simulation.source import Log, Source
from pricelearn.simulation.two_sided.arena import ARENA
from pricelearn.simulation.two_sided.market import Noise

_USUAL_PERIODS = 1000
_DITHER = 0.1
_COEFFICIENT = "true_coefficient_"


def _generate(make: MakeLearner, arena: Arena, settings: Simulate) -> Log:
    instance = arena.instance(settings.instance)
    periods, restarts = plan_runs(settings, _USUAL_PERIODS)
    market_rng, dither_rng, learner_rng = np.random.default_rng(settings.seed).spawn(3)
    # The thesis allows a price of 0, and a log does not.
    bounds = instance.min_price or instance.max_price / 100, instance.max_price
    learner = with_dither(
        make(instance, periods, restarts, learner_rng), settings, *bounds, dither_rng, _DITHER
    )
    trace = run(arena.environment(instance, periods, restarts, market_rng), learner, periods)
    demand, supply = trace.truth["demand"], trace.truth["supply"]
    values = {
        "sales": np.minimum(demand, supply),
        "stock": supply,
        "wage": trace.action["wage"],
        "unit_cost": trace.action["wage"],
        "min_price": min(bounds[0], trace.action["price"].min()),
        "max_price": bounds[1],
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
    noise = Noise(rows["true_noise_scale"].to_numpy(), rows["true_noise_bound"].to_numpy())
    return (price - rows["unit_cost"].to_numpy()) * noise.expected_minimum(mean, rows["stock"].to_numpy())


def source(summary: str, make: MakeLearner, arena: Arena = ARENA) -> Source:
    return Source(summary, partial(_generate, make, arena), _expected_profit)


SOURCES = {
    "two-sided-bbs": source(
        "Bandit bisection search learns a platform's price and wage", ARENA.players["BBS"]
    ),
    "two-sided-dbs": source(
        "Double bisection search learns a price and a wage, for linear demand and supply",
        ARENA.players["DBS"],
    ),
}
