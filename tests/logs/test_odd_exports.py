"""Each kind of awkward export, in several words and shapes: the clean result, or the cause and the way in."""

import numpy as np
import pandas as pd
import pytest

from logs.shops import ROLES, TILL, blocked, guessed, in_order, read, shop, till, warned
from pricelearn.errors import InputError

RNG = np.random.default_rng(0)
SINGLES = till(shop(level=4))
LINES = SINGLES.assign(units=RNG.integers(1, 4, len(SINGLES)))
BACK = LINES[::9]
NET = LINES["units"].sum() - BACK["units"].sum()
TOTAL = "total = price * units"


def sold(log):
    return log.rows["sales"].sum()


def with_refunds(refunds):
    return pd.concat([LINES.eval(TOTAL), refunds]).sort_values("date", kind="stable")


@pytest.mark.parametrize(
    "export",
    [
        with_refunds(BACK.eval("total = -price * units")),
        with_refunds(BACK.eval("total = -price * units")).drop(columns="price"),
        with_refunds(BACK.eval("price = -price").eval(TOTAL)),
        with_refunds(BACK.eval("price = -price\nunits = -units\ntotal = -price * units")),
        with_refunds(BACK.eval("units = -units").eval(TOTAL).assign(kind="Refund")).fillna({"kind": "Sale"}),
        with_refunds(BACK.assign(total=[f"({each:.2f})" for each in BACK.eval("price * units")]))
        .astype({"total": str})
        .set_axis(["Datum", "Artikel", "Preis", "Menge", "Betrag"], axis=1),
    ],
)
def test_a_refund_is_a_return_wherever_its_sign_is(export):
    assert sold(guessed(export)[1]) == NET


def test_a_stored_price_column_that_hides_refunds_draws_a_warning():
    export = with_refunds(BACK.eval("total = -price * units"))
    assert "The file's own total" in warned(read(export, **TILL))


def test_a_coupon_is_no_return():
    assert sold(read(pd.concat([LINES, BACK.assign(price=-0.5)]), **TILL)) == LINES["units"].sum()


@pytest.mark.parametrize(
    ("column", "kept", "gone"),
    [
        ("status", ["Not cancelled"], "Cancelled"),
        ("booking_status", ["Not_Canceled", "Paid", "Shipped"], "Canceled"),
        ("state", ["Non-void", "Cancellation denied", "Partially refunded"], "Cancelled - not paid"),
        ("Belegart", ["nicht storniert", "Verkauf", "offen"], "storniert"),
        ("estado", ["No anulado", "Pagado"], "Anulado"),
        ("tilstand", ["Ikke annulleret"], "Annulleret"),
        ("type", ["Sale", "No refund"], "Refund"),
        ("is_return", [0], 1),
        ("cancelled", ["no"], "yes"),
        ("not_cancelled", [True], False),
    ],
)
def test_only_lines_that_were_undone_are_left_out(column, kept, gone):
    marks = pd.Series(np.resize(kept, len(LINES))).mask(LINES.index % 9 == 0, gone)
    assert sold(guessed(LINES.assign(**{column: marks}))[1]) == NET


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("ticket", ["Return", "Single", "Day"]),
        ("free_cancellation", [1, 0, 0]),
        ("event", ["Return to school", "Fair", "Match"]),
    ],
)
def test_what_was_sold_is_no_status(column, values):
    assert guessed(LINES.assign(**{column: np.resize(values, len(LINES))}))[0].input.drop_rows == {}


