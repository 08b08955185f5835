"""reports/next.csv: its rows, and what is said of them."""

import shutil
import string

import numpy as np
import pandas as pd
import pytest

from pricelearn import PriceLearner
from pricelearn.advice.past import look_back
from pricelearn.advice.period import next_period
from pricelearn.advice.sheet import price_sheet
from pricelearn.config import Config, load_config
from pricelearn.errors import InputError
from pricelearn.features.partition import HOLDOUT
from pricelearn.files import read_json
from pricelearn.logs.coming import read_coming
from pricelearn.logs.reading import open_log, read_log
from pricelearn.logs.schema import ORDERED
from pricelearn.policy.saved import SavedPolicy
from pricelearn.project import paths as at
from pricelearn.project.runner import run_and_publish
from pricelearn.tables import open_table
from support import ITEMS, SHOP, read_next, shop_log, stamped, true_profit, true_sales, write_config


def log_of(dates, items="ab"):
    log = pd.MultiIndex.from_product([dates, list(items)], names=["date", "item"]).to_frame(index=False)
    return log.assign(price=5.0 + np.arange(len(log)) % 3, sales=3)


def period_after(*logs, **columns):
    """Each log is a segment."""
    config, pasts = Config(columns={role: role for role in ("date", "item", "price", "sales")} | columns), []
    for log in logs:
        rows, account = read_log(open_table(log, config.input), config)
        pasts.append(look_back(rows.assign(part=HOLDOUT), account.roles))
    return next_period(pasts, None)


def as_the_shop_has_it(prices):
    rows = prices.rename(columns={"date": "day", "item": "sku", "location": "store", "stock": "on_hand"})
    return rows.assign(cost=0.75 * rows["sku"].map(ITEMS), on_hand=rows["on_hand"].astype(int))


@pytest.mark.parametrize(
    ("rhythm", "last", "following", "name"),
    [
        ("D", "2025-03-31", "2025-04-01", "day"),
        ("B", "2025-03-28", "2025-03-31", "day"),
        ("W-THU", "2025-03-27", "2025-04-03", "week"),
        ("MS", "2025-02-01", "2025-03-01", "month"),
        ("ME", "2025-02-28", "2025-03-31", "month"),
    ],
)
def test_the_next_date_follows_the_log_s_rhythm(rhythm, last, following, name):
    period = period_after(log_of(pd.date_range(end=last, periods=40, freq=rhythm)))
    assert (period.rows["date"].tolist(), period.name) == ([pd.Timestamp(following)] * 2, name)
    assert period.occasions == 2


def test_ended_series_are_left_out_and_counted_but_late_and_slow_ones_stay():
    weeks = pd.date_range("2025-01-06", periods=40, freq="7D")
    parts = {"a": weeks, "l": weeks[:-1], "s": weeks[6:-5:7], "e": weeks[:-6]}
    parts["r"] = weeks[:5].append(weeks[25:30])  # it came back once, and ended again
    log = pd.concat(log_of(dates, item) for item, dates in parts.items())
    period = period_after(log, log_of(weeks[:20], "z"))
    assert set(period.rows["item"]) == {"a", "l", "s"}
    assert set(period.rows["date"]) == {weeks[-1] + pd.Timedelta(weeks=1)}
    assert "Left out as ended, with no recent sales record: 3 series." in period.notes
    assert any("nothing sells out" in note for note in period.notes)


def test_an_item_that_moved_to_another_segment_has_one_line_and_one_that_is_in_both_has_two():
    weeks = pd.date_range("2025-01-06", periods=40, freq="7D")
    food = pd.concat([log_of(weeks[:-2], "m"), log_of(weeks[:-1], "b")]).assign(dept="food")
    home = pd.concat([log_of(weeks[-2:], "m"), log_of(weeks, "b")]).assign(dept="home")
    period = period_after(food, home, segment="dept")
    assert sorted(period.rows["segment"] + " " + period.rows["item"]) == ["food b", "home b", "home m"]


