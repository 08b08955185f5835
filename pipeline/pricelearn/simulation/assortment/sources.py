"""The log of stores that stock by practical LCB-SAA: a row for each season, store and product carried."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import binom

from pricelearn.config import Simulate
from pricelearn.errors import InputError
from pricelearn.simulation.assortment.instances import PRESETS
from pricelearn.simulation.assortment.planner import practical_lcb_saa
from pricelearn.simulation.assortment.stores import Buyer, Stores
from pricelearn.simulation.loop import run
from pricelearn.simulation.online import choose_instance, plan_runs
from pricelearn.simulation.price_experiment import experiment_size, response
from pricelearn.simulation.source import Log, Source


def _generate(settings: Simulate) -> Log:
    instance = choose_instance(PRESETS, settings.instance)
    stores_rng, buyer_rng = np.random.default_rng(settings.seed).spawn(2)
    plans = np.array(
        [practical_lcb_saa(instance.problem(size), 200, buyer_rng).stock for size in instance.forecasts]
    )
    carried = plans.any(axis=0)
    if not carried.any():
        raise InputError(
            "simulate.instance: no product is worth stocking for so few customers. Raise `customers`."
        )
    seasons, restarts = plan_runs(settings, usual_periods=10, rows_per_period=int(carried.sum()))
    stores = Stores(instance.problem(), stores_rng, experiment_size(settings))
    trace = run(stores, Buyer(plans, restarts, buyer_rng), seasons)
    values = {
        "sales": trace.feedback["sales"],
        "stock": trace.action["stock"],
        "unit_cost": stores.problem.costs,
        "true_demand": trace.truth["demand"],
        "true_picks": trace.truth["picks"],
        "true_acceptance": np.array(stores.list_price_acceptance),
    }
    log = stores.experiment.log(trace, values, [f"product_{number}" for number in range(carried.size)])
    return replace(log, table=log.table[np.tile(carried, seasons * restarts)].reset_index(drop=True))


def _expected_profit(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    """Demand is binomial in the customers who pick the product, a number that its price cannot change."""
    picks, stock = rows["true_picks"].to_numpy(), rows["stock"].to_numpy()
    buys = np.minimum(rows["true_acceptance"].to_numpy() * response(rows, price), 1)
    within_stock = picks * buys * binom.cdf(stock - 1, np.maximum(picks - 1, 0), buys)
    return (price - rows["unit_cost"].to_numpy()) * (within_stock + stock * binom.sf(stock, picks, buys))


SOURCES = {
    "assortment": Source("LCB-SAA stocks each season, and customers substitute", _generate, _expected_profit)
}
