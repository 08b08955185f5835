"""What the log says of money and dates reaches next period's prices."""

import json

import numpy as np
import pandas as pd
import pytest

from logs.shops import ROLES, read, shop
from pricelearn import learning
from pricelearn.advice.past import look_back
from pricelearn.advice.period import next_period
from pricelearn.advice.sheet import for_people
from pricelearn.config import Config
from pricelearn.evaluation.diagnostics import currencies
from pricelearn.features.partition import HOLDOUT
from pricelearn.logs.public_holidays import HOLIDAY
from pricelearn.statistics import Interval

LOG = shop(4, 140).assign(
    name=lambda log: "Mug " + log["sku"], cost=lambda log: 0.6 * log.groupby("sku")["price"].transform("max")
)
KRONOR = LOG[LOG["sku"] < "A3"].assign(price=100 * LOG["price"], cost=100 * LOG["cost"]).dropna()
BOTH = pd.concat([LOG.assign(coin="EUR"), KRONOR.assign(coin="SEK")], ignore_index=True)
COLUMNS = ROLES | {"currency": "coin", "title": "name", "unit_cost": "cost"}


def test_small_segments_are_pooled_only_within_a_currency():
    account = read(BOTH.assign(range=BOTH["sku"] < "A2"), COLUMNS | {"segment": "range"}).account
    members = learning.plan(account, Config()).members
    assert [{name[-3:] for name in each} for each in members] == [{"EUR"}, {"SEK"}]
    assert sum(map(len, members)) == 4


def test_no_total_adds_one_currency_to_another():
    config = Config(columns=COLUMNS, split={"folds": 2}, policy={"epochs": 1, "penalty": 0, "bandwidth": 0.2})
    log = read(BOTH, COLUMNS)
    _, advised = learning.learn(log, config)
    policy = advised.policy
    metrics = json.loads(json.dumps(policy.metrics))
    profit = LOG.eval("(price - cost) * units")[LOG["date"] > "2024-04-21"].mean()
    assert (metrics["currency"], metrics["gain"]) == ("EUR", metrics["gain_by_currency"]["EUR"])
    assert metrics["logged_profit"] == pytest.approx(profit, rel=0.1)
    loading, sheet = advised.advice.decision.loading, advised.sheet
    today = BOTH[BOTH["date"] > "2024-04-21"].eval("revenue = price * units")
    revenue = today.groupby("coin")["revenue"].sum() / today["date"].nunique()
    assert {name: each.before for name, each in loading.revenue.items()} == pytest.approx(
        dict(revenue), rel=0.4
    )
    assert loading.profit == pytest.approx(4 * profit, rel=0.4)  # of four items, in euros alone
    shown = for_people(sheet, advised.period.rows, policy)
    assert list(shown)[:4] == ["date", "item", "title", "currency"]
    assert (shown["title"] == "Mug " + shown["item"]).all()
    assert np.array_equal(shown["recommended_price"] > 100, shown["currency"] == "SEK")


@pytest.mark.parametrize(
    ("gain", "status"), [((2, 1, 3), "pass"), ((1, -1, 3), "warn"), ((-1, -3, 1), "fail")]
)
def test_a_loss_in_a_smaller_currency_rules_out_adopting(gain, status):
    assert currencies({"EUR": Interval(2, 1, 3), "SEK": Interval(*gain)}).status == status


def test_next_period_has_its_own_holidays():
    log = read(shop(1, 88), country="GB")
    rows = next_period([look_back(log.rows.assign(part=HOLDOUT), log.account.roles)], None, "GB").rows
    assert (log.rows[HOLIDAY].iloc[-1], rows[HOLIDAY].iloc[0]) == ("before Good Friday", "Good Friday")
