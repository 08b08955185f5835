"""The logs of the re-solving methods: one row for each period and product."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pricelearn.config import Simulate
from pricelearn.simulation.loop import Learner, run
from pricelearn.simulation.online import choose_instance, plan_runs, standard_log, with_dither
from pricelearn.simulation.resolve.fluid import Seller
from pricelearn.simulation.resolve.learners import BoundaryAttracted, PeriodicReview, estimate_then_select
from pricelearn.simulation.resolve.market import PRESETS, Instance, Market, expected_sales
from pricelearn.simulation.resolve.priors import other_prices, perturbed_prior, product_names
from pricelearn.simulation.source import Log, Source

# Capacity bounds sales only at the end of a run, so short runs give the log its stock-outs.
_USUAL_PERIODS = 100


def _known(instance: Instance, seller: Seller, rng: np.random.Generator) -> Learner:
    return BoundaryAttracted(seller, instance.demand())


def _learning(instance: Instance, seller: Seller, rng: np.random.Generator) -> Learner:
    return PeriodicReview(seller, rng)


def _informed(instance: Instance, seller: Seller, rng: np.random.Generator) -> Learner:
    prior = perturbed_prior(instance, seller.noise / np.sqrt(seller.periods), len(seller.capacity), rng)
    return estimate_then_select(seller, prior, rng)


def _generate(
    make_learner: Callable[[Instance, Seller, np.random.Generator], Learner], settings: Simulate
) -> Log:
    instance = choose_instance(PRESETS, settings.instance)
    products = len(instance.intercept)
    periods, restarts = plan_runs(settings, _USUAL_PERIODS, products)
    market_rng, learner_rng, dither_rng = np.random.default_rng(settings.seed).spawn(3)
    learner = make_learner(instance, instance.seller(periods, restarts), learner_rng)
    learner = with_dither(learner, settings, instance.min_price, instance.max_price, dither_rng)
    trace = run(Market(instance, periods, restarts, market_rng), learner, periods)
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


SOURCES = {
    name: Source(
        f"Re-solving prices for shared capacity, {knowledge}", partial(_generate, make), _expected_profit
    )
    for name, knowledge, make in [
        ("resolve-known", "with demand known", _known),
        ("resolve-learning", "learning demand from nothing", _learning),
        ("resolve-informed", "starting from predicted demands", _informed),
    ]
}
