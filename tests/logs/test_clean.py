import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricelearn.errors import InputError
from pricelearn.logs.audit import Audit
from pricelearn.logs.facts import describe, enforce
from pricelearn.logs.log_cautions import cautions
from tables.exports import PLAIN, cleaned, opened, seeded

MONDAY = pd.Timestamp("2024-01-01")


class Log:
    """A cleaned log of columns named by role; `date` counts days from a Monday."""

    def __init__(self, settings=None, **columns):
        frame = pd.DataFrame({"price": 2.0} | columns)
        if "date" in frame:
            frame["date"] = MONDAY + pd.to_timedelta(frame["date"], unit="D")
        roles = {name: name for name in frame}
        self.schema = opened(frame, roles, **settings or {})[1]
        self.rows, self.rejected, self.facts, _ = cleaned(frame, roles, **settings or {})
        self.lines = describe(self.facts, self.schema)
        self.warnings = {
            name: f"{finding} {mend}" for name, finding, mend, _ in cautions(self.facts, self.schema, Audit())
        }

    def __getitem__(self, name):
        return ((self.rows[name] - MONDAY).dt.days if name == "date" else self.rows[name]).tolist()

    def reasons(self):
        return dict(zip(self.rejected["source_row"], self.rejected["reason"], strict=True))


def test_a_day_of_net_returns_sold_nothing():
    log = Log(date=[0, 1], sales=[3, -1])
    assert log["sales"] == [3, 0]
    assert log.lines == ["Rows: 2 read, 2 used, 0 rejected", "Net returns, kept as no sales: 1"]


@pytest.mark.parametrize(("settings", "date"), [({"returns": "reject"}, [0, 1]), ({}, [0, 0])])
def test_a_line_of_returns_is_rejected(settings, date):
    log = Log(settings, date=date, sales=[3, -1])
    assert log.reasons() == {1: "`sales` is negative: a return"}
    assert "Rejected, `sales` is negative: a return: 1" in log.lines


def test_a_price_is_carried_only_within_a_series_and_where_nothing_sold():
    columns = {"item": list("aaaaab"), "date": [0, 1, 2, 3, 4, 5], "price": [3, 0, None, None, -1, 0]}
    log = Log(**columns, sales=[1, 0, 0, 2, 0, 0])
    assert (log["price"], log.facts["prices_carried"]) == ([3, 3, 3], 2)
    assert log.reasons() == {
        3: "`price` is empty",
        4: "`price` is not above zero",
        5: "`price` is not above zero",
    }
    assert Log({"missing_prices": "reject"}, **columns, sales=0)["source_row"] == [0]


def test_stock_rules():
    log = Log(sales=[2, 5, 7, 0, 0], stock=[5, 5, 5, 0, -3])
    assert (log["stock"], log["stockout"]) == ([5, 5, 7, 0, 0], [False, True, True, True, True])
    counts = {"Zero stock, kept as sold out: 2", "Negative stock, taken as zero: 1", "Sold out: 4"}
    assert counts | {"Sales above stock, kept as sold out: 1"} <= set(log.lines)
    assert list(log.warnings) == ["Sales above stock"]


def test_closing_stock_is_what_was_left():
    log = Log({"stock_timing": "closing"}, sales=[2, 7], stock=[5, 0])
    assert (log["stock"], log["stockout"], log.warnings) == ([7, 7], [False, True], {})


def test_with_no_stock_only_a_flag_censors():
    assert Log(sales=[1, 2], stockout=[0, 1])["stockout"] == [False, True]
    assert Log(sales=[1, 2])["stockout"] == [False, False]