def test_stock_limits_next_period_only_where_it_is_fixed_or_short():
    log = log_of(pd.date_range("2025-01-06", periods=40, freq="7D"), "abc")
    week = log.index // 3
    stocks = {
        "a": 10 + week % 3,
        "b": 10,
        "c": 3 + week % 3,
    }  # ordered, fixed, and sold out one week in three
    log["stock"] = np.select([log["item"] == item for item in stocks], list(stocks.values()))
    period = period_after(log, stock="stock")
    assert period.rows[["stock", ORDERED]].to_numpy().tolist() == [[11, 1], [10, 0], [4, 0]]
    assert sum(note.startswith("Stock that") for note in period.notes) == 2


def test_a_season_goes_on_with_the_stock_that_was_left_until_its_date():
    weeks = pd.date_range("2025-01-06", periods=7, freq="7D")
    log = log_of(weeks[:6], "abc")
    log["stock"] = log["item"].map({"a": 30, "b": 18, "c": 30}) - 3 * (log.index // 3)
    log["last"] = log["item"].map({"a": weeks[6], "b": weeks[6], "c": weeks[5]})
    period = period_after(log, stock="stock", sell_by="last")
    assert period.rows[["item", "stock"]].to_numpy().tolist() == [["a", 12]]
    assert sum("Left out as ended" in note for note in period.notes) == 2


def test_each_feature_is_continued_in_its_own_way():
    log = log_of(pd.date_range(end="2025-03-28", periods=60), string.ascii_letters)  # to a Friday
    last = log["date"] == log["date"].max()
    features = {
        "promo": (np.random.default_rng(0).random(len(log)) < 0.08) | last,
        "day": log["date"].dt.day_name(),
        "age": log.index // 52,
        "shelf": np.where(log["date"] > "2025-03-25", "top", "low"),
    }
    log = log.assign(**features, stock=np.where(last, 3, 20))
    period = period_after(log, features=list(features), stock="stock")
    assert period.rows[[*features, "stock"]].drop_duplicates().to_numpy().tolist() == [
        [0, "Saturday", 60, "low", 20]  # a place on the top shelf is not assumed to last
    ]
    assert "Assumed as a week before: `day`." in period.notes


def test_every_series_gets_the_price_that_recommend_gives_for_the_day_after_the_log(shop):
    prices, log = read_next(shop / "out"), shop_log()
    last = log[log["day"] == log["day"].max()]
    assert set(prices["date"]) == {"2025-05-21"}
    assert sorted(prices[["item", "location", "current_price"]].to_numpy().tolist()) == sorted(
        last[["sku", "store", "Unit Price"]].to_numpy().tolist()
    )
    again = PriceLearner.load(shop / "out/models/policy").recommend(as_the_shop_has_it(prices))
    assert prices["recommended_price"].tolist() == again["recommended_price"].round(2).tolist()
    change = prices["recommended_price"] / prices["current_price"] - 1
    assert prices["change"].tolist() == change.round(3).tolist()
    assert (prices["large_move"] == "yes").tolist() == (prices["change"].abs() > 0.2).tolist()


def test_the_totals_of_the_changes_are_near_the_truth(shop):
    loading = read_json(shop / "out" / at.DECISION)["loading"]
    rows = as_the_shop_has_it(read_next(shop / "out"))
    current = rows["current_price"]
    new = pd.read_parquet(shop / "out" / at.SHEET)["new_price"].fillna(current)
    for when, price in {"before": current, "after": new}.items():
        sales = true_sales(rows, price)
        assert loading["units"][when] == pytest.approx(sales.sum(), rel=0.07)
        assert loading["revenue"][""][when] == pytest.approx(sales @ price, rel=0.07)
    gain = (true_profit(rows, new) - true_profit(rows, current)).sum()
    assert loading["gain"][0] == pytest.approx(gain, rel=0.15)


def test_stock_that_is_ordered_to_suit_does_not_push_the_price_up(shop):
    learner, sheet = PriceLearner.load(shop / "out/models/policy"), read_next(shop / "out")
    sheet = sheet[sheet["item"] != "fixed"].assign(stock=8)
    short, ordered = (learner.recommend(sheet.assign(**{ORDERED: flag})) for flag in (0, 1))
    assert (ordered["recommended_price"] <= short["recommended_price"]).all()
    assert ordered["recommended_price"].mean() < 0.97 * short["recommended_price"].mean()
    assert short["expected_sales"].max() < 8 < ordered["expected_sales"].max()


def test_a_held_item_stays_at_today_s_price_however_far_that_is_from_its_usual_one(shop):
    config = load_config(shop / "params.yaml")
    log, account = read_log(open_log(config), config)
    rows = next_period([look_back(log.assign(part=HOLDOUT), account.roles)], None).rows
    rows = rows[rows["item"] == "fixed"].assign(current_price=[2.5, 2.7, 6])
    sheet = price_sheet(SavedPolicy.load(shop / "out/models/policy"), rows)
    assert sheet["held"].all()
    assert sheet["recommended_price"].tolist() == [2.5, 2.7, 6]


def price_given(shop, folder, rows):
    for name in ("data", "models", "reports"):
        shutil.copytree(shop / "out" / name, folder / name)
    rows.to_csv(folder / "plan.csv", index=False)
    path = write_config(folder, **SHOP | {"input": {"path": str(shop / "log.parquet"), "next": "plan.csv"}})
    run_and_publish(["advise"], load_config(path), folder)
    return read_next(folder), read_json(folder / at.DECISION)


def test_given_rows_are_all_kept_with_their_own_stock(shop, tmp_path):
    plan = pd.DataFrame(
        {"day": ["2025-05-22"] * 4 + ["2025-05-01"], "sku": ["007", "007", "new", "007", "007"]}
    ).assign(store="north", cost=7.5, on_hand=[2, 90, 9, "lots", 9], **{"<b>promo</b>": 1})
    prices, summary = price_given(shop, tmp_path, plan)
    assert prices["recommended_price"][0] > prices["recommended_price"][1]
    today = read_next(shop / "out").set_index(["item", "location"])["current_price"]
    assert prices["current_price"][0] == today["007", "north"]
    assert prices["reason"][2].startswith("new item")
    assert prices["reason"][3] == "no price: `on_hand` is not a number"
    said = " ".join(summary["cautions"] + summary["notes"])
    for words in ("1 line dated no later than", "1 line could not be read", "14 live series"):
        assert words in said


def test_given_rows_that_lack_a_column_are_refused_by_name(shop, tmp_path):
    with pytest.raises(InputError, match=r"`input.next` cannot be used.*on_hand"):
        price_given(shop, tmp_path, shop_log(days=1).drop(columns="on_hand"))


def test_given_rows_in_the_log_s_folder_are_no_sales_and_follow_its_lookups_and_filters(tmp_path):
    (raw := tmp_path / "raw").mkdir()
    log = log_of(pd.date_range("2025-01-01", periods=3), "abc").assign(order=range(9), status="paid")
    log.to_csv(raw / "sales.csv", index=False)
    (raw / "items.csv").write_text("item,cost,aisle,size\na,1,food,5\nb,2,food,6\nc,3,tobacco,7\n")
    (raw / "orders.csv").write_text("order,channel\n" + "".join(f"{k},shop\n" for k in range(9)))
    (raw / "next.csv").write_text("date,item,cost,status\n" + "".join(f"2025-01-04,{k},4,\n" for k in "abc"))
    settings = {"path": "raw", "next": "raw/next.csv", "lookups": ["raw/items.csv", "raw/orders.csv"]}
    settings |= {"keep_rows": {"status": "paid", "channel": "shop"}, "drop_rows": {"aisle": "tobacco"}}
    columns = {role: role for role in ("date", "item", "price", "sales")}
    columns |= {"unit_cost": "cost", "features": ["size"]}
    config = load_config(write_config(tmp_path, input=settings, columns=columns))
    _, account = read_log(open_log(config), config)
    assert account.facts["read"] == len(log)
    rows, notes, *_ = read_coming(config, account.roles)
    assert rows[["item", "unit_cost", "size"]].to_numpy().tolist() == [["a", 4, 5], ["b", 4, 6]]
    assert any(note.endswith("by `aisle` in `input.drop_rows`: 1 of its rows") for note in notes)


def test_dvc_sees_a_change_in_the_given_rows_as_no_change_in_the_log(shop, tmp_path):
    path = write_config(tmp_path, input={"path": str(shop / "log.parquet"), "next": "plan.csv"})

    def hashes(days):
        shop_log(days).to_csv(tmp_path / "plan.csv")
        stamp = stamped(path)
        return stamp["log"], stamp["next"]

    (log, plan), (same_log, other_plan) = hashes(1), hashes(2)
    assert (log == same_log, plan == other_plan) == (True, False)
