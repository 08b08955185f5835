"""What a file leaves open is settled by evidence or a setting, with a note, or else stops the reading."""

import datetime

import pandas as pd
import pytest

from pricelearn.config import load_config
from pricelearn.errors import InputError
from pricelearn.logs.parse import read_rows
from pricelearn.logs.reading import open_log, read_log
from tables.exports import PLAIN, opened, raw, to_price, typed, written

DATED = PLAIN | {"date": "day"}


def notes(source, columns=PLAIN, **settings):
    table, schema = opened(source, columns, **settings)
    list(read_rows(table, schema, "log"))
    return "\n".join(table.notes)


def days(source, **settings):
    return typed(source, DATED, **settings)["date"].dt.strftime("%Y-%m-%d").tolist()


def dates_file(path, *cells):
    return written(path, "day,price,sales\n" + "".join(f"{cell},1,1\n" for cell in cells))


def sheet(path, **columns):
    pd.DataFrame({"price": 1, "sales": 1} | columns).to_excel(path, index=False)
    return path


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ('price,sales\n"1,234",1\n"2,500",2\n', [1234, 2500], [1.234, 2.5]),
        ("price;sales\n1,234;1\n2,500;2\n", [1234, 2500], [1.234, 2.5]),
        ("price;sales\n1.234;1\n2.500;2\n", [1.234, 2.5], [1234, 2500]),
        ("price\tsales\n€1,234\t1\n€7\t2\n", [1234, 7], [1.234, 7]),
    ],
)
def test_an_ambiguous_number_stops_until_the_setting_decides(tmp_path, text, point, comma):
    path = written(tmp_path / "log.csv", text)
    message = r"log\.csv: .*234' in column `price` is ambiguous. Set `input\.decimal`"
    with pytest.raises(InputError, match=message):
        typed(path, PLAIN)
    with pytest.raises(InputError, match=message):
        to_price(path, opened(path, PLAIN)[1])
    assert typed(path, PLAIN, decimal="point")["price"].tolist() == point
    assert typed(path, PLAIN, decimal="comma")["price"].tolist() == comma


def test_dates_with_no_day_above_twelve_stop_until_the_setting_decides(tmp_path):
    path = dates_file(tmp_path / "log.csv", "01/02/2024", "02/02/2024")
    with pytest.raises(InputError, match=r"`day`.*`input\.date_order`.*2024-02-01.*2024-01-02"):
        days(path)
    assert days(path, date_order="day_first") == ["2024-02-01", "2024-02-02"]
    assert days(path, date_order="month_first") == ["2024-01-02", "2024-02-02"]


def test_a_short_year_that_may_come_first_stops(tmp_path):
    path = dates_file(tmp_path / "log.csv", "24/01/05", "24/01/06")
    with pytest.raises(InputError, match="year_first"):
        days(path)
    assert days(path, date_order="year_first") == ["2024-01-05", "2024-01-06"]


def test_a_column_in_two_orders_stops(tmp_path):
    with pytest.raises(InputError, match=r"input\.date_order"):
        days(dates_file(tmp_path / "log.csv", "13/02/2024", "02/14/2024", "01/02/2024"))


def test_evidence_from_outside_a_column_is_noted(tmp_path):
    path = written(tmp_path / "log.csv", "price;sales\n1,25;1.200\n2,5;3\n")
    assert typed(path, PLAIN)["sales"].tolist() == [1200, 3]
    assert "`sales` with `input.decimal` as `comma`, going by the file's other columns" in notes(path)
    dates_file(tmp_path / "weeks" / "1.csv", "31/01/2024")
    dates_file(tmp_path / "weeks" / "2.csv", "01/02/2024")
    assert days(tmp_path / "weeks") == ["2024-01-31", "2024-02-01"]
    assert "2.csv: read `day` with `input.date_order` as `day_first`" in notes(tmp_path / "weeks", DATED)


def test_a_column_that_contradicts_the_setting_is_noted(tmp_path):
    path = dates_file(tmp_path / "log.csv", "31/01/2024", "01/02/2024")
    assert days(path, date_order="month_first") == ["2024-01-31", "2024-02-01"]
    assert "as `day_first`, going by its other cells" in notes(path, DATED, date_order="month_first")
    assert notes(path, DATED) == ""


def test_a_spreadsheet_s_true_numbers_say_nothing_of_its_text(tmp_path):
    path = sheet(tmp_path / "log.xlsx", price=[2.5, 1.125, "1,234"])
    with pytest.raises(InputError, match=r"input\.decimal"):
        typed(path, PLAIN)
    assert typed(path, PLAIN, decimal="comma")["price"].tolist() == [2.5, 1.125, 1.234]


def test_dates_that_a_spreadsheet_half_converted_stop(tmp_path):
    path = sheet(tmp_path / "log.xlsx", day=[datetime.date(2024, 12, 3), "13/03/2024"])
    with pytest.raises(InputError, match=r"log\.xlsx: column `day`.*swapped days and months"):
        days(path)
    assert len(typed(path, PLAIN)) == 2


