"""The logs of the re-solving methods: one row for each period and product."""

from functools import partial

import numpy as np
import pandas as pd

from pricelearn.config import Simulate
from pricelearn.simulation.arena import Arena, MakeLearner
from pricelearn.simulation.loop import run
from pricelearn.simulation.online import plan_runs, standard_log, with_dither
from pricelearn.simulation.resolve.arena import ARENA
from pricelearn.simulation.resolve.market import expected_sales
from pricelearn.simulation.resolve.priors import other_prices, product_names
from pricelearn.simulation.source import Log, Source

# Capacity bounds sales only at the end of a run, so short runs give the log its stock-outs.
_USUAL_PERIODS = 100


def _generate(make: MakeLearner, arena: Arena, settings: Simulate) -> Log:
    instance = arena.instance(settings.instance)
    products = len(instance.intercept)
    periods, restarts = plan_runs(settings, _USUAL_PERIODS, products)
    market_rng, learner_rng, dither_rng = np.random.default_rng(settings.seed).spawn(3)
    learner = make(instance, periods, restarts, learner_rng)
    learner = with_dither(learner, settings, instance.min_price, instance.max_price, dither_rng)
    trace = run(arena.environment(instance, periods, restarts, market_rng), learner, periods)
    features = other_prices(trace.action["price"])
    own_slope = np.diag(instance.slopes)
    values = {
        "sales": trace.feedback["sales"],
        "stock": trace.truth["stock"],
        **features,
        "min_price": instance.min_price,
        "max_price": instance.max_price,
        "true_demand": trace.feedback["demand"],
        "true_intercept": trace.truth["mean"] - own_slope * trace.action["price"],  # at the other prices
        "true_slope": own_slope,
        "true_noise": instance.noise,
    }
    return standard_log(trace, values, product_names(products), list(features))


def _expected_profit(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    intercept, slope, noise, stock = (
        rows[["true_intercept", "true_slope", "true_noise", "stock"]].to_numpy(float).T
    )
    return price * expected_sales(intercept + slope * price, noise, stock)


def source(summary: str, make: MakeLearner, arena: Arena = ARENA) -> Source:
    return Source(summary, partial(_generate, make, arena), _expected_profit)


SOURCES = {
    name: source(f"Re-solving prices for shared capacity, {knowledge}", ARENA.players[label])
    for name, knowledge, label in [
        ("resolve-known", "with demand known", "told the demand"),
        ("resolve-learning", "learning demand from nothing", "periodic review"),
        ("resolve-informed", "starting from predicted demands", "told a forecast"),
    ]
}
