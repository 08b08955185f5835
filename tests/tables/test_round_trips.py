"""Whatever is written is read back, cell for cell."""

import csv
import io

import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricelearn.config.data import Input
from pricelearn.errors import InputError
from pricelearn.tables import open_table, write_table
from tables.exports import cleaned, raw, seeded, tidy, written

NAMES = st.text("ab ,;|\t\"'=+-@é牛1", max_size=8).map(lambda name: name.strip() or "x")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@seeded(150)
@given(
    rows=st.lists(st.tuples(NAMES, st.integers(0, 999).map(str), NAMES), min_size=1, max_size=8),
    delimiter=st.sampled_from(",;\t|"),
    ending=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "Weekly sales\n\n"]),
)
def test_any_dialect_is_read_cell_for_cell(folder, rows, delimiter, ending, quoting, encoding, title):
    rows = [tuple(cell.replace("'", "x") for cell in row) for row in rows]  # a leading one marks text
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows([("name", "units", "note"), *rows])
    found = raw(written(folder / "log.csv", title + text.getvalue(), encoding))
    assert list(found) == ["name", "units", "note"]
    assert list(zip(*found.values(), strict=True)) == rows


@seeded(60)
@given(st.lists(NAMES, min_size=1, max_size=6), st.sampled_from(["out.csv", "out.parquet"]))
def test_written_text_is_read_back(folder, names, file):
    assert write_table(folder / file, [pd.DataFrame({"name": names, "units": 1})] * 2) == 2 * len(names)
    assert raw(folder / file)["name"] == names * 2


@seeded(80)
@given(st.sampled_from(["csv", "parquet"]), st.integers(0, 10_000), st.binary(max_size=4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(folder, form, place, damage):
    log = tidy()[:5]
    content = log.to_parquet() if form == "parquet" else log.to_csv(index=False).encode()
    place %= len(content)
    (folder / "damaged").write_bytes(content[:place] + damage + content[place + len(damage) :])
    try:
        rows, rejected, facts, _ = cleaned(folder / "damaged")
        assert len(rows) + len(rejected) == facts["read"] > 0
    except InputError as error:
        assert "damaged" in str(error)


def test_a_spreadsheet_finds_no_formula_in_a_written_csv(tmp_path):
    frame = pd.DataFrame({"=name": ["=1+1", "@SUM(A1)", "-a", "-5", "plain"], "change": -1.5})
    write_table(tmp_path / "out.csv", [frame])
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines == [
        "'=name,change",
        *(f"{cell},-1.5" for cell in ("'=1+1", "'@SUM(A1)", "'-a", "-5", "plain")),
    ]


def test_columns_that_pass_through_keep_their_values(tmp_path):
    log = tidy().assign(hours=[[1, 2]] * 36, barcode=pd.array([2**60 + 1, None] * 18, "Int64"))
    log.assign(day=log["day"].dt.tz_localize("Asia/Tokyo")).to_parquet(tmp_path / "in.parquet")
    for name in ("out.parquet", "out.csv"):
        write_table(tmp_path / name, open_table(tmp_path / "in.parquet", Input()).batches())
    assert (
        pq.read_table(tmp_path / "out.parquet").to_pydict()
        == pq.read_table(tmp_path / "in.parquet").to_pydict()
    )
    assert raw(tmp_path / "out.csv")["barcode"][:2] == [str(2**60 + 1), None]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def batches():
        yield tidy()
        raise InputError("a bad row")

    path = written(tmp_path / "out.csv", "old")
    with pytest.raises(InputError, match="a bad row"):
        write_table(path, batches())
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with pytest.raises(InputError, match=r"\.parquet or \.csv"):
        write_table(tmp_path / "out.xlsx", [tidy()])


def test_the_fingerprint_follows_the_content_and_not_the_place(tmp_path):
    def fingerprint(source):
        return open_table(source, Input()).fingerprint()

    first, moved, changed = (
        fingerprint(written(tmp_path / name, f"price,sales\n1,{units}\n"))
        for name, units in (("a.csv", 2), ("b.csv", 2), ("c.csv", 3))
    )
    assert first == moved != changed
    assert fingerprint(tidy()) == fingerprint(tidy()) != fingerprint(tidy().assign(sku="1"))
