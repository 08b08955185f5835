import numpy as np
import pytest

from pricelearn.config import Simulate
from pricelearn.simulation.catalogue import MARKETS


@pytest.mark.parametrize("name", MARKETS)
def test_expected_profit_is_the_mean_of_realised_profit(name):
    market = MARKETS[name]
    log = market.generate(Simulate(rows=40_000)).table
    lost = log["true_demand"] - log["sales"]
    realised = (log["price"] - log.get("unit_cost", 0)) * log["sales"] - log.get("stockout_cost", 0) * lost
    error = realised - market.expected_profit(log, log["price"].to_numpy())
    assert abs(error.mean()) < 4 * error.std() / np.sqrt(len(log))
    assert len(log) == pytest.approx(40_000, rel=0.02)
    assert log["price"].between(log.get("min_price", 0.01), log.get("max_price", np.inf)).all()


@pytest.mark.parametrize("name", MARKETS)
def test_a_seed_fixes_the_log_at_any_size(name):
    first, again, other = (MARKETS[name].generate(Simulate(rows=7, seed=seed)).table for seed in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)


def test_the_clearance_log_leaves_styles_to_price():
    log = MARKETS["clearance"].generate(Simulate(rows=2000)).table
    last = log[log["date"] == log["date"].max()]
    assert (last["sell_by"] - last["date"] == np.timedelta64(5, "W")).all()
    assert (last["stock"] > last["sales"]).sum() > 20
