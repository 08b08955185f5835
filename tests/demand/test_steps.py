"""Soft drops in demand."""

import numpy as np
import pandas as pd
import pytest

from support import generated, modelled


@pytest.mark.parametrize("seed", [0, 1])
def test_a_drop_that_follows_a_competitor_s_price_is_found_though_most_rows_below_it_sell_out(seed):
    _, log = generated("rival", 4000, seed)
    model, _, rows = modelled(log.table, log.columns)
    assert len(model.terms.steps.drops) == 1
    assert model.at(rows).demand(rows.price).mean() == pytest.approx(
        log.table["true_demand"].mean(), rel=0.05
    )


@pytest.mark.parametrize("seed", [0, 1])
def test_two_kinds_of_buyer_each_have_their_limit_in_a_log_of_offers(seed):
    rng = np.random.default_rng(seed)
    log = pd.DataFrame({"keen": rng.integers(0, 2, 20_000), "price": rng.normal(10, 1.8, 20_000).round(2)})
    chance = 0.05 + np.where(log["keen"], 0.55 * (log["price"] < 11.7), 0.45 * (log["price"] < 8.8))
    log["sales"] = rng.binomial(1, chance)
    model, _, rows = modelled(log, {"price": "price", "sales": "sales", "features": ["keen"]})
    assert np.abs(model.at(rows).demand(rows.price) - chance).mean() < 0.04