def test_two_sheets_of_data_need_the_setting(tmp_path):
    path = tmp_path / "log.xlsx"
    with pd.ExcelWriter(path) as book:
        for year in (2023, 2024):
            pd.DataFrame({"price": [1, 2], "sales": year}).to_excel(book, sheet_name=str(year), index=False)
    for settings in ({}, {"sheet": "March"}):
        with pytest.raises(InputError, match=r"`input\.sheet` to one of `2023`, `2024`"):
            raw(path, **settings)
    assert raw(path, sheet=2024)["sales"] == [2024, 2024]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Crème brûlée", "Größe", "Piña", "5 €"]),
        ("cp1250", ["Żółty ser", "Masło świeże", "Jabłka", "Mąka pszenna"]),
        ("cp1251", ["Молоко свежее", "Хлеб пшеничный", "Яблоки", "Сметана"]),
        ("cp932", ["牛乳", "りんごジュース", "食パン", "おにぎり"]),
    ],
)
def test_a_code_page_is_asked_for_and_never_guessed(tmp_path, encoding, names):
    path = written(
        tmp_path / "log.csv", "name,price,sales\n" + "".join(f"{n},1,1\n" for n in names), encoding
    )
    assert raw(path, encoding=encoding)["name"] == names
    with pytest.raises(InputError, match=r"log\.csv is not all in utf-8.*`input\.encoding`"):
        raw(path)


def test_a_stored_configuration_still_reads_the_western_code_page(tmp_path):
    written(tmp_path / "log.csv", "name;price;sales\nCafé;1,50 €;3\nCafè;2,25 €;4\n", "cp1252")
    settings = "input: {path: log.csv, encoding: }\ncolumns: {item: name, price: price, sales: sales}\n"
    stored = load_config(written(tmp_path / "params.yaml", "format: 1\n" + settings))
    rows, account = read_log(open_log(stored), stored)
    assert dict(zip(rows["item"], rows["price"], strict=True)) == {"Café": 1.5, "Cafè": 2.25}
    assert "log.csv: read as cp1252" in account.notes[0]
    with pytest.raises(InputError, match=r"`input\.encoding`"):
        open_log(load_config(written(tmp_path / "params.yaml", "format: 2\n" + settings)))


def test_a_code_page_is_asked_for_however_late_it_shows(tmp_path, monkeypatch):
    monkeypatch.setattr("pricelearn.tables.delimited._BLOCK", 100)
    path = written(tmp_path / "log.csv", "name,price\n" + "Tea,1\n" * 5_000 + "Café,2\n", "cp1252")
    with pytest.raises(InputError, match=r"Caf.,2.*`input\.encoding`"):
        raw(path)
    assert raw(path, encoding="cp1252")["name"][-1] == "Café"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_code_page_is_not_for_files_in_unicode(tmp_path, encoding):
    path = written(tmp_path / "log.csv", "name,price\nCafé,2\n", encoding)
    assert raw(path, encoding="cp1250")["name"] == ["Café"]


def test_titles_and_totals_that_are_left_out_are_noted(tmp_path):
    path = written(tmp_path / "log.csv", "March\n\nname,price,sales\na,1,2\nb,1,3\nTotal,,5\n")
    assert raw(path)["name"] == ["a", "b"]
    assert "the titles above the header (1 row)" in notes(path)
    assert "the totals at the end (1 row)" in notes(path)


@pytest.mark.parametrize("last", ["Total yoghurt,2024-03-03,1,2,x", "Total yoghurt,2024-03-03,1,90,"])
def test_a_product_called_total_is_a_sale(tmp_path, last):
    text = f"name,day,price,sales,note\na,2024-03-01,1,2,x\nb,2024-03-02,1,3,x\n{last}\n"
    assert raw(written(tmp_path / "log.csv", text))["name"] == ["a", "b", "Total yoghurt"]


def test_captions_as_wide_as_the_table_are_no_header(tmp_path):
    path = written(tmp_path / "log.csv", "Store:,Bonn\nPeriod:,March\nprice,sales\n1,2\n")
    assert raw(path) == {"price": ["1"], "sales": ["2"]}


def test_several_currencies_in_a_column_are_noted(tmp_path):
    assert notes(written(tmp_path / "log.csv", "price,sales\n$1,2\n3,4\n")) == ""
    assert "`price` has several currency" in notes(written(tmp_path / "log.csv", "price,sales\n$1,2\n€3,4\n"))


def test_skipped_files_and_lacking_columns_are_noted(tmp_path):
    written(tmp_path / "1.csv", "price,sales,rain\n1,2,3\n")
    for name in ("2.csv", "3.csv", "4.txt"):
        written(tmp_path / name, "price,sales\n1,2\n")
    found = notes(tmp_path, PLAIN | {"features": ["rain"]})
    assert "2.csv and 1 more: has no column `rain`, taken as empty" in found
    assert "left out files that are not tables: `4.txt`" in found
