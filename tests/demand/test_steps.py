"""Soft drops in demand."""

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
