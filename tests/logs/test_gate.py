"""A figure that may be wrong sets no price, and one that is real gets through."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn import InputError, learning
from pricelearn.advice.sheet import price_sheet
from pricelearn.checks import Check
from pricelearn.config import Config
from pricelearn.logs.gate.recent import admit
from pricelearn.logs.gate.suspects import held_in, located
from pricelearn.logs.gate.whole_log import long_over
from pricelearn.logs.reading import read_log
from pricelearn.logs.schema import ADVISED
from pricelearn.policy.recommend import Options
from pricelearn.questions.scenario import read_scenario
from pricelearn.report.brief import brief
from pricelearn.tables import open_table
from support import ONE_CURVE

pytestmark = pytest.mark.xdist_group("gate")
COLUMNS = {"date": "week", "item": "sku", "location": "store", "price": "price", "sales": "units"}
CONFIG = Config(columns=COLUMNS | {"unit_cost": "cost"}, demand=ONE_CURVE, policy={"epochs": 1})
WEEKS = pd.date_range("2023-01-02", periods=60, freq="7D")
STORES = ["east", "north", "west"]


def weekly():
    """Ten items at elasticity -2.5, whose prices hold for five weeks. Half of them are too cheap."""
    rng, items = np.random.default_rng(0), list("abcdefghij")
    log = pd.MultiIndex.from_product([WEEKS, items, STORES], names=["week", "sku", "store"]).to_frame(False)
    number = log["sku"].map(items.index)
    ratio = np.exp(rng.uniform(-0.15, 0.15, (12, 30))).repeat(5, axis=0).ravel()
    return log.assign(
        price=((10 + 2 * number) * ratio).round(2),
        cost=((10 + 2 * number) * (0.6 + 0.06 * (number % 2))).round(2),
        units=rng.poisson(200 * ratio**-2.5),
    )


LOG = weekly()
LAST = LOG.index[LOG["week"] == WEEKS[-1]]


def scaled(where, weeks=1, log=LOG, **factors):
    rows = log.eval(where) & (log["week"] >= WEEKS[-weeks])
    return log.assign(**{name: log[name] * np.where(rows, by, 1) for name, by in factors.items()})


def read(source, config=CONFIG):
    return read_log(open_table(source, config.input), config)


def gated(source, **columns):
    rows, account = read(source)
    return located(admit(rows.assign(**columns), account.roles, account.suspects), account.origins)


def held(source, **columns):
    return {tuple(each.names.values()): each.check for each in held_in(gated(source, **columns)).values()}


def everywhere(item, check):
    return {(item, store): check for store in STORES}


def advised(log, folder):
    return learning.learn(read(log), CONFIG, folder)[1]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return advised(LOG, tmp_path_factory.mktemp("journal"))


def best(policy, rows):
    found = policy.recommend(rows, Options())
    return found.set_index([rows["item"], rows["location"]])


@given(
    st.sampled_from(list(LAST)),
    st.sampled_from(["price", "cost", "week"]),
    st.floats(5, 1000),
    st.sampled_from([1, -1]),
)
@settings(max_examples=30, derandomize=True, deadline=None)
def test_one_corrupt_cell_holds_its_series_and_moves_no_other_price(clean, row, column, factor, sign):
    """A date is moved by that many weeks."""
    log, series = LOG.copy(), tuple(LOG.loc[row, ["sku", "store"]])
    if column == "week":
        log.loc[row, column] += pd.Timedelta(weeks=sign * round(factor))
    else:
        log.loc[row, column] *= factor**sign
    admitted = gated(log)
    assert [tuple(each.names.values()) for each in held_in(admitted).values()] == [series]
    assert admitted["date"].max() == WEEKS[-1]

    today = admitted.sort_values("date", kind="stable").groupby(["item", "location"], as_index=False).last()
    rows = clean.period.rows.drop(columns="unit_cost").merge(
        today.filter(regex="^(item|location|price|unit_cost|gate.*)$").rename(
            columns={"price": "current_price"}
        )
    )
    before = clean.sheet.set_index(["item", "location"])["recommended_price"]
    after = best(clean.policy, rows)["recommended_price"]
    assert after[series] == LOG.loc[row, "price"]
    assert (after / before - 1).drop(series).abs().max() < 0.02


def test_a_held_series_reaches_neither_the_file_nor_the_journal_nor_its_neighbours(clean, tmp_path):
    log = scaled(
        "sku == 'b' and store == 'east'", log=scaled("sku == 'd' and store == 'west'", cost=0), price=10
    )
    policy, _, sheet, (decision, changes, entry, _), _ = advised(log, tmp_path)
    assert [(each.column, each.row) for each in decision.held] == [
        ("price", LAST[3] + 1),
        ("cost", LAST[11] + 1),
    ]
    assert sum("2 series are held" in each for each in decision.cautions) == 1
    kept = sheet["reason"].str.startswith("held")
    assert sheet["recommended_price"][kept].tolist() == LOG["price"][LAST[[3, 11]]].tolist()
    assert len(changes) and not kept[changes.index].any()
    assert entry.index.tolist() == sheet.index[~kept].tolist()
    assert (sheet["recommended_price"] / clean.sheet["recommended_price"] - 1)[~kept].abs().max() < 0.02
    assert policy.shop["unit_cost"].tolist() == clean.policy.shop["unit_cost"].tolist()
    assert decision.loading.profit == pytest.approx(clean.advice.decision.loading.profit, rel=0.02)


@pytest.mark.parametrize(
    ("where", "factors", "weeks_held"),
    [
        ("sku == 'a'", {"cost": 1.6}, 0),
        ("sku == 'a' and store == 'east'", {"cost": 1.15}, 0),
        ("sku == 'a' and store == 'east'", {"cost": 1.6}, 1),
        ("sku == 'a' and store == 'east'", {"price": 2}, 1),
        ("sku == 'a' and store == 'east'", {"price": 0.5}, 1),
        ("sku == 'a' and store == 'east'", {"price": 0.5, "units": 5}, 0),
        ("sku == 'a'", {"cost": 10}, 4),
        ("sku == 'a'", {"cost": 0}, 20),
    ],
)
def test_a_change_is_held_for_longer_the_less_likely_it_is(where, factors, weeks_held):
    for weeks in {1, max(weeks_held, 1), min(weeks_held + 1, 20)}:
        assert bool(held(scaled(where, weeks, **factors))) == (weeks <= weeks_held)


def out_of_line(column, log=LOG):
    """In the last week, each item has the figure of the third before it."""
    return log.assign(
        **{column: log[column].mask(log.index.isin(LAST), np.resize(np.roll(log[column][LAST], 9), len(log)))}
    )


STEADY = LOG.assign(price=LOG.groupby(["sku", "store"])["price"].transform("first"))


@pytest.mark.parametrize(
    ("log", "column", "is_held"),
    [
        (out_of_line("cost"), "cost", True),
        (out_of_line("price", STEADY), "price", True),
        (scaled("units > 0", log=STEADY, price=1.2), "price", True),
        (scaled("units > 0", cost=1 / 1.2), "cost", True),
        (scaled("units > 0", 2, STEADY, price=1.2), "price", False),
        (scaled("units > 0", cost=1.2), "cost", False),
        (scaled("units > 0", log=STEADY, price=1.2, cost=1.2), "price", False),
        (scaled("units > 0", log=STEADY, price=0.8, units=2), "price", False),
    ],
)
def test_a_week_in_which_most_figures_move_as_never_before_is_held(log, column, is_held):
    assert len(held(log)) == len(LAST) * is_held
    today = gated(log).groupby(["item", "location"])[{"cost": "unit_cost"}.get(column, column)].last()
    assert today.tolist() == log[column][LAST - len(LAST) * is_held].tolist()


def test_a_week_in_which_most_prices_were_advised_is_not_held():
    assert not held(scaled("units > 0", log=STEADY, price=1.2), **{ADVISED: True})


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({"cost": np.nan}, "every row of the last period was rejected.*`cost` is empty"),
        ({"units": 100}, "changes scale.*`units` is"),
    ],
)
def test_a_last_period_that_is_unusable_as_a_whole_is_refused(factors, message):
    with pytest.raises(InputError, match=message):
        read(scaled("units > 0", **factors))


@pytest.mark.parametrize(("units", "end"), [(5, WEEKS[-1]), (np.nan, WEEKS[-2])])
def test_a_busy_week_is_read_and_so_is_a_log_with_a_week_yet_to_come(units, end):
    assert read(scaled("units > 0", units=units)).rows["date"].max() == end


def test_codes_that_lost_their_zeros_are_named():
    codes = LOG["sku"].map(ord).astype(str)
    (note,) = read(LOG.assign(sku=codes.where(LOG.index.isin(LAST), "00" + codes))).account.notes
    assert "leading zeros" in note and "`00100`, `100`" in note


def test_prices_that_are_held_are_not_called_the_best(tmp_path):
    found = read(LOG.assign(cost=LOG["cost"].mask(LOG.index.isin(LAST), LOG["cost"] * LOG["units"])))
    judged, advised = learning.learn(found, CONFIG, tmp_path)
    assert len(advised.advice.decision.held) == len(LAST)
    said = brief(judged.evaluation, advised.advice.decision, found.account.roles).decision
    assert said == "Keep your prices. Many are held, for figures in the log that look wrong."


def test_a_price_that_was_advised_is_not_suspect():
    assert not held(scaled("sku == 'a' and store == 'east'", price=2), **{ADVISED: True})


def test_costs_that_always_swing_are_not_suspect_unless_they_are_gross():
    swing = np.exp(np.random.default_rng(0).normal(0, 0.25, len(LOG)))
    stall = LOG.assign(cost=LOG["cost"] * swing, price=LOG["price"] * swing)
    assert not held(stall)
    assert gated(stall)["unit_cost"].tolist() == stall["cost"].tolist()
    assert held(scaled("sku == 'a'", log=stall, cost=10)) == everywhere("a", Check.COST_JUMP)


def test_last_week_s_slip_in_a_cost_is_not_kept():
    log = scaled("sku == 'a'", log=scaled("sku == 'a'", 2, cost=10), cost=0.1)
    assert not held(log)
    assert gated(log)["unit_cost"].tolist() == pytest.approx(LOG["cost"].tolist())


@pytest.mark.parametrize("factor", [0.2, 0.5, 2])
def test_a_new_pack_starts_afresh_and_is_held_for_a_season(factor):
    recent, settled = (scaled("sku == 'c'", weeks, price=factor, cost=factor) for weeks in (3, 20))
    assert held(recent) == everywhere("c", Check.NEW_PACK)
    assert (
        gated(recent).query("item == 'c'")["price"].tolist()
        == recent.query("sku == 'c'")["price"][-9:].tolist()
    )
    assert not held(settled)
    assert gated(settled).query("item == 'c'")["date"].min() == WEEKS[-20]


@pytest.mark.parametrize(
    ("price", "units", "weeks", "is_held"),
    [
        (2.5, 0.4, 3, True),
        (0.4, 2.5, 3, True),
        (2.5, 0.4, 20, False),
        (2.5, 2.5**-2.5, 3, False),
        (0.4, 0.4**-2.5, 3, False),
        (1.5, 1 / 1.5, 3, False),
    ],
)
def test_with_no_cost_a_new_pack_shows_in_takings_that_stay(price, units, weeks, is_held):
    rows, account = read(scaled("sku == 'c'", weeks, price=price, units=units), Config(columns=COLUMNS))
    admitted = admit(rows, account.roles, [])
    found = {(each.names["item"], each.check) for each in held_in(admitted).values()}
    assert found == ({("c", Check.NEW_PACK)} if is_held else set())
    assert len(admitted) == len(rows)


def test_a_cost_that_returns_with_its_season_is_no_new_pack():
    days = pd.date_range("2023-01-02", periods=len(WEEKS) * 7)
    log = LOG.loc[LOG.index.repeat(7)].sort_values(["sku", "store", "week"]).assign(week=np.tile(days, 30))
    is_dear = (log["sku"] == "c") & (log["week"].dt.month == 2) | (log["sku"] == "d") & (
        log["week"] > "2024-02"
    )
    log[["price", "cost"]] *= np.where(is_dear, 2, 1)[:, None]
    log = log.query("week > '2023-02-05'").reset_index(drop=True)
    assert held(log) == everywhere("d", Check.NEW_PACK)
    assert len(gated(log).query("item == 'c'")) == len(log.query("sku == 'c'"))


def test_a_young_series_is_taken_to_swing_as_its_shop_does():
    swing = np.where(LOG["sku"] == "c", 1, np.exp(np.random.default_rng(0).normal(0, 0.25, len(LOG))))
    stall = LOG.assign(cost=LOG["cost"] * swing, price=LOG["price"] * swing)
    stall = scaled("sku == 'c'", 3, stall, price=2, cost=2).query("sku != 'c' or week > '2023-11'")
    assert not held(stall)
    assert len(gated(stall)) == len(stall)


def test_what_is_dropped_or_replaced_is_counted_and_an_old_log_s_file_is_not_to_be_loaded(tmp_path):
    log = scaled("sku == 'c'", 20, price=2, cost=2)
    log.loc[900, "cost"] *= 10
    found = read(log)
    judged, advised = learning.learn(found, CONFIG, tmp_path)
    assert judged.evaluation.accounted(found.account).summary() == [
        "Rows: 1,800 read, 1,680 used, 0 rejected, 120 left out as from before a new pack or a reused code",
        "Replaced for learning, figures that look mistyped: 1",
    ]
    assert judged.policy.metrics["mistyped_rows"] == [901]

    decision = advised.advice.decision
    step = brief(judged.evaluation, decision, found.account.roles).lines()[-1]
    assert decision.loading.count and decision.outdated == Check.LONG_OVER
    assert "ended long ago" in decision.cautions[0]
    assert step.startswith("Next: Add the latest sales") and "load" not in step.lower()


def test_a_long_summary_leaves_the_rest_to_the_report():
    account = read(LOG).account.model_copy(update={"notes": list("abcd")})
    assert account.summary(5)[1:] == list("abcd")
    assert account.summary(3)[1:] == ["a", "The report has 3 more notes on what was read."]


def test_prices_stay_where_the_shelf_price_is_unknown(clean):
    sheet = price_sheet(clean.policy, clean.period.rows, knows_shelf=False)
    assert (clean.sheet["change"] != 0).any()
    assert sheet["recommended_price"].tolist() == LOG["price"][LAST].tolist()
    assert sheet["reason"].str.contains("not the price on the shelf").all()


def test_a_code_that_has_stopped_is_held():
    log = LOG.assign(sku=LOG["sku"].mask((LOG["sku"] == "a") & (LOG["week"] >= WEEKS[-2]), "new"))
    assert held(log) == everywhere("a", Check.NO_LAST_ROW)


def test_a_pause_that_most_series_have_made_is_no_surprise():
    last_gone = LOG.query("store != 'east' or week < @WEEKS[-1]")
    assert set(held(last_gone).values()) == {Check.NO_LAST_ROW}
    assert not held(last_gone.query("store == 'east' or week != @WEEKS[30]"))


@pytest.mark.parametrize(("factor", "is_kept"), [(2, True), (10, False)])
def test_an_ended_series_keeps_its_last_cost_unless_that_is_gross(factor, is_kept):
    log = LOG.query("sku != 'a' or week <= @WEEKS[30]").copy()
    log.loc[log.query("sku == 'a'").index[-1], "cost"] *= factor
    assert (gated(log)["unit_cost"].tolist() == log["cost"].tolist()) == is_kept


def test_a_suspect_is_named_by_its_file_and_its_row_in_a_spreadsheet(tmp_path):
    log = scaled("sku == 'a' and store == 'north'", price=10)
    log.drop(LAST).to_csv(tmp_path / "1.csv", index=False)
    (tmp_path / "2.csv").write_text("Weekly sales\n" + log.loc[LAST].to_csv(index=False))
    (suspect,) = held_in(gated(tmp_path)).values()
    assert (suspect.file, suspect.row, suspect.column) == ("2.csv", 4, "price")
    assert float(suspect.value) == pytest.approx(10 * float(suspect.expected))


@pytest.mark.parametrize("factors", [{"price": 100, "cost": 100}, {"price": 100}, {"cost": 0.01}], ids=str)
def test_an_export_on_another_scale_is_refused(tmp_path, factors):
    log = scaled("units > 0", **factors)
    log.drop(LAST).to_csv(tmp_path / "1.csv", index=False)
    log.loc[LAST].to_csv(tmp_path / "2.csv", index=False)
    with pytest.raises(InputError, match=r"2\.csv changes scale"):
        read(tmp_path)


@pytest.mark.parametrize("config", [CONFIG, Config(columns=COLUMNS)], ids=["cost", "no cost"])
def test_a_change_of_currency_is_undone(config):
    rows, account = read(scaled("units > 0", 12, price=0.5, cost=0.5), config)
    assert rows["price"].tolist() == pytest.approx((LOG["price"] / 2).tolist(), abs=0.01)
    assert "change of currency" in account.notes[-1]


def test_a_change_of_currency_within_a_summed_period_is_undone():
    config = Config(columns=CONFIG.columns, input={"sum_to": "month"})
    rows, expected = (read(log, config).rows for log in (scaled("units > 0", 10, price=0.5, cost=0.5), LOG))
    assert rows["price"].tolist() == pytest.approx((expected["price"] / 2).tolist(), abs=0.01)


@pytest.mark.parametrize("share", [1, 0.6])
def test_two_currencies_side_by_side_are_no_changeover(share):
    few = LOG.query("sku == 'a'")
    kronor = scaled("units > 0", len(WEEKS), few, price=11, cost=11)
    both = pd.concat([few.assign(currency="EUR"), kronor.assign(currency="SEK")], ignore_index=True)
    both = both.sample(frac=share, random_state=0).sort_index()
    rows, account = read(both)
    assert rows["price"].tolist() == both["price"].tolist()
    assert Check.CURRENCIES in [each.name for each in account.cautions()]


def test_a_log_of_one_series_passes_the_gate_too():
    one = LOG.query("sku == 'a' and store == 'east'")
    rows, _ = read(scaled("units > 0", 12, one, price=0.5, cost=0.5))
    assert rows["price"].tolist() == pytest.approx((one["price"] / 2).tolist(), abs=0.01)
    misdated = one.assign(week=one["week"].replace(WEEKS[-1], WEEKS[-1] + pd.DateOffset(years=1)))
    assert held(misdated) == {("a", "east"): Check.STRAY_DATE}


def test_a_rise_in_every_cost_that_is_passed_on_is_real():
    log = scaled("units > 0", 12, price=1.6, cost=1.6, units=0.3)
    assert gated(log)["price"].tolist() == log["price"].tolist()
    assert not held(log)


def test_a_log_that_ended_long_ago_is_warned_of():
    today = pd.Timestamp.now()
    assert "ended long ago" in long_over(today - pd.Timedelta(days=365), 7)
    assert "ended long ago" in long_over(pd.Timestamp("1992-10-01"), 7)
    assert not long_over(today - pd.Timedelta(days=10), 7)
    assert not long_over(today - pd.Timedelta(days=62), 30)


@pytest.mark.parametrize(
    ("column", "factor", "is_held"),
    [
        ("unit_cost", 0, True),
        ("unit_cost", 10, True),
        ("current_price", 0.1, True),
        ("unit_cost", 1.5, False),
    ],
)
def test_rows_to_be_priced_pass_the_gate(clean, column, factor, is_held):
    rows = clean.period.rows.assign(current_price=clean.sheet["current_price"])
    today = rows["current_price"][0]
    rows.loc[0, column] *= factor
    found = best(clean.policy, rows)
    assert found["reason"].str.startswith("held").tolist() == [is_held] + [False] * 29
    assert (found["recommended_price"].iloc[0] == today) == is_held


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"product": "a", "discount": 0.2}, "no column `sku`"),
        ({"sku": "a", "branch": "east", "discount": 0.2}, "no column `store`"),
        ({"sku": "a", "weeek": "2024-03-04", "discount": 0.2}, "no column `week`"),
        ({"sku": "a", "price": 999}, "row 1: price unlike its past"),
        ({"sku": "a", "store": "east", "cost": 0}, "row 1: cost unlike its past"),
    ],
)
def test_a_plan_that_may_be_wrong_is_refused(clean, plan, message):
    with pytest.raises(InputError, match=message):
        read_scenario(clean.policy, open_table(pd.DataFrame([plan]), CONFIG.input), None)