def orders(quantities, breaks, off, repriced=0.0, lines=1500):
    """Order sizes ignore the price, and the price follows them."""
    rng = np.random.default_rng(1)
    day, item, units = np.sort(rng.integers(0, 300, lines)), rng.integers(0, 6, lines), quantities(rng, lines)
    listed = (10 + 7 * item) * np.exp(rng.normal(0, repriced, (6, 50)))[item, day // 7]
    price = (listed * (1 - np.array([0, *off])[np.digitize(units, breaks)])).round(2)
    date = pd.Timestamp("2024-01-01") + pd.to_timedelta(day, unit="D")
    return pd.DataFrame({"date": date, "sku": item, "price": price, "units": units})


def spread(rng, size):
    return np.ceil(rng.lognormal(2, 1, size))


@pytest.mark.parametrize(
    "export",
    [
        orders(spread, [10, 50], [0.05, 0.15]),
        orders(spread, [10, 50], [0.05, 0.15], lines=300).drop_duplicates(["date", "sku"]),
        orders(spread, [12], [0.3], repriced=0.1),
        orders(lambda rng, size: rng.choice([1, 2, 24, 48], size), [24], [0.1]),
        orders(lambda rng, size: rng.geometric(0.4, size), [3], [0.2]),
    ],
)
def test_quantity_breaks_rule_out_adopting(export):
    (caution,) = (each for each in guessed(export)[1].account.cautions() if "quantity breaks" in each.finding)
    assert caution.blocks and "input.shelf_prices" in caution.mend


def test_list_prices_are_the_way_in(tmp_path):
    export = orders(spread, [3, 20], [0.05, 0.15])
    export.groupby("sku").agg({"date": "min", "price": "max"}).to_csv(tmp_path / "list.csv")
    assert blocked(read(export, **TILL, shelf_prices=str(tmp_path / "list.csv"))) == []


@pytest.mark.parametrize("level", [3, 10, 30, 100, 1000])
def test_demand_is_not_taken_for_quantity_breaks(level):
    log = shop(20, 200, level)
    assert "Price follows the basket" not in warned(read(log[log["units"] > 0]))


@pytest.mark.parametrize(
    ("buyer", "item"), [("cust_id", "prod_code"), ("Debitor Nr", "Ware"), ("Name", "vare"), ("konto", "sku")]
)
def test_a_customer_is_no_item(buyer, item):
    who = [f"K{number}" for number in np.random.default_rng(0).permutation(len(LINES)) % 350]
    export = LINES.assign(**{buyer: who}).drop_duplicates(["date", buyer]).rename(columns={"sku": item})
    columns = guessed(export)[0].columns
    assert (columns.item, columns.location, columns.segment, columns.features) == (item, None, None, [])


def test_items_with_short_lives_and_one_price_are_no_customers():
    log = shop(30, 140).eval("price = price / (5 + 5 * (index // 140))")
    live = log[(log.index % 140 - 4 * (log.index // 140)).isin(range(20))]
    assert guessed(live.rename(columns={"sku": "style"}))[0].columns.item == "style"


UNCOUNTED = SINGLES.drop(columns="units")


@pytest.mark.parametrize(
    "export",
    [
        UNCOUNTED,
        UNCOUNTED.assign(receipt_no=UNCOUNTED.index // 2, cost=1.5, total=UNCOUNTED["price"]),
        UNCOUNTED.set_axis(["Datum", "Bezeichnung", "Betrag"], axis=1),
        UNCOUNTED.assign(date=UNCOUNTED["date"] + pd.to_timedelta(UNCOUNTED.index % 600, unit="min")),
    ],
)
def test_a_line_with_no_quantity_is_one_unit(export):
    config, log = guessed(export)
    assert (config.columns.sales, sold(log)) == (1, len(SINGLES))
    assert log.rows["sales"] @ log.rows["price"] == pytest.approx(SINGLES["price"].sum())


@pytest.mark.parametrize(
    "export",
    [
        LINES.rename(columns={"units": "ilosc"}),
        LINES.eval(TOTAL).drop(columns="units"),
        shop().drop(columns="units"),
    ],
)
def test_units_that_may_be_more_than_one_are_asked_for(export):
    with pytest.raises(InputError, match="or to 1 if each line is one unit"):
        guessed(export)


@pytest.mark.parametrize(
    "heading", ["{:%Y-%m-%d}", "Date: {:%d/%m/%Y}", "{:%A, %B %d, %Y}", "Montag, {:%d.%m.%Y}"]
)
@pytest.mark.parametrize("column", ["sku", "date"])
@pytest.mark.parametrize("has_sums", [False, True])
def test_dates_as_headings_are_refused_by_name(heading, column, has_sums):
    rows = []
    for day, lines in shop().groupby("date"):
        sums = {"units": lines["units"].sum(), "price": lines["price"].mean()} if has_sums else {}
        rows += [{column: heading.format(day)} | sums, *lines.drop(columns="date").to_dict("records")]
    with pytest.raises(InputError, match=f"dates in `{column}` stand on rows of their own.*fill the dates"):
        guessed(pd.DataFrame(rows))


def test_an_undated_log_may_have_a_few_dates():
    log = shop().assign(expiry=lambda log: log["date"].where(log.index % 10 == 0)).drop(columns="date")
    assert len(read(log, ROLES | {"date": None}).rows) == len(log)


@pytest.mark.parametrize("count", ["QTYORD", "ORDQTY", "NUMSHIPPED"])
@pytest.mark.parametrize(("price", "most"), [("LISTPRICE", 0.99), ("LISTPRICE", 1.2), ("MSRP", 1.2)])
def test_sales_may_be_money(count, price, most):
    log = shop()
    takings = (log["price"] * log["units"] * np.random.default_rng(0).uniform(0.8, most, len(log))).round(2)
    columns = guessed(log.assign(SALES=takings).rename(columns={"units": count, "price": price}))[0].columns
    assert (columns.sales, columns.revenue) == (count, "SALES")


def test_sales_may_be_units_beside_a_count_of_buyers():
    log = shop().eval("price = price / 10").rename(columns={"units": "SALES"})
    assert guessed(log.assign(footfall=log["SALES"] * 3 // 4))[0].columns.sales == "SALES"


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(("name", "supply"), [("stock", 45), ("Bestand", 35), ("closing_stock", 500)])
def test_a_count_at_closing_is_told_from_one_at_opening(name, supply, shuffled):
    log = shop()
    opening = np.random.default_rng(0).poisson(supply, len(log))  # a delivery each day hides the steps
    log["units"] = np.minimum(log["units"], opening)
    for column, stock in ((name, opening - log["units"]), ("stock", opening)):
        export = log.assign(**{column: stock})
        rows = guessed(export.sample(frac=1, random_state=0) if shuffled else export)[1].rows
        assert in_order(rows)["stock"].tolist() == opening.tolist()


def test_a_stored_timing_that_makes_false_stockouts_rules_out_adopting():
    log = shop().assign(stock=lambda log: log.index % 30)
    assert blocked(read(log, ROLES | {"stock": "stock"})) == ["Stock timing"]


def test_a_capacity_is_no_count_at_closing():
    assert guessed(shop().assign(capacity=30))[0].input.stock_timing == "opening"
