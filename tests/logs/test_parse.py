import numpy as np
import pandas as pd
import pytest

from pricelearn.errors import InputError
from pricelearn.logs.parse import read_rows
from tables.exports import COLUMNS, PLAIN, opened, tidy, to_price, typed, written


@pytest.mark.parametrize(
    ("column", "cell", "problem"),
    [
        ("unit_price", "ask", "`unit_price` is not a number"),
        ("unit_price", "4006381333931", "`unit_price` is too large to be true"),
        ("units", "n/a", "`units` is empty"),
        ("on_hand", "", "`on_hand` is empty"),
        ("day", "soon", "`day` is not a date"),
        ("sku", " ", "`sku` is empty"),
        ("sku", "4.00638E+12", "`sku` is a long code that a spreadsheet rounded"),
        ("promo", "maybe", "`promo` is not a number, yes or no"),
        ("temperature", "", ""),
    ],
)
def test_a_bad_cell_marks_its_row_and_no_other(column, cell, problem):
    log = tidy().astype(str)
    log.loc[3, column] = cell
    assert typed(log)["problem"].tolist() == [problem if row == 3 else "" for row in range(len(log))]


def test_costs_and_bounds_are_columns_or_numbers():
    log = pd.DataFrame({"price": 2, "sales": 1, "cost": [1, -1, 1, 1], "floor": [1, 1, 9, None]})
    rows = typed(log, PLAIN | {"unit_cost": "cost", "min_price": "floor", "max_price": 5})
    assert rows["max_price"].tolist() == [5] * 4
    assert rows["problem"].tolist() == ["", "`cost` is negative", "`floor` is above `columns.max_price`", ""]


def test_a_stockout_is_a_yes_or_any_number_above_zero():
    log = pd.DataFrame({"price": 2, "sales": 1, "out": ["yes", "3.5", "0", "No", ""]})
    assert typed(log, PLAIN | {"stockout": "out"})["stockout"].tolist() == [True, True, False, False, False]


def test_a_log_reads_only_its_columns_and_a_table_to_price_reads_all():
    table, schema = opened(tidy().assign(note="x"))
    assert "note" not in next(read_rows(table, schema, "log"))[0]
    assert next(read_rows(table, schema, "pricing"))[0].columns.tolist() == table.columns


def test_a_table_to_price_needs_no_price_or_sales_and_may_be_spelt_otherwise():
    offers = tidy().drop(columns=["unit_price", "units"]).rename(columns=str.upper)
    pd.testing.assert_frame_equal(to_price(offers), to_price(tidy()).drop(columns="price"))
    with pytest.raises(InputError, match=r"no column `promo`, which `columns\.features` names"):
        to_price(offers.drop(columns="PROMO"))


def test_the_stock_of_a_table_to_price_is_what_is_on_offer():
    _, schema = opened(tidy(), COLUMNS, stock_timing="closing")
    assert to_price(tidy()[:2].assign(on_hand=[5, -1]), schema)["stock"].tolist() == [5, 0]


@pytest.mark.parametrize("name", ["offers.csv", "offers.parquet", "offers.xlsx"])
def test_a_table_to_price_may_have_no_rows(tmp_path, name):
    empty = tidy()[:0]
    {"csv": empty.to_csv, "parquet": empty.to_parquet, "xlsx": empty.to_excel}[name[7:]](
        tmp_path / name, index=False
    )
    rows = to_price(tmp_path / name)
    assert rows.empty
    assert rows.dtypes.to_dict() == to_price(tidy()).dtypes.to_dict()


def test_a_table_to_price_need_not_have_the_log_s_sheet(tmp_path):
    tidy().to_excel(tmp_path / "log.xlsx", sheet_name="March", index=False)
    tidy().to_excel(tmp_path / "offers.xlsx", sheet_name="April", index=False)
    _, schema = opened(tmp_path / "log.xlsx", sheet="March")
    assert len(to_price(tmp_path / "offers.xlsx", schema, **schema.input.model_dump())) == len(tidy())


def test_extra_columns_are_numbers_that_may_be_empty():
    table, schema = opened(tidy()[:2].assign(Plan=["$1.50", ""]))
    _, rows = next(read_rows(table, schema, "log", {"proposed_price": "plan"}))
    np.testing.assert_array_equal(rows["proposed_price"], [1.5, np.nan])
    assert rows["problem"].tolist() == ["", ""]


def test_the_file_that_lacks_a_role_is_named(tmp_path):
    written(tmp_path / "1.csv", "price,sales\n1,2\n")
    written(tmp_path / "2.csv", "price,units\n1,2\n")
    with pytest.raises(InputError, match=r"2\.csv has no column `sales`"):
        typed(tmp_path, PLAIN)


def test_a_nested_column_cannot_be_a_feature():
    with pytest.raises(InputError, match="`promo` holds lists or records"):
        typed(tidy().assign(promo=[[1]] * 36))
