"""Damaged and oversized files are refused with their name and a mend."""

import gzip
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pricelearn.errors import InputError
from pricelearn.tables import size_limits
from tables.exports import PLAIN, raw, tidy, typed, written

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
    "two_encodings.csv": ("name,price\nCafé,1\n".encode() + "Café,2\n".encode("cp1252"), "line 3"),
    "cut.csv.gz": (gzip.compress(ROWS)[:-12], "cut short"),
    "cut.parquet": (tidy().to_parquet()[:-100], "not a whole Parquet file"),
    "latin.parquet": (tidy().to_parquet(compression=None).replace("ö".encode(), b"\xf6\xf6"), "not UTF-8"),
    "text.parquet": (ROWS, "not a whole Parquet file"),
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


def saved(frame, path):
    {".csv": frame.to_csv, ".parquet": frame.to_parquet, ".xlsx": frame.to_excel}[path.suffix](
        path, index=False
    )
    return path


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
def test_too_many_columns(tmp_path, suffix):
    frame = pd.DataFrame([range(size_limits.COLUMNS + 1)]).add_prefix("c")
    with pytest.raises(InputError, match="2,001 columns, and the limit is 2,000"):
        raw(saved(frame, tmp_path / f"log{suffix}"))


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_the_longest_cell(tmp_path, suffix):
    def read(length):
        return raw(saved(pd.DataFrame({"price": [1], "name": "é" * length}), tmp_path / f"log{suffix}"))

    assert len(read(size_limits.CELL_CHARACTERS)["name"][0]) == size_limits.CELL_CHARACTERS
    for length in (size_limits.CELL_CHARACTERS + 1, 500_000):
        with pytest.raises(InputError, match="limit of 32,767 characters"):
            read(length)


def test_too_many_categories(monkeypatch):
    monkeypatch.setattr(size_limits, "CATEGORIES", 2)
    with pytest.raises(InputError, match="`sku` has 3 categories"):
        typed(tidy())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_gzip_file_that_expands_too_far(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(size_limits, "_ALWAYS_EXPANDED_BYTES", 2_000_000)
    path = tmp_path / "log.csv.gz"
    path.write_bytes(gzip.compress(("price,sales\n" + "1,2\n" * 1_000_000).encode(encoding)))
    with pytest.raises(InputError, match="expands past the limit"):
        raw(path)


def test_a_small_parquet_file_of_one_long_cell_repeated(tmp_path):
    names = pa.DictionaryArray.from_arrays(pa.repeat(0, 100_000), ["x" * 30_000])
    table = pa.table({"name": names, "price": names.indices, "sales": names.indices})
    pq.write_table(table, tmp_path / "log.parquet", store_schema=False)
    with pytest.raises(InputError, match="`name` has 3,000,000,000 bytes of text"):
        raw(tmp_path / "log.parquet")
    assert len(typed(tmp_path / "log.parquet", PLAIN)) == 100_000  # a log's unused columns are not read


def test_too_large_a_row_group(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "ROW_GROUP_BYTES", 100)
    with pytest.raises(InputError, match="smaller row groups"):
        raw(saved(tidy(), tmp_path / "log.parquet"))


def test_a_workbook_that_would_not_fit_in_memory(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ1000000"] = "price", "stray"
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="702,000,000 cells in a sheet"):
        raw(tmp_path / "log.xlsx")
    monkeypatch.setattr(size_limits, "WORKBOOK_BYTES", 1_000)
    with pytest.raises(InputError, match="bytes once unzipped"):
        raw(tmp_path / "log.xlsx")


def test_an_archive_is_to_be_unzipped(tmp_path):
    with zipfile.ZipFile(tmp_path / "log.zip", "w") as archive:
        archive.writestr("log.csv", ROWS)
    with pytest.raises(InputError, match="unzip it"):
        raw(tmp_path / "log.zip")
