"""Pricing under resource constraints in a contest, and as a log with a row for each period and product."""

import numpy as np
import pandas as pd

from pricelearn.simulation.loop import Learner, Trace
from pricelearn.simulation.online import Arena, log_uniform, random_units, standard_log
from pricelearn.simulation.resolve.environment import PRESETS, Instance, Market, expected_sales
from pricelearn.simulation.resolve.learners import BoundaryAttracted, PeriodicReview, estimate_then_select
from pricelearn.simulation.resolve.priors import other_prices, perturbed_prior, product_names
from pricelearn.simulation.source import Log


def random_instance(rng: np.random.Generator) -> Instance:
    """Up to four products, a thousandfold apart in volume, with noise from 0.3% to 30% of the smallest."""
    money, volume = random_units(rng)
    products, resources = rng.integers(1, (5, 3))
    fall = volume * log_uniform(rng, 1, 1000, products)  # in demand, from a price of 0 to the highest
    # Cross effects that sum to less than a product's own keep revenue concave.
    cross = np.minimum.outer(fall, fall) * rng.uniform(-0.3, 0.9, (products, products)) / max(products - 1, 1)
    slopes = np.where(np.eye(products, dtype=bool), -fall, cross) / money
    deepest = np.minimum(slopes * money / 10, slopes * money).sum(axis=1)
    intercept = fall * rng.uniform(0.05, 0.4, products) - deepest
    consumption = rng.uniform(0.2, 2, (resources, products))
    return Instance(
        intercept=intercept,
        slopes=slopes,
        consumption=consumption,
        capacity=consumption @ (intercept + slopes @ rng.uniform(0.5 * money, 0.8 * money, products)),
        min_price=money / 10,
        max_price=money,
        noise=fall.min() * log_uniform(rng, 0.003, 0.3),
    )


def _told_the_demand(instance: Instance, periods: int, runs: int, rng: np.random.Generator) -> Learner:
    return BoundaryAttracted(instance.seller(periods, runs), instance.demand())


def _told_a_forecast(instance: Instance, periods: int, runs: int, rng: np.random.Generator) -> Learner:
    prior = perturbed_prior(instance, instance.noise / np.sqrt(periods), runs, rng)
    return estimate_then_select(instance.seller(periods, runs), prior, rng)


def _log(instance: Instance, trace: Trace) -> Log:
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
    return standard_log(trace, values, product_names(len(own_slope)), list(features))


def _expected_profit(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    intercept, slope, noise, stock = (
        rows[["true_intercept", "true_slope", "true_noise", "stock"]].to_numpy(float).T
    )
    return price * expected_sales(intercept + slope * price, noise, stock)


ARENA = Arena(
    PRESETS,
    random_instance,
    periods=1600,
    environment=Market,
    known=Instance.seller,
    learners={"periodic review": lambda seller, periods, runs, rng: PeriodicReview(seller, rng)},
    informed={"told a forecast": _told_a_forecast, "told the demand": _told_the_demand},
    # Capacity bounds sales only at the end of a run, so short runs give the log its stock-outs.
    log_size=lambda instance: (100, len(instance.intercept)),
    log=_log,
    expected_profit=_expected_profit,
    dither=0.2,
)
SOURCES = {
    name: ARENA.source(f"Re-solving prices for shared capacity, {knowledge}", ARENA.players[label])
    for name, knowledge, label in [
        ("resolve-known", "with demand known", "told the demand"),
        ("resolve-learning", "learning demand from nothing", "periodic review"),
        ("resolve-informed", "starting from predicted demands", "told a forecast"),
    ]
}