@pytest.mark.parametrize("counted", ["opening", "closing"])
@pytest.mark.parametrize("read_as", ["opening", "closing"])
def test_stock_counted_at_the_other_time_is_noticed(counted, read_as):
    sales = np.random.default_rng(0).poisson(6, 60)
    closing = 500 + 40 * (np.arange(60) // 7) - sales.cumsum()
    stock = closing + sales * (counted == "opening")
    log = Log({"stock_timing": read_as}, date=range(60), sales=sales, stock=stock)
    assert list(log.warnings) == ["Stock timing"] * (counted != read_as)
    assert all(f"Set `input.stock_timing` to `{counted}`" in text for text in log.warnings.values())


def test_a_repeat_of_a_dated_row_is_a_duplicate():
    columns = {"date": [0, 1, 1, 2], "sales": [1, 2, 2, 2]}
    assert Log(**columns).reasons() == {2: "duplicate of an earlier row"}
    assert "Duplicate rows, kept as separate sales: 1" in Log({"duplicates": "keep"}, **columns).lines


@pytest.mark.parametrize(("settings", "columns"), [({}, {}), ({"sum_to": "day"}, {"date": 0})])
def test_repeats_that_may_be_separate_sales_are_kept_and_counted(settings, columns):
    log = Log(settings, sales=[2, 2, 3], **columns)
    assert (sum(log["sales"]), log.warnings) == (7, {})
    assert "Duplicate rows, kept as separate sales: 1" in log.lines
    assert sum(Log(settings | {"duplicates": "reject"}, sales=[2, 2, 3], **columns)["sales"]) == 5


@pytest.mark.parametrize("times", [[0, 0, 0, 0, 1, 1], [0.4, 0.45, 0.5, 0.6, 1.4, 1.5]])
def test_till_lines_that_are_not_summed_draw_a_warning(times):
    log = Log(date=times, sales=[1, 1, 2, 3, 1, 2])
    assert len(log.rows) == 6
    assert "input.sum_to" in log.warnings["Several rows for one occasion"]


def test_an_hourly_log_draws_no_such_warning():
    assert Log(date=np.arange(6) / 24, sales=[1, 0, 2, 3, 0, 2]).warnings == {}


def test_till_lines_sum_to_days_with_their_revenue():
    lines = {"item": list("abaaa"), "date": [0.4, 0.5, 0.6, 0.7, 1.4], "price": [2, 9, 4, 4, 3]}
    log = Log({"sum_to": "day"}, **lines, sales=[3, 1, 1, None, 2], stock=[4, 5, 1, 0, 9])
    assert (log["source_row"], log["date"], log["sales"]) == ([0, 1, 4], [0, 0, 1], [4, 1, 2])
    assert (log["price"], log["stock"], log["stockout"]) == ([2.5, 9, 3], [4, 5, 9], [True, False, False])
    assert log.lines[0] == "Rows: 5 read, 3 used, 1 rejected, 1 summed into another row of their day"


@pytest.mark.parametrize(("period", "starts"), [("week", [0, 28]), ("month", [0, 31])])
def test_a_longer_period_offered_what_it_sold_and_what_it_left(period, starts):
    log = Log({"sum_to": period}, date=[2, 6, 32], sales=[3, 4, 5], stock=[3, 10, 9])
    assert (log["date"], log["sales"], log["stock"]) == (starts, [7, 5], [13, 9])
    assert log["stockout"] == [True, False]


def test_missing_days_are_counted_and_can_be_filled():
    columns = {
        "item": list("aaabb"),
        "date": [0, 1, 4, 3, 4],
        "price": [1, 2, 3, 4, 5],
        "sales": 2,
        "stock": 5,
    }
    skipped = Log(**columns)
    assert "Days or periods missing from a series, left out: 2" in skipped.lines
    assert "input.missing_days" in skipped.warnings["Days missing"]
    filled = Log({"missing_days": "zero"}, **columns)
    added = {name: filled[name][5:] for name in (*columns, "source_row")}
    expected = {"item": "a", "price": 2, "sales": 0, "stock": 3, "source_row": -1}
    assert added == {name: [value] * 2 for name, value in expected.items()} | {"date": [2, 3]}
    assert filled.lines[0] == "Rows: 5 read, 7 used, 0 rejected, 2 added"


@pytest.mark.parametrize(
    ("dates", "missing"),
    [
        ([0, 7, 14, 28], [21]),
        ([0, 31, 60, 121], [91]),
        ([30, 59, 120, 151, 181, 212], [90]),
        ([0, 28, 56, 112], [84]),
        ([day for day in range(35) if day % 7 != 6 and day != 9], [9]),
    ],
    ids=["weekly", "monthly", "month ends", "four weeks", "closed on Sundays"],
)
def test_gaps_follow_the_log_s_own_rhythm(dates, missing):
    assert Log({"missing_days": "zero"}, date=dates, sales=1)["date"][len(dates) :] == missing


def test_a_rejected_day_is_not_filled_as_one_that_sold_nothing():
    assert Log({"missing_days": "zero"}, date=[0, 1, 2], sales=[1, None, 1])["date"] == [0, 2]


def test_too_many_days_to_fill(monkeypatch):
    monkeypatch.setattr("pricelearn.tables.size_limits.ADDED_ROWS", 5)
    with pytest.raises(InputError, match="7 missing periods"):
        Log({"missing_days": "zero"}, date=[0, 1, 2, 10], sales=1)


def test_rejecting_more_than_the_set_share_stops():
    def run(sales, **settings):
        log = Log(settings, sales=sales)
        enforce(log.facts, log.schema, "log.csv")
        return log.facts["used"]

    assert run([1, 2, 3, 4, None]) == 4
    with pytest.raises(
        InputError, match=r"log\.csv: 1 of 4 rows.*`sales` is empty \(1\).*input\.max_rejected"
    ):
        run([1, 2, 3, None])
    assert run([1, 2, 3, None], max_rejected=0.25) == 3
    with pytest.raises(InputError, match="all 2 rows were rejected"):
        run(["a", "b"], max_rejected=1)


def test_a_log_with_no_rows():
    with pytest.raises(InputError, match="a header but no rows"):
        cleaned(pd.DataFrame({"price": [], "sales": []}), PLAIN)


ROW = st.fixed_dictionaries(
    {
        "item": st.sampled_from(["a", "a", "b", None]),
        "date": st.sampled_from([0, 0.5, 1, 2, 5, 9, 40, np.nan]),
        "price": st.sampled_from([2, 3.5, 3.5, 0, -1, np.nan]),
        "sales": st.sampled_from([1, 4, 0.5, 0, -2, -4, np.nan]),
        "stock": st.sampled_from([9, 4, 0, -1, np.nan]),
    }
)
SETTINGS = st.fixed_dictionaries(
    {
        "sum_to": st.sampled_from([None, None, "day", "week", "month"]),
        "stock_timing": st.sampled_from(["opening", "closing"]),
        "returns": st.sampled_from(["zero", "reject"]),
        "duplicates": st.sampled_from(["auto", "reject", "keep"]),
        "missing_days": st.sampled_from(["skip", "zero"]),
        "on_offer": st.sampled_from(["auto", "throughout", "between_sales"]),
    }
)


@seeded(100)
@given(st.lists(ROW, min_size=1, max_size=25), SETTINGS)
def test_every_row_and_every_sale_is_accounted_for(records, settings):
    source = pd.DataFrame(records)
    log = Log(settings, **source)
    rows, facts = log.rows, log.facts
    own = rows.loc[rows["source_row"] >= 0, "source_row"]
    assert (facts["read"], facts["used"], facts["rejected"]) == (len(source), len(rows), len(log.rejected))
    assert facts["added"] == len(rows) - len(own)
    assert facts["read"] + facts["added"] == facts["used"] + facts["rejected"] + facts["summed"]
    assert all(log.reasons().values())
    kept = source.drop(index=list(log.reasons()))
    if settings["sum_to"]:
        assert own.is_unique and own.isin(kept.index).all()
        assert not rows.duplicated(["item", "date"]).any()
    else:
        assert own.tolist() == kept.index.tolist()
    sold = kept["sales"].clip(lower=0)
    if settings["sum_to"] and (kept["sales"] < 0).any():
        dates = MONDAY + pd.to_timedelta(kept["date"], unit="D")
        periods = dates.dt.to_period(settings["sum_to"][0].upper())
        sold = kept["sales"].groupby([kept["item"], periods]).sum().clip(lower=0)
    else:
        assert (rows["sales"] * rows["price"]).sum() == pytest.approx((sold * kept["price"]).sum())
    assert rows["sales"].sum() == pytest.approx(sold.sum())
    assert ((rows["price"] > 0) & (rows["sales"] >= 0) & (rows["sales"] <= rows["stock"])).all()
    assert rows.loc[rows["sales"] == rows["stock"], "stockout"].all()
