"""The imputation decides what Q takes demand to be."""

import numpy as np
import pandas as pd
import pytest

from pricelearn import learning
from pricelearn.config import Config
from pricelearn.logs.reading import read_log
from pricelearn.tables import open_table
from support import ONE_CURVE


def test_the_forest_mends_a_wrong_tail_and_none_takes_sales_for_demand():
    rng, rows = np.random.default_rng(0), 12_000
    price = rng.uniform(8, 12, rows).round(2)
    demand = 50 * (price / 10) ** -2 * rng.lognormal(-0.32, 0.8, rows)  # a thicker tail than the model's
    log = pd.DataFrame({"price": price, "stock": rng.lognormal(3.7, 0.5, rows).round()})
    log["sales"] = np.minimum(demand.round(), log["stock"])
    config = Config(columns={name: name for name in log}, demand=ONE_CURVE)
    clean, account = read_log(open_table(log, config.input), config)
    segment = learning.split(clean, 0, account, config)
    guide = learning.fit_demand(segment, config)

    def total(fitted):
        rows = fitted.rows(segment)
        wanted, lost = fitted.model.at(rows).demand_and_lost(rows.price)
        return wanted.sum(), (wanted - lost).sum()

    def under(method):
        imputed = learning.impute_lost(
            guide.rows(segment), guide.model, Config(impute={"method": method, "trees": 5})
        )
        return total(learning.fit_q(segment, guide, imputed, config).demand)

    wanted, sold = under("forest")
    assert abs(wanted - demand.sum()) < 0.6 * abs(total(guide)[0] - demand.sum())
    assert sold == pytest.approx(log["sales"].sum(), rel=0.01)
    assert under("none")[0] == pytest.approx(log["sales"].sum(), rel=0.02)
