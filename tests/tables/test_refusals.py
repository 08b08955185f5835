"""Damaged and oversized files are refused with their name and a mend."""

import gzip
import zipfile

import openpyxl
import pandas as pd
import pytest

from pricelearn.errors import InputError
from pricelearn.tables import size_limits
from tables.exports import raw, tidy, typed, written

ROWS = b"price,sales\n" + b"1.5,2\n" * 50
DAMAGED = {
    "empty.csv": (b"", "is empty"),
    "blank.csv": (b"\n \n", "is empty"),
    "page.csv": (b"<!DOCTYPE html><p>Sign in, please</p>", "not a table"),
    "records.csv": (b'[{"price": 1, "sales": 2}]', "not a table"),
    "picture.csv": (bytes(range(32)) * 40, "not a table"),
    "wide_row.csv": (ROWS + b"1,5,2\n", "line 52 has 3 cells"),
    "open_quote.csv": (b'price,sales,name\n1,2,"a\n3,4,b\n5,6,c\n', "never closed"),
    "two_open_quotes.csv": (b'name,price,sales\n"a,1,2\n"b,3,4\nc,5,6\n', "never closed"),
    "quote_and_inch.csv": (b'price,name,sales\n1,"a,2\n3,b 12",4\n5,c,6\n', "never closed"),
    "two_encodings.csv": (
        "name,price\nCafé,1\n".encode() + "Café,2\n".encode("cp1252"),
        "Caf.,2.*UTF-8",
    ),
    "cut.csv.gz": (gzip.compress(ROWS)[:-12], "cut short"),
    "cut.parquet": (tidy().to_parquet()[:-100], "not a sound Parquet file"),
    "latin.parquet": (tidy().to_parquet(compression=None).replace("ö".encode(), b"\xf6\xf6"), "Invalid UTF8"),
    "text.parquet": (ROWS, "not a sound Parquet file"),
    "cut.xlsx": (b"PK\x03\x04" + bytes(100), "cannot be opened"),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_damaged_files(tmp_path, name):
    content, cause = DAMAGED[name]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        raw(tmp_path / name)


def test_sources_that_hold_no_table(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv does not exist"):
        raw(tmp_path / "absent.csv")
    with pytest.raises(InputError, match=r"No file in .* is a table"):
        raw(tmp_path)
    written(tmp_path / "log.csv", "price,sales\n1,2\n")
    with pytest.raises(InputError, match=r"input\.pattern"):
        raw(tmp_path, pattern="*.parquet")
    written(tmp_path / "_delta_log" / "0.json", "{}")
    with pytest.raises(InputError, match="Delta table"):
        raw(tmp_path)


def test_an_open_quote_before_many_rows(tmp_path):
    path = written(tmp_path / "log.csv", 'name,price,sales\n"a,1,2\n' + "b,3,4\n" * 30_000)
    with pytest.raises(InputError, match="quote on line 2 seems never closed"):
        raw(path)


def test_thousands_of_columns_and_a_long_cell_are_read(tmp_path):
    frame = pd.DataFrame([range(3_000)]).add_prefix("c").assign(name="é" * 40_000)
    frame.to_csv(tmp_path / "log.csv", index=False)
    assert raw(tmp_path / "log.csv") == frame.astype(str).to_dict("list")


def test_too_many_categories(monkeypatch):
    monkeypatch.setattr(size_limits, "CATEGORIES", 2)
    with pytest.raises(InputError, match="`sku` has 3 categories"):
        typed(tidy())


def test_a_workbook_that_would_not_fit_in_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ1000000"] = "price", "stray"
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="702,000,000 cells in a sheet"):
        raw(tmp_path / "log.xlsx")


def test_an_archive_is_to_be_unzipped(tmp_path):
    with zipfile.ZipFile(tmp_path / "log.zip", "w") as archive:
        archive.writestr("log.csv", ROWS)
    with pytest.raises(InputError, match="unzip it"):
        raw(tmp_path / "log.zip")
