"""However a log was exported, it gives the rows that the tidy one gives, to learn from and to price."""

import decimal
import gzip

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

from tables.exports import cleaned, tidy, to_price, written

LOG = tidy()
NUMBERS = ["unit_price", "units", "on_hand", "temperature"]
SERIALS = (LOG["day"] - pd.Timestamp("1899-12-30")).dt.days


@pytest.fixture(scope="module")
def expected():
    return cleaned(LOG).rows, to_price(LOG)


@pytest.fixture
def check(expected):
    def same_as_tidy(source, **settings):
        assert_frame_equal(cleaned(source, **settings).rows, expected[0], check_exact=True)
        assert_frame_equal(to_price(source, **settings), expected[1], check_exact=True)

    return same_as_tidy


def csv(log=LOG, **options):
    return log.to_csv(index=False, **options)


def spelt(form, point=".", group=",", columns=NUMBERS):
    marks = str.maketrans({".": point, ",": group})
    return LOG.assign(
        **{name: [form.format(cell).translate(marks) for cell in LOG[name]] for name in columns}
    )


def dated(form):
    return LOG.assign(day=LOG["day"].dt.strftime(form))


def flagged(yes, no):
    return LOG.assign(promo=LOG["promo"].map({1: yes, 0: no}))


def test_the_tidy_log_is_read_as_it_stands(expected):
    rows, priced = expected
    assert rows["source_row"].tolist() == priced["source_row"].tolist() == list(range(len(LOG)))
    roles = {"date": "day", "item": "sku", "location": "store", "price": "unit_price", "stock": "on_hand"}
    for name, column in (roles | {"promo": "promo", "temperature": "temperature"}).items():
        assert rows[name].tolist() == priced[name].tolist() == LOG[column].tolist()
    assert rows["sales"].tolist() == LOG["units"].tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_encodings(tmp_path, check, encoding):
    check(written(tmp_path / "log.csv", csv(lineterminator="\r\n"), encoding))


