"""Hours out of stock, categories, sell-by dates and shared prices: how they are read, and guessed."""

import numpy as np
import pandas as pd
import pytest

from pricelearn.config import Config
from pricelearn.config.data import Input
from pricelearn.errors import InputError
from pricelearn.guess.settings import guess_log
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import CATEGORY, OPEN_HOURS, SALVAGE, SELL_BY, STOCKOUT_HOURS, resolve_schema
from pricelearn.tables import open_table
from tables.exports import COLUMNS, PLAIN, cleaned, opened, tidy, to_price, typed

HOURS = PLAIN | {"stockout_hours": "out", "open_hours": "open"}
SEASON = COLUMNS | {"sell_by": "ends", "salvage": "scrap"}


def chain():
    """Four stores in two zones, six items and twenty days, with a price for each row."""
    rng = np.random.default_rng(0)
    levels = [range(4), list("abcdef"), pd.date_range("2024-03-01", periods=20)]
    log = pd.MultiIndex.from_product(levels, names=["store", "sku", "date"]).to_frame(index=False)
    return log.assign(
        area=log["store"] // 2, price=rng.choice([2.0, 2.5, 3.0], len(log)), units=rng.poisson(5, len(log))
    )


def guess(log):
    return guess_log(open_table(log, Input()), Config()).config


def with_price_groups(log, *names):
    config = Config.model_validate({"columns": COLUMNS, "policy": {"one_price_per": names}})
    table = open_table(log, config.input)
    return table, resolve_schema(table, config)


def test_hours_out_mark_a_stockout_and_are_checked():
    log = pd.DataFrame({"price": 2, "sales": 1, "out": [0, 3, None, -1, 13, 1, 1]})
    rows = typed(log.assign(open=[12, 12, 12, 12, 12, 0, None]), HOURS)
    assert rows["stockout"][:3].tolist() == [False, True, False]
    np.testing.assert_array_equal(rows[STOCKOUT_HOURS][:3], [0, 3, np.nan])
    assert rows["problem"].tolist() == [
        *["", "", "", "`out` is negative", "`out` is above `columns.open_hours`"],
        *["`open` is not above zero", "`open` is empty"],
    ]


def test_a_flag_and_hours_out_both_mark_a_stockout():
    log = pd.DataFrame({"price": 2, "sales": 1, "out": [0, 3, 0], "gone": [1, 0, 0]})
    rows = typed(log, HOURS | {"stockout": "gone", "open_hours": 16})
    assert (rows["stockout"].tolist(), rows[OPEN_HOURS].tolist()) == ([True, True, False], [16] * 3)


OUT = np.tile(np.arange(13), 10)


@pytest.mark.parametrize(
    ("out", "sales", "period"),
    [
        (OUT, 12 - OUT, 12),
        (OUT / 12, 12 - OUT, 1),
        (OUT, 5 + OUT, None),  # shoppers turned away
        (OUT, 9 * (OUT == 0), None),  # days since it last sold
        (OUT // 4, 12 - OUT, None),  # codes for the cause
        (OUT - 1, 12 - OUT, None),
    ],
)
def test_a_stockout_column_that_measures_time_is_read_as_hours(out, sales, period):
    log = pd.DataFrame({"price": 2, "sales": sales, "out": out})
    table, schema = opened(log, PLAIN | {"stockout": "out"})
    assert schema.columns.open_hours == period
    assert any("as the time out of stock" in note for note in table.notes) == bool(period)
    assert typed(log, PLAIN | {"stockout": "out"})["stockout"].tolist() == (out > 0).tolist()


def test_a_longer_time_in_a_later_batch_leaves_a_flag_and_rejects_no_row(monkeypatch, tmp_path):
    monkeypatch.setattr("pricelearn.tables.table.BATCH_ROWS", len(OUT))
    log = pd.DataFrame({"price": 2, "sales": 12 - OUT, "out": OUT})
    log.to_parquet(tmp_path / "a.parquet")
    log.assign(out=2 * OUT).to_parquet(tmp_path / "b.parquet")
    table = open_table(str(tmp_path), Input())
    assert resolve_schema(table, Config(columns=PLAIN | {"stockout": "out"})).columns.stockout == "out"


def test_a_day_s_lines_repeat_its_hours_and_a_week_adds_up_its_days():
    log = pd.DataFrame({"date": ["2024-01-01", "2024-01-01", "2024-01-02"], "out": [2, 2, 3], "open": 10})
    rows = cleaned(log.assign(price=2, sales=1), HOURS | {"date": "date"}, sum_to="week").rows
    assert rows[[STOCKOUT_HOURS, OPEN_HOURS]].to_numpy().tolist() == [[5, 20]]


def test_a_table_to_price_needs_no_hours():
    _, schema = opened(tidy().assign(out=0, open=9), HOURS | COLUMNS)
    assert set(to_price(tidy(), schema)["problem"]) == {""}


def test_a_category_is_a_code_that_may_be_empty_and_may_be_a_feature():
    log = tidy()[:3].assign(category=["07", "7", None])
    rows = typed(log, COLUMNS | {"category": "category", "features": ["category"]})
    assert rows[CATEGORY][:2].tolist() == rows["category"][:2].tolist() == ["07", "7"]
    assert rows[CATEGORY].isna().tolist() == [False, False, True]
    assert set(rows["problem"]) == {""}


def test_a_row_may_be_dated_on_its_sell_by_date_but_not_after():
    log = tidy()[:4].assign(day="2024-03-10 18:00", ends=["2024-03-10", "2024-03-09", "soon", None])
    rows = typed(log.assign(scrap=[0.5, 1, 1, None]), SEASON)
    late = "`day` is after the sell-by date in `ends`"
    assert rows["problem"].tolist() == ["", late, "`ends` is not a date", ""]
    assert (rows[SELL_BY][0], rows[SALVAGE][0]) == (pd.Timestamp("2024-03-10"), 0.5)
    assert typed(log, SEASON | {"salvage": 2})[SALVAGE].tolist() == [2] * 4


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"stockout_hours": "promo"}, "the stockout_hours column, which is not known before the price"),
        ({"stockout_hours": "extra"}, "`columns.stockout_hours` needs `columns.open_hours`"),
        ({"stockout_hours": "extra", "open_hours": 0}, "`columns.open_hours` cannot be 0"),
        ({"category": "extra", "item": None}, "`columns.category` needs `columns.item`"),
        ({"category": "extra", "date": None}, "`columns.category` needs `columns.date`"),
        ({"sell_by": "extra", "stock": None}, "`columns.sell_by` needs `columns.stock`"),
        ({"salvage": 1}, "`columns.salvage` needs `columns.sell_by`"),
        ({"sell_by": "ends"}, "no column `ends`, which `columns.sell_by` names"),
    ],
)
def test_a_role_without_what_it_needs(columns, message):
    with pytest.raises(InputError, match=message):
        opened(tidy().assign(extra=1), COLUMNS | columns)


