"""The journal's entries, and which prices on the shelf they explain."""

import numpy as np
import pandas as pd
import pytest

from pricelearn import InputError
from pricelearn.advice.journal import VERSION, Journal
from pricelearn.advice.loaded import with_advice
from pricelearn.advice.lost_journal import maybe_tests
from pricelearn.logs.schema import TESTED
from stand_in import Shop, to_99
from support import ROOT

ONE = ("a", "x")


def opened(folder, shelf):
    shop = Shop(folder, dict(shelf), {series: price / 2 for series, price in shelf.items()})
    shop.sell(20)
    return shop


@pytest.fixture
def shop(tmp_path):
    return opened(tmp_path, {ONE: 16.99, ("b", "x"): 24.99})


def ending(shop, **settings):
    return tuple(shop.run(test_budget=0, **settings).loc[ONE, ["new_price", "why"]])


def test_a_rerun_adds_an_entry_and_does_not_forget_the_test_that_was_loaded(shop):
    shop.load(shop.run())
    (first,) = shop.folder.iterdir()
    written = first.read_bytes()
    assert ending(shop) == (16.99, "")
    assert (len(list(shop.folder.iterdir())), first.read_bytes()) == (2, written)
    shop.sell()
    assert ending(shop) == (16.99, "test over")


def test_a_test_that_was_not_loaded_is_listed_again_with_its_step(shop):
    first = shop.run(step=1.1)
    shop.sell()
    assert set(first["why"]) == {"gain and test"}
    assert shop.run(seed=1)[["new_price", "why"]].equals(first[["new_price", "why"]])


def test_a_rounded_test_price_is_still_ours_a_year_later(shop):
    shop.load(shop.run(), to_99)
    shop.sell(52)
    assert ending(shop) == (16.99, "test over")


def test_a_rounded_test_price_that_comes_back_after_a_deal_is_still_ours(shop):
    shop.load(shop.run(), to_99)
    for price in (shop.shelf[ONE], 11.49, shop.shelf[ONE]):
        shop.shelf[ONE] = price
        shop.sell()
        shop.run(hold=["a"])
    assert ending(shop) == (16.99, "test over")


def test_a_step_that_rounds_to_an_earlier_test_s_price_is_no_test(shop):
    shop.load(shop.run(), to_99)
    tested = shop.shelf[ONE]
    for settings in ({}, {"test_budget": 0}, {"test_budget": 0, "step": tested / 16.99 + 0.02}):
        shop.sell()
        shop.load(shop.run(**settings), to_99)
    shop.sell()
    assert ending(shop) == (tested, "")


def test_a_price_that_the_shop_sets_is_its_own_though_it_was_once_tested(shop):
    tested = shop.run().loc[ONE, "new_price"]
    shop.shelf[ONE] = tested
    shop.sell(4)
    shop.load(shop.run(test_budget=0))
    shop.sell(20)
    shop.shelf[ONE] = tested
    shop.sell()
    assert shop.run(test_budget=0).loc[ONE, ["own_price", "why"]].tolist() == [tested, ""]


def test_an_average_price_that_wobbles_around_a_test_s_is_that_test(shop):
    shop.load(shop.run())
    tested = shop.shelf[ONE]
    for wobble in (0.05, -0.08, 0.1, -0.03, 0.07):
        shop.shelf[ONE] = round(tested + wobble, 2)
        shop.sell()
    assert ending(shop) == (16.99, "test over")


def test_a_cost_that_is_passed_on_moves_the_price_that_a_test_returns_to(shop):
    shop.load(shop.run())
    shop.sell()
    shop.costs[ONE], shop.shelf[ONE] = 1.13 * shop.costs[ONE], round(1.13 * shop.shelf[ONE], 2)
    shop.sell()
    assert ending(shop) == (19.2, "test over")