TOTALS = f"Total,,,,{LOG['units'].sum()},,,\n"
TEXTS = {
    "tabs": csv(sep="\t"),
    "bars": csv(sep="|"),
    "declared delimiter": "sep=;\n" + csv(sep=";"),
    "all quoted": csv(quoting=1),
    "spaces after commas": csv(quoting=1).replace(",", ", "),
    "carriage returns": csv(lineterminator="\r"),
    "no last line end": csv().rstrip(),
    "trailing delimiters": csv().replace("\n", ",\n"),
    "trailing delimiters below the header": csv().replace("\n", ",\n").replace(",\n", "\n", 1),
    "decimal commas": csv(sep=";", decimal=","),
    "quoted decimal commas": csv(decimal=","),
    "dollars": csv(spelt("${:,.2f}", columns=["unit_price"])),
    "euros": csv(spelt("{:,.2f} €", ",", ".", ["unit_price"]), sep=";", decimal=","),
    "thousands": csv(spelt("{:,}")),
    "thousands by points": csv(spelt("{:,}", ",", "."), sep=";"),
    "thousands by spaces": csv(spelt("{:,}", ",", "\u202f"), sep=";"),
    "thousands by apostrophes": csv(spelt("{:,}", ".", "'"), sep=";"),
    "titles": "Sales report\nPrinted 16/03/2024,by head office\n\n" + csv(),
    "padded titles": "Sales report,,,,,,,\n,,,,,,,\n" + csv(),
    "blank rows": csv().replace("\n", "\n\n,,,,,,,\n  \n", 5) + "\n\n",
    "totals": csv() + TOTALS,
    "totals and a footnote": csv() + "\n" + TOTALS + "Prices include tax\n",
    "header case and spaces": csv(LOG.rename(columns=lambda name: f" {name.replace('_', ' ').title()} ")),
    "other column order": csv(LOG.iloc[:, ::-1]),
    "unused columns": csv(LOG.assign(note='a "b",\nc', empty=None)),
    "descriptions of several lines": csv(LOG.assign(note="Fresh\n" + "tasty, " * 12)),
    "inch marks": csv(LOG.assign(note="12 inch")).replace(" inch", '"'),
    "row labels": LOG.to_csv(),
    "day first": csv(dated("%d/%m/%Y")),
    "day first with points": csv(dated("%d.%m.%y")),
    "month first": csv(dated("%m/%d/%Y 12:00 AM")),
    "month names": csv(dated("%a, %d %b %Y")),
    "compact dates": csv(dated("%Y%m%d")),
    "dates with an offset": csv(dated("%Y-%m-%dT00:00:00+09:00")),
    "serial dates": csv(LOG.assign(day=SERIALS)),
    "yes and no": csv(flagged("Yes", "no")),
    "true and false": csv(flagged("TRUE", "FALSE")),
    "protected codes": csv(LOG.assign(sku='="' + LOG["sku"] + '"')),
    "padded codes": csv(LOG.assign(sku=LOG["sku"] + "  ")),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_files(tmp_path, check, name):
    check(written(tmp_path / "log.csv", TEXTS[name]))


def test_gzip(tmp_path, check):
    (tmp_path / "log.csv.gz").write_bytes(gzip.compress(csv().encode()))
    check(tmp_path / "log.csv.gz")


SHEETS = {
    "typed cells": LOG,
    "serial dates": LOG.assign(day=SERIALS),
    "text dates": dated("%d/%m/%Y"),
    "some text dates": LOG.assign(
        day=[f"{day:%d/%m/%Y}" if row % 5 else day for row, day in LOG["day"].items()]
    ),
    "text numbers": spelt("{:,.2f}", ",", "."),
    "some codes as numbers": LOG.assign(sku=[9 if code == "9" else code for code in LOG["sku"]]),
    "booleans": flagged(True, False),
}


@pytest.mark.parametrize("name", SHEETS)
def test_spreadsheets(tmp_path, check, name):
    SHEETS[name].to_excel(tmp_path / "log.xlsx", index=False)
    check(tmp_path / "log.xlsx")


def test_a_spreadsheet_laid_out_for_people(tmp_path, check):
    book = openpyxl.Workbook()
    book.active.append(["See the next sheet"])
    sheet = book.create_sheet("March")
    body = [list(row) for row in LOG.itertuples(index=False)]
    totals = ["Grand total", None, None, None, LOG["units"].sum()]
    for row in (["Sales report"], [], [name.upper() for name in LOG], *body, [], totals):
        sheet.append([None, *row])
    sheet.merge_cells("B4:B21")
    book.save(tmp_path / "log.xlsx")
    check(tmp_path / "log.xlsx")


def arrow(log=LOG, **columns):
    return pa.table({name: pa.array(column) for name, column in log.items()} | columns)


def decimals(name, kind):
    return pa.array([decimal.Decimal(str(cell)) for cell in LOG[name]], kind)


WAREHOUSE = {
    "decimals": arrow(
        unit_price=decimals("unit_price", pa.decimal128(38, 9)), units=decimals("units", pa.decimal128(9, 0))
    ),
    "dictionaries": arrow(LOG.astype({"sku": "category", "store": "category", "promo": "category"})),
    "nullable": pa.Table.from_pandas(LOG.astype({"promo": "boolean"}).convert_dtypes()),
    "narrow": arrow(LOG.astype({"unit_price": "float32", "temperature": "float32", "units": "uint16"})),
    "zone to the east": arrow(day=pa.array(LOG["day"].dt.tz_localize("Asia/Tokyo"))),
    "zone with a clock change": arrow(day=pa.array(LOG["day"].dt.tz_localize("America/Los_Angeles"))),
    "plain dates": arrow(day=pa.array(LOG["day"].dt.date)),
    "text as bytes": arrow(store=pa.array(LOG["store"].str.encode("utf-8"))),
    "numbers as text": arrow(spelt("{}")),
    "unused nested columns": arrow(
        hours=pa.array([[1, 2]] * len(LOG)),
        shelf=pa.array([{"row": 1}] * len(LOG)),
        tags=pa.array([[("a", 1)]] * len(LOG), pa.map_(pa.string(), pa.int8())),
        nothing=pa.nulls(len(LOG)),
    ),
    "saved index": pa.Table.from_pandas(LOG.set_index("day")),
}


@pytest.mark.parametrize("name", WAREHOUSE)
def test_parquet_types(tmp_path, check, name):
    pq.write_table(WAREHOUSE[name], tmp_path / "log.parquet", row_group_size=10)
    check(tmp_path / "log.parquet")


def test_hive_partitions_keep_their_keys_and_skip_bookkeeping(tmp_path, check):
    for number, ((store, sku), rows) in enumerate(LOG.groupby(["store", "sku"], sort=False)):
        folder = tmp_path / f"batch={number}" / f"store={store.replace('ö', '%C3%B6')}" / f"sku={sku}"
        written(folder / ".part-0.parquet.crc", "0")
        rows.drop(columns=["store", "sku"]).to_parquet(folder / "part-0.parquet")
    written(tmp_path / "_SUCCESS", "")
    written(tmp_path / "_temporary" / "part-1.parquet", "half written")
    check(tmp_path)
    check(tmp_path / "*" / "*" / "*" / "*.parquet")


def test_files_that_differ_in_order_width_and_type(tmp_path, check):
    pq.write_table(WAREHOUSE["narrow"][:9], tmp_path / "1.parquet")
    pq.write_table(WAREHOUSE["decimals"][9:18].select(list(LOG)[::-1]), tmp_path / "2.parquet")
    pq.write_table(WAREHOUSE["unused nested columns"][18:27], tmp_path / "3.parquet")
    pq.write_table(WAREHOUSE["zone to the east"][27:], tmp_path / "4.parquet")
    pq.write_table(WAREHOUSE["nullable"][:0], tmp_path / "5.parquet")
    check(tmp_path)


def test_a_folder_of_several_formats_and_notations(tmp_path, check):
    LOG[:9].to_parquet(tmp_path / "1.parquet")
    written(tmp_path / "2.csv", csv(dated("%d.%m.%Y")[9:18], sep=";", decimal=","), "cp1252")
    written(tmp_path / "3.csv", csv(dated("%m/%d/%Y")[18:27].rename(columns=str.upper)))
    LOG[27:].to_excel(tmp_path / "4.xlsx", index=False)
    written(tmp_path / "~$4.xlsx", "locked")
    check(tmp_path, encoding="cp1252")


def test_a_pattern_chooses_a_folder_s_files(tmp_path, check):
    written(tmp_path / "sales [new]" / "sales_1.csv", csv())
    written(tmp_path / "sales [new]" / "stores.csv", "store,town\n1,Bonn\n")
    check(tmp_path / "sales [new]", pattern="sales_*.csv")


@pytest.mark.parametrize(
    "name", ["thousands by points", "totals and a footnote", "unused columns", "day first"]
)
def test_the_size_of_a_block_changes_nothing(tmp_path, check, monkeypatch, name):
    monkeypatch.setattr("pricelearn.tables.delimited._BLOCK", 800)
    monkeypatch.setattr("pricelearn.tables.delimited.EDGE_ROWS", 5)
    monkeypatch.setattr("pricelearn.tables.delimited._SLOW_ROWS", 7)
    monkeypatch.setattr("pricelearn.tables.table.BATCH_ROWS", 7)
    check(written(tmp_path / "log.csv", TEXTS[name]))