def test_price_groups_are_named_by_role_or_by_column():
    table, schema = with_price_groups(tidy()[:2].assign(Zone=["01", None]), "item", "zone", "day")
    assert schema.price_keys == {"item": "sku", "key_Zone": "Zone", "date": "day"}
    _, rows = next(read_rows(table, schema, "pricing"))
    assert (rows["key_Zone"][0], rows["problem"].tolist()) == ("01", ["", "`Zone` is empty"])


@pytest.mark.parametrize(
    ("name", "message"),
    [("zone", "no column `zone`, which `policy.one_price_per` names"), ("units", "not known before")],
)
def test_a_price_group_that_cannot_be(name, message):
    with pytest.raises(InputError, match=message):
        with_price_groups(tidy(), "item", name)


@pytest.mark.parametrize("name", ["hours_out", "OOS hrs", "stock_hour8_20_cnt"])
def test_the_period_is_as_long_as_the_hours_out_at_which_nothing_sold(name):
    log = chain()
    hours = np.random.default_rng(1).choice([0, 0, 0, 3, 7, 12], len(log))
    found = guess(log.assign(**{name: hours, "units": log["units"] * (hours < 12)})).columns
    assert (found.stockout_hours, found.open_hours, found.stockout) == (name, 12, None)
    found = guess(log.assign(**{name: hours})).columns
    assert (found.stockout_hours, found.open_hours, found.stockout) == (None, None, name)
    found = guess(log.assign(**{name: hours, "Trading Hours": 14})).columns
    assert (found.stockout_hours, found.open_hours) == (name, "Trading Hours")


def test_the_category_is_the_finest_in_which_items_have_neighbours():
    log = chain()
    number = log["sku"].map(ord)
    found = guess(log.assign(department="food", category=number % 2, subcategory=number)).columns
    assert (found.category, "category" in found.categorical) == ("category", True)
    assert guess(log.assign(store_category=log["area"])).columns.category is None


def test_a_deadline_is_proposed_only_for_stock_that_runs_down():
    log = chain().assign(season_end="2024-03-20", salvage_price=0.5)
    left = 200 - log.groupby(["store", "sku"])["units"].cumsum() + log["units"]
    found = guess(log.assign(stock=left).iloc[::-1, ::-1]).columns
    assert (found.date, found.price) == ("date", "price")
    assert (found.sell_by, found.salvage) == ("season_end", "salvage_price")
    for other in (log.assign(stock=log["units"] + 3), log.assign(stock=left, season_end="2024-03-10"), log):
        assert (guess(other).columns.sell_by, guess(other).columns.salvage) == (None, None)


@pytest.mark.parametrize(
    ("shared_by", "proposed"),
    [
        (["sku", "date"], ["item", "date"]),
        (["sku", "area", "date"], ["item", "area", "date"]),
        (["sku", "store", "date"], None),
        (["sku"], None),
    ],
)
def test_stores_that_always_share_a_price(shared_by, proposed):
    log = chain()
    log["price"] = log.groupby(shared_by)["price"].transform("first")
    assert guess(log).policy.one_price_per == proposed
    assert guess(pd.concat([log[log["store"] == 0]] * 2)).policy.one_price_per is None
