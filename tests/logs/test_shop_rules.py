"""What `init` makes of a shop's price endings and of its number of stores."""

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

from logs.shops import shop
from pricelearn.config import Config
from pricelearn.guess.settings import guess_reading
from pricelearn.logs.reading import read_log
from pricelearn.project.init import params_text
from pricelearn.tables import open_table

LOG = shop(12, 70).eval("price = price * (1 + index // 70 / 37)")
PRICE, WHOLE = LOG["price"], np.ceil(LOG["price"])
TENS = np.arange(10)


def guess(log, folder):
    log.to_csv(folder / "sales.csv", index=False)
    return guess_reading(str(folder / "sales.csv"), Config())


@pytest.mark.parametrize(
    ("price", "endings"),
    [
        (WHOLE - 0.01, [0.99]),
        ((WHOLE - 0.01) * np.where(LOG.index % 5 == 4, 0.7, 1), [0.99]),  # on deal, the last day too
        (np.ceil(2 * PRICE) / 2 - 0.01, [0.49, 0.99]),
        (np.ceil(10 * PRICE) / 10 - 0.01, TENS / 10 + 0.09),
        (WHOLE, [0]),
        (1000 * WHOLE - 1, [999]),
        (100 * WHOLE - 20, [80]),
        (10 * WHOLE, 10 * TENS),
        (PRICE * 1.013, []),
        ((WHOLE - 0.01).mask(LOG["date"] == LOG["date"].max(), WHOLE + LOG.index // 70 / 13), []),
    ],
)
def test_the_shop_s_endings_are_kept(tmp_path, price, endings):
    config = guess(LOG.assign(price=price.round(2)), tmp_path).config
    assert (config.policy.price_endings or []) == pytest.approx(list(endings))
    assert len(read_log(open_table(tmp_path, config.input), config).rows) == len(LOG)  # the rule is accepted


def test_items_that_ended_long_ago_make_no_rule(tmp_path):
    old = [LOG.assign(sku=LOG["sku"] + str(n), price=WHOLE + 9 * n - 0.01) for n in range(12)]
    today = shop(1, 700).assign(date=lambda log: log["date"] + pd.Timedelta(days=70), price=4.37)
    log = pd.concat([pd.concat(old).query("date < '2024-01-03'"), today])
    assert guess(log, tmp_path).config.policy.price_endings is None


def test_a_few_prices_make_no_rule(tmp_path):
    log = shop(3).assign(price=lambda log: log["sku"].map({"A0": 4.99, "A1": 7.99, "A2": 9.99}))
    assert guess(log, tmp_path).config.policy.price_endings is None


@pytest.mark.parametrize(
    ("stores", "zones", "suggested"), [(8, 8, True), (7, 7, False), (9, 1, False), (9, 3, False)]
)
def test_control_is_suggested_where_enough_stores_have_their_own_prices(tmp_path, stores, zones, suggested):
    log = pd.concat(shop(seed=n % zones).assign(store=f"S{n}", zone=f"Z{n % zones}") for n in range(stores))
    found = guess(log, tmp_path)
    text = params_text(found.config, found)
    assert ("0.25 keeps a quarter of the stores" in text) == found.suits_control == suggested
    policy = YAML(typ="safe").load(text)["policy"]
    assert [*policy][:3] == ["max_change", "basket_change", "max_drift"] and policy["control"] is None
