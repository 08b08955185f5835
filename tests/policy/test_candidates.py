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


def test_prices_stop_where_the_log_can_vouch_for_them():
    rng = np.random.default_rng(0)
    price = (10 * rng.lognormal(0, 0.08, 3000)).round(2)
    log = pd.DataFrame({"price": price, "sales": rng.poisson(200 * (price / 10) ** -1.5), "unit_cost": 7.0})
    columns = {name: name for name in log}

    def gain(found):
        before, after = (
            np.mean((p - 7) * 200 * (p / 10) ** -1.5) for p in (found.rows["price"], found.prices["q_best"])
        )
        return after - before

    step = judged(log, columns, demand=ONE_CURVE)
    whole = judged(log, columns, demand=ONE_CURVE, policy={"within_support": False})
    assert (whole.checks["Overlap"].status, whole.metrics["gain_beyond"]) == ("fail", None)
    assert (step.metrics["verdict"], step.checks["Safe step"].status) == ("adopt", "warn")
    assert 0.5 * gain(whole) < step.metrics["gain"]["low"]
    assert near(step.metrics["gain"], gain(step), width=0.2 * gain(step))
    assert abs(step.metrics["gain_beyond"] / (gain(whole) - gain(step)) - 1) < 0.15
