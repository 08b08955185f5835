"""Exports that overlap give the log that one export would, and files of other sales lose nothing."""

import numpy as np
import pandas as pd
import pytest

from logs.shops import ROLES, TILL, blocked, in_order, read, shop, till

DAYS, LINES = shop(), till(shop(level=6))


def between(log, first, last):
    return log[(log["date"].dt.normalize() - pd.Timestamp("2024-01-01")).dt.days.between(first, last)]


def folder(path, files):
    for name, rows in files.items():
        rows.to_csv(path / f"{name}.csv", index=False)
    return path


def table(log):
    return in_order(log.rows)[["item", "date", "price", "sales"]]


ROLLING = {"Jan": (0, 30), "Feb": (20, 45), "Apr": (28, 55)}  # by name, the latest comes first
GROWING = {"9": (0, 40), "10": (0, 48), "11": (0, 55)}
COPIED = {"sales": (0, 55), "sales (1)": (0, 55)}
TIMED = LINES.assign(date=LINES["date"] + pd.to_timedelta(LINES.index % 600, unit="min"))


@pytest.mark.parametrize("spans", [ROLLING, GROWING, COPIED])
@pytest.mark.parametrize(("log", "settings"), [(DAYS, {}), (LINES, TILL), (TIMED, TILL)])
def test_repeats_between_files_go_and_a_till_s_own_stay(tmp_path, spans, log, settings):
    found = read(folder(tmp_path, {name: between(log, *span) for name, span in spans.items()}), **settings)
    pd.testing.assert_frame_equal(table(found), table(read(log, **settings)))
    assert found.account.cautions() == []


@pytest.mark.parametrize(
    "files",
    [
        {"b": between(DAYS, 0, 45).eval("units = units * 2"), "a": between(DAYS, 5, 55)},
        {"b": between(DAYS, 0, 50).eval("units = units + 1"), "a": DAYS},
        {"week 9": between(DAYS, 49, 55).eval("units = units // 2"), "week 10": DAYS},
        {"last": DAYS.assign(units=DAYS["units"].mask(DAYS.index == 55, 9000)), "last-v2": DAYS[55:56]},
    ],
)
def test_the_latest_file_wins(tmp_path, files):
    latest = [*files.values()][-1]
    rows = read(folder(tmp_path, files)).rows.set_index(["item", "date"])
    assert rows.index.is_unique and len(rows) == len(DAYS)
    assert rows.loc[zip(latest["sku"], latest["date"], strict=True), "sales"].tolist() == [*latest["units"]]


def test_a_line_that_was_voided_since_is_gone(tmp_path):
    kept = LINES.drop(between(LINES, 21, 30).index[::25])
    files = {"a": between(LINES, 0, 30), "b": between(kept, 20, 55)}
    assert read(folder(tmp_path, files), **TILL).rows["sales"].sum() == kept["units"].sum()


@pytest.mark.parametrize(("items", "level"), [(4, 20), (40, 0.2)])
def test_two_tills_add_up_even_if_each_overlaps_itself(tmp_path, items, level):
    tills = [till(shop(items, level=level, seed=seed).assign(price=2.0)) for seed in (0, 1)]
    files = {f"{n} {name}": between(tills[n], *span) for n in (0, 1) for name, span in ROLLING.items()}
    assert read(folder(tmp_path, files), **TILL).rows["sales"].sum() == sum(map(len, tills))


def test_a_file_for_each_till_and_day_loses_nothing(tmp_path):
    tills = [till(DAYS.assign(units=np.random.default_rng(seed).poisson(20, len(DAYS)))) for seed in (0, 1)]
    files = {f"{n} {day}": between(tills[n], day, day) for n in (0, 1) for day in range(56)}
    assert read(folder(tmp_path, files), **TILL).rows["sales"].sum() == sum(map(len, tills))


def test_two_stores_are_never_taken_for_one(tmp_path):
    stores = {"north": DAYS.assign(store="n"), "south": shop(seed=1).assign(store="s")}
    named = read(folder(tmp_path, stores), ROLES | {"location": "store"})
    unnamed = read(tmp_path)
    assert blocked(named) == [] and blocked(unnamed) == ["Several rows for one occasion"]
    assert "columns.location" in (advice := unnamed.account.cautions()[0].mend) and "sum_to" not in advice
    assert len(named.rows) == len(unnamed.rows) == 2 * len(DAYS)


def test_repeats_can_be_kept(tmp_path):
    found = read(folder(tmp_path, {"a": LINES, "b": LINES}), **TILL, duplicates="keep")
    np.testing.assert_equal(found.rows["sales"].sum(), 2 * len(LINES))
