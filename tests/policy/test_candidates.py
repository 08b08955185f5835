import numpy as np
import pandas as pd

from support import ONE_CURVE, generated, judged, near


def test_the_doubly_robust_policy_rescues_a_q_that_is_too_stiff():
    market, log = generated("budgets", 12_000)
    found = judged(log.table, log.columns, demand=ONE_CURVE)
    alone, both = (
        market.expected_profit(found.rows, found.prices[name]).mean() for name in ("q_best", "doubly_robust")
    )
    grid = np.linspace(found.rows["min_price"], found.rows["max_price"], 105)
    best = np.max([market.expected_profit(found.rows, price) for price in grid], axis=0).mean()
    assert found.chosen == "doubly_robust"
    assert both - alone > 0.7 * (best - alone)


def test_prices_stop_at_the_logs_edge_and_are_adopted_only_where_it_can_vouch_for_them():
    rng = np.random.default_rng(0)
    price = (10 * rng.lognormal(0, 0.08, 3000)).round(2)
    log = pd.DataFrame({"price": price, "sales": rng.poisson(200 * (price / 10) ** -1.5), "unit_cost": 7.0})
    columns = {name: name for name in log}

    def gain(found):
        before, after = (
            np.mean((p - 7) * 200 * (p / 10) ** -1.5) for p in (found.rows["price"], found.prices["q_best"])
        )
        return after - before

    edge = judged(log, columns, demand=ONE_CURVE)
    step = judged(log, columns, demand=ONE_CURVE, policy={"max_change": 0.14})
    assert np.quantile(price, 0.99) < edge.prices["q_best"].min()  # the best price is 21
    assert edge.prices["q_best"].max() <= price.max()
    assert (edge.metrics["verdict"], edge.checks["Overlap"].status) == ("inconclusive", "fail")
    assert step.metrics["verdict"] == "adopt"
    assert 0.5 * gain(edge) < step.metrics["gain"]["low"]
    assert near(step.metrics["gain"], gain(step), width=0.2 * gain(step))