def test_a_price_that_we_changed_follows_its_cost_and_the_shop_s_own_does_not(shop):
    other = ("b", "x")
    shop.load(shop.run(step=1.1, test_budget=0, hold=["b"]))
    shop.sell()
    stepped = shop.shelf[ONE]
    for rise, wanted in [(1.02, (stepped, "")), (1.2, (round(1.2 * stepped, 2), "cost"))]:
        shop.costs = {ONE: rise * 16.99 / 2, other: rise * 24.99 / 2}
        shop.sell()
        lines = shop.run(test_budget=0)[["new_price", "why"]]
        assert (tuple(lines.loc[ONE]), tuple(lines.loc[other])) == (wanted, (24.99, ""))


def test_a_return_that_max_change_cuts_short_is_finished_later(shop):
    shop.load(shop.run())
    for why in ("rule", "test over"):
        shop.sell()
        lines = shop.run(test_budget=0, max_change=0.05)
        assert lines.loc[ONE, "why"] == why
        shop.load(lines)
    assert shop.shelf[ONE] == 16.99


def test_a_series_with_no_recent_rows_gets_its_price_back(shop):
    shop.load(shop.run())
    shop.sell()
    shop.sell(8, without=[ONE])
    assert ending(shop) == (16.99, "test over")


@pytest.mark.parametrize(("step", "till"), [(1, float), (1.1, float), (1, to_99)])
def test_with_no_journal_the_test_prices_are_found(tmp_path, step, till):
    shop = opened(tmp_path, {(f"{k}", store): 11.99 + 3 * k for k in range(4) for store in "uvwxyz"})
    shop.load(shop.run(step), till)
    shop.sell(2)
    assert len(maybe_tests(shop.period())) == len(shop.shelf)


@pytest.mark.parametrize("stores", ["x", "xy", "wxyz"])
@pytest.mark.parametrize("till", [lambda price: round(price, 2), lambda price: round(2 * price) / 2, to_99])
@pytest.mark.parametrize("chance", [0.1, 1])
def test_a_shop_s_own_moves_are_not_taken_for_tests(tmp_path, stores, till, chance):
    rng = np.random.default_rng(0)
    usual = {(f"{k}", store): 3 + k / 2 for k in range(40) for store in stores}
    shop = opened(tmp_path, {series: till(price) for series, price in usual.items()})
    for _ in range(30):
        moving = [series for series in usual if rng.random() < chance]
        shop.shelf |= {series: till(usual[series] * rng.lognormal(0, 0.1)) for series in moving}
        shop.sell()
    assert maybe_tests(shop.period()) == []


def test_the_first_format_opens_with_its_tests_and_the_prices_behind_them(tmp_path):
    (path,) = (ROOT / "tests/fixtures/journal-1").iterdir()
    entry = pd.read_parquet(path)
    rows = entry[["date", "item", "location"]].assign(price=entry["new_price"])
    joined = with_advice(rows, Journal(path.parent, rows["date"].max()).earlier)
    assert joined[TESTED].equals(entry["shift"].rename(TESTED))
    assert joined["propensity"].count() == (entry["why"] == "test").sum() > 0

    (tmp_path / path.name).write_bytes(path.read_bytes())
    entry = entry.set_index(["item", "location"])
    lines = opened(tmp_path, entry["new_price"].to_dict()).run(test_budget=0).loc[entry.index]
    assert lines["new_price"].equals(entry["current_price"].rename("new_price"))
    assert lines["why"].tolist() == entry["why"].replace("test", "test over").tolist()


def test_a_damaged_or_later_entry_is_named(tmp_path):
    path, end = tmp_path / "2025-01-01.parquet", pd.Timestamp("2030-01-01")
    path.write_text("half")
    with pytest.raises(InputError, match=r"2025-01-01\.parquet is damaged"):
        _ = Journal(tmp_path, end).earlier
    pd.DataFrame({"version": [VERSION + 1]}).to_parquet(path)
    with pytest.raises(InputError, match="later release"):
        _ = Journal(tmp_path, end).earlier
