"""What a shop's log hides: prices that follow the basket, zeros that are not demand, and its calendar."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import hypergeom

from logs.shops import ROLES, TILL, blocked, guessed, in_order, read, shop, warned
from pricelearn.errors import InputError
from pricelearn.logs.public_holidays import DAYS_TO_HOLIDAY, HOLIDAY, with_holidays
from pricelearn.logs.schema import SELL_BY
from pricelearn.logs.silences import implausible
from tables.exports import to_price

BASKET = ["Price follows the basket"]
TAKINGS = ROLES | {"price": None, "revenue": "takings"}


def shoppers(level, pay, changes=False):
    """A line for each, who takes 1 to 4 units and pays for `pay(units, rng)` of them."""
    log, rng = shop(6, 112, level), np.random.default_rng(1)
    if not changes:
        log = log.assign(
            price=log.groupby("sku")["price"].transform("max"), units=rng.poisson(level, len(log))
        )
    lines = log.loc[log.index.repeat(log["units"])].reset_index(drop=True)
    units = rng.integers(1, 5, len(lines))
    return log, lines.assign(units=units, takings=(lines["price"] * pay(units, rng)).round(2))


def by_day(lines):
    return lines.groupby(["date", "sku"], as_index=False)[["units", "takings"]].sum()


def coupon(units, rng):
    return units * rng.choice([1, 0.75], len(units), p=[0.8, 0.2])


@pytest.mark.parametrize(
    "pay", [coupon, lambda units, _: units - units // 2 / 2], ids=["coupon", "multi-buy"]
)
@pytest.mark.parametrize("level", [2, 30])
def test_takings_over_units_are_no_evidence_of_a_price_change(pay, level, tmp_path):
    log, lines = shoppers(level, pay)
    days = by_day(lines)
    assert BASKET[0] in blocked(read(days, TAKINGS))
    assert BASKET[0] in blocked(read(lines, TAKINGS, sum_to="day"))
    assert BASKET[0] in blocked(read(days.eval("price = takings / units").drop(columns="takings")))
    assert BASKET[0] in blocked(
        read(days.eval("asp = takings / units").round({"asp": 2}), ROLES | {"price": "asp"})
    )
    log.drop(columns="units").to_csv(tmp_path / "shelf.csv", index=False)
    assert blocked(read(days, TAKINGS, **TILL, shelf_prices=str(tmp_path / "shelf.csv"))) == []


def test_real_changes_of_price_outweigh_a_few_coupons():
    log = read(by_day(shoppers(20, coupon, changes=True)[1]), TAKINGS)
    assert (warned(log), blocked(log)) == (BASKET, [])
    assert warned(read(by_day(shoppers(20, lambda units, _: units / 1.2, changes=True)[1]), TAKINGS)) == []
    drawn = shop().assign(price=np.random.default_rng(0).uniform(4, 6, 224))
    assert warned(read(drawn)) == []


CHAIN = pd.concat([shop(seed=seed).assign(store=name) for seed, name in enumerate("NS")], ignore_index=True)
STORES = ROLES | {"location": "store"}


@pytest.mark.parametrize(
    ("query", "line"),
    [
        ("sku == 'A1' and date > '2024-02-15'", "after the item ended (`A1`): 20"),
        ("sku == 'A1' and store == 'N' and date < '2024-01-10'", "before the item began (`A1 at N`): 9"),
        ("sku == 'A2' and '2024-01-20' < date < '2024-02-01'", "while the item was off sale (`A2`): 22"),
        ("store == 'S' and '2024-01-20' < date < '2024-01-22'", "taken as shut (2024-01-21 at S): 1"),
    ],
)
@pytest.mark.parametrize("rules", [{}, TILL])
def test_zeros_that_a_series_rate_rules_out_are_named_and_not_learned_from(query, line, rules):
    log = pd.concat([CHAIN, CHAIN.assign(sku="B" + CHAIN["sku"])], ignore_index=True)
    silent = log.eval(query)
    found = read(log.assign(units=log["units"].mask(silent, 0)), STORES, **rules)
    assert sorted(found.rows["source_row"]) == np.flatnonzero(~silent).tolist()
    assert any(line in text for text in found.account.summary())
    assert len(
        read(log.assign(units=log["units"].mask(silent, 0)), STORES, on_offer="throughout").rows
    ) == len(log)


def test_zeros_that_are_written_twice_or_summed_to_weeks_still_end_an_item():
    ended = CHAIN.eval("sku == 'A1' and date >= '2024-02-12'")
    log = CHAIN.assign(units=CHAIN["units"].mask(ended, 0))
    for found in (read(pd.concat([log, log[ended]]), STORES), read(log, STORES, sum_to="week")):
        assert found.rows.query("item == 'A1'")["date"].max() < pd.Timestamp("2024-02-12")


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(0.02, 3), st.integers(0, 1000))
def test_a_slow_seller_s_zeros_stay(level, seed):
    log = shop(10, 140, level, seed)
    assert len(read(log).rows) == len(log)


def test_zeros_that_a_price_or_an_empty_shelf_explains_stay():
    log = shop().assign(stock=500)
    log.loc[10:25, ["price", "units"]] = 50, 0
    log.loc[66:80, ["stock", "units"]] = 0
    assert len(read(log, ROLES | {"stock": "stock"}).rows) == len(log)


@pytest.mark.parametrize("between", [0, 1, 4])
def test_the_chance_of_a_silence_is_hypergeometric(between):
    def ended(silence):
        after = np.array([between] * 25 + [silence])
        return implausible(np.zeros(1), after, np.arange(26) > 0)[1][-1]

    others = 25 * (between + 1)
    for silence in range(1, 80):
        assert ended(silence) == (hypergeom.pmf(0, others + silence, 25, silence) < 1e-4)


def test_missing_days_rule_out_adopting_only_if_the_answer_depends_on_them():
    slow, fast = (
        shop(20, level=1.5).query("units > 0"),
        shop(4, level=400).assign(sku=lambda log: log["sku"] + "x"),
    )
    assert blocked(read(slow)) == ["Days missing"]
    mixed = read(pd.concat([slow, fast]))
    assert (warned(mixed), blocked(mixed)) == (["Days missing"], [])
    assert [guessed(log)[0].input.missing_days for log in (slow, pd.concat([slow, fast]))] == ["zero", "skip"]
    assert warned(read(fast.sample(frac=0.8, random_state=0))) == []
    assert len(read(fast.drop(index=range(20, 34)), **TILL).rows) == len(fast) - 14


MONTHS = pd.date_range("2022-06-01", periods=20, freq="MS")
WEEKS = pd.date_range("2020-10-05", periods=20, freq="7D")
RETAIL = [(2023, week) for week in range(44, 54)] + [(2024, week) for week in range(1, 11)]


@pytest.mark.parametrize(
    ("cells", "dates"),
    [
        ({"Posting": MONTHS.strftime("%b %y")}, MONTHS),
        ({"Periode": MONTHS.strftime("%m.%Y")}, MONTHS),
        ({"KW": WEEKS.strftime("%V.%G").astype(float)}, WEEKS),
        ({"when": WEEKS.strftime("W%V/%G")}, WEEKS),
        (
            {"week": [f"FY{y % 100} W{w}" for y, w in RETAIL]},
            pd.date_range("2023-10-30", periods=20, freq="7D"),
        ),
        (
            {"year": [y for y, _ in RETAIL], "wk": [w for _, w in RETAIL]},
            pd.date_range("2023-10-30", periods=20, freq="7D"),
        ),
    ],
)
def test_period_labels_are_dates_in_the_log_and_in_a_table_to_price(cells, dates):
    export = shop(1, 20).drop(columns="date").assign(**cells)
    _, log = guessed(export)
    assert log.rows["date"].tolist() == dates.tolist()
    assert to_price(export[-1:], log.account.roles)["date"].tolist() == [dates[-1]]


def test_days_with_no_year_are_not_taken_for_years():
    log = shop(1, 56)
    assert guessed(log.assign(date=log["date"].dt.strftime("%b-%d")))[0].columns.date is None


def test_an_unfinished_week_is_noticed():
    log = shop(days=87)
    found = read(log, sum_to="week")
    assert found.rows["sales"].sum() == log.query("date < '2024-03-25'")["units"].sum()
    assert "covers only in part: 12" in found.account.summary()[1]
    shut_on_sundays = shop(days=84).loc[lambda log: log["date"].dt.day_of_week < 6]
    assert read(shut_on_sundays, sum_to="week").rows["sales"].sum() == shut_on_sundays["units"].sum()
    log = shop(20, days=87)
    weeks = log.groupby(["sku", pd.Grouper(key="date", freq="W")], as_index=False).agg(
        {"price": "first", "units": "sum"}
    )
    assert (warned(read(weeks)), warned(read(weeks.query("date < '2024-03-25'")))) == (
        ["Unfinished period"],
        [],
    )


@pytest.mark.parametrize(
    "never", ["9999-12-31", "31/12/9999", "9999-12-31 23:59:59", np.datetime64("9999-12-31")]
)
def test_a_sell_by_date_that_never_comes_is_none(never):
    log = shop()
    log["stock"] = 5000 - log.groupby("sku")["units"].cumsum() + log["units"]
    last = "2024-06-30" if isinstance(never, str) else np.datetime64("2024-06-30")
    _, found = guessed(log.assign(sell_by=np.where(log["sku"] == "A0", last, never)))
    assert found.rows[SELL_BY].notna().tolist() == (log["sku"] == "A0").tolist()


def test_a_country_s_moving_holidays_are_features_of_past_and_future_dates():
    log = read(shop(1, 120).drop(index=88), **TILL, country="GB")
    rows = in_order(log.rows).set_index("date")
    assert (*log.account.roles.categorical, *log.account.roles.numeric) == (HOLIDAY, DAYS_TO_HOLIDAY)
    found = rows.loc[pd.to_datetime(["2024-03-01", "2024-03-25", "2024-03-29"]), [HOLIDAY, DAYS_TO_HOLIDAY]]
    assert found.to_numpy().tolist() == [["none", 28], ["before Good Friday", 4], ["Good Friday", 0]]
    coming = to_price(pd.DataFrame({"date": ["2025-04-14", ""], "sku": "A0"}), log.account.roles)
    assert coming[HOLIDAY].fillna("").tolist() == ["before Good Friday", ""]
    assert with_holidays(coming.assign(date=pd.Timestamp("2025-03-25")), "GB")[HOLIDAY].iloc[0] == "none"
    with pytest.raises(InputError, match="No holidays are known for `Narnia`"):
        read(shop(), country="Narnia")
