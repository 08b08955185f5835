"""Lift on grocers whose shoppers switch and buy ahead by laws that the demand model does not contain."""

import pandas as pd

from benchmarks.offline.today import AS_INIT, profit
from benchmarks.offline.truth import FREE, arguments
from benchmarks.tables import estimate, header, print_row
from pricelearn import PriceLearner
from pricelearn.project.compute import task_map
from pricelearn.simulation.markets.grocer import COLUMNS, Grocer

# Regular prices move often and are logged, so that any loss is due to the law and not to a lack of evidence.
SHOP = {"items": 32, "stores": 4, "hold": 6, "mispricing": 0.15, "switching": 0, "pull_forward": 0}
NEIGHBOURS = {"switching": 0.5, "switching_law": "neighbours"}
DELAYED = {"pull_forward": 0.4, "pull_forward_shape": "delayed"}
GROCERS = {
    "no-ties": {},
    "nested-logit": {"switching": 0.5},
    "neighbours": NEIGHBOURS,
    "inventory": {"pull_forward": 0.4},
    "delayed": DELAYED,
    "both": NEIGHBOURS | DELAYED,
}


def replicate(task):
    name, seed = task
    grocer = Grocer(seed=seed, **SHOP | GROCERS[name])
    log = grocer.log().rename(columns={"true_regular_price": "regular"})
    lines = PriceLearner(columns=COLUMNS | {"regular_price": "regular"}, policy=AS_INIT | FREE).fit(log).next_
    prices = (
        lines["current_price"],
        lines["recommended_price"],
        lines["item"].map(grocer.best_prices(grocer.weeks)),
    )
    today, ours, best = (profit(grocer, lines, price) for price in prices)
    return {"room": best / today - 1, "lift": (ours - today) / (best - today)}


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 3, GROCERS)
    print(header("Shoppers", "Room", "Lift"))
    for name in names:
        runs = pd.DataFrame(task_map(replicate, [(name, seed) for seed in seeds], compute))
        print_row(name, f"{runs['room'].mean():.1%}", estimate(runs["lift"], 2))
