"""The error in total lost demand when a third of the rows sell out, with and without the survival forest."""

import numpy as np
import pandas as pd

from benchmarks.offline.truth import arguments
from benchmarks.tables import estimate, header, print_row
from pricelearn import learning
from pricelearn.config import Config
from pricelearn.logs.reading import read_log
from pricelearn.parallel import single_threaded
from pricelearn.project.compute import task_map
from pricelearn.tables import open_table

ROWS, SOLD_OUT = 50_000, 1 / 3
COLUMNS = {"price": "price", "sales": "sales", "stock": "stock", "features": ["traffic"]}

# What multiplies a row's mean demand. The demand model's own law is the gamma.
LAWS = {
    "gamma": lambda rng, rows: rng.gamma(4, 1 / 4, rows),
    "log-normal": lambda rng, rows: rng.lognormal(-(0.5**2) / 2, 0.5, rows),
    "normal": lambda rng, rows: rng.normal(1, 0.3, rows).clip(0),
    "bulk-orders": lambda rng, rows: rng.gamma(16, 1 / 16, rows) + (rng.random(rows) < 0.1),
}
# The spread of log stock around a forecast. Where it is narrow, few rows show the far tail.
STOCKS = {"varied": 0.4, "tight": 0.1}


def generate(law, stocks, seed):
    """A log, and the demand that it lost."""
    rng = np.random.default_rng(seed)
    price, traffic = rng.uniform(8, 12, ROWS).round(2), rng.normal(size=ROWS)
    forecast = 20 * np.exp(0.3 * traffic)  # made before the price is set
    demand = forecast * (price / 10) ** -2 * LAWS[law](rng, ROWS)
    stock = forecast * rng.lognormal(0, STOCKS[stocks], ROWS)
    stock *= np.quantile(demand / stock, 1 - SOLD_OUT)
    log = pd.DataFrame({"price": price, "traffic": traffic, "stock": stock, "sales": np.fmin(demand, stock)})
    return log, (demand - log["sales"]).sum()


def own_tail(model, rows):
    """E[D - stock | D >= stock] under the demand model."""
    curves = model.at(rows)
    return curves.demand_and_lost(rows.price)[1] / curves.chance_of_at_least(rows.price, rows.stock)


def errors(task):
    """In percent. All three start from one demand model."""
    table, truth = generate(*task)
    config = Config(columns=COLUMNS)
    log = read_log(open_table(table, config.input), config)
    with single_threaded():
        segment = learning.split(log.rows, 0, log.account, config)
        demand = learning.fit_demand(segment, config)
        rows = demand.rows(segment)
        lost = [own_tail(demand.model, rows.take(rows.logged.stockout))]
        for method in ("kaplan_meier", "forest"):
            lost.append(learning.impute_lost(rows, demand.model, Config(impute={"method": method})).lost)
    return [100 * (each.sum() / truth - 1) for each in lost]


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 3, LAWS)
    print(header("Noise", "Stock", "The model's own tail, %", "Bend and life table, %", "With the forest, %"))
    for name in names:
        for stocks in STOCKS:
            runs = np.array(list(task_map(errors, [(name, stocks, seed) for seed in seeds], compute)))
            print_row(name, stocks, *(estimate(column, 1) for column in runs.T))
