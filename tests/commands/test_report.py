import base64
import json
import re
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from browser import number, slider_stops
from pricelearn import PriceLearner
from pricelearn.evaluation.diagnostics import Diagnostic
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.policy.saved import SavedPolicy
from pricelearn.report.brief import brief
from pricelearn.report.items import items, totals_by
from pricelearn.report.page import render
from pricelearn.weekly.clear import ClearPart, with_evidence
from pricelearn.weekly.summary import Summary
from pricelearn.wording import amount, money
from support import ITEMS, read_metrics, read_next


@pytest.fixture
def page(shop):
    return (shop / "out/reports/report.html").read_text()


@pytest.fixture
def report(shop, browser):
    browser.open(shop / "out/reports/report.html", width=390)
    yield browser
    assert not browser.heard("Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening")


@pytest.fixture
def run(shop, monkeypatch):
    """What `render` takes, with one item's gain made clear: the shop is too small to show one alone."""
    monkeypatch.setattr("pricelearn.report.page._charts", lambda _: {"gains": ""})  # they are slow to draw
    out = shop / "out"
    sheet, parts = (pd.read_parquet(out / f"data/{name}.parquet") for name in ("sheet", "parts"))
    parts = parts.assign(logged_profit=20.0, gain=2.0, low=1.0, high=3.0, verdict="inconclusive")
    most_moved = sheet["item"][sheet["change"].abs().idxmax()]
    parts.loc[parts["name"] == most_moved, ["gain", "high", "verdict"]] = 4.0, 7.0, "adopt"
    sheet = with_evidence(sheet, sheet, parts)
    summary = Summary.model_validate_json((out / "data/sheet.json").read_text())
    summary.clear = ClearPart.of(sheet)
    record = json.loads((out / "reports/evaluation.json").read_text())["evaluation"]
    evaluation, policy = Evaluation.model_validate(record), SavedPolicy.load(out / "models/policy")
    return SimpleNamespace(evaluation=evaluation, policy=policy, summary=summary, sheet=sheet, account=[])


def test_names_stay_text_in_the_page_and_its_charts(page):
    assert page.count("<script") == page.count("</script") == 2
    assert "&lt;b&gt;promo" in page
    images = [base64.b64decode(data) for data in re.findall(r'base64,([^"]+)', page)]
    assert set(ITEMS) <= {text for image in images for text in ElementTree.fromstring(image).itertext()}


def test_the_page_fits_a_phone_and_loads_nothing(report):
    assert report.value("document.documentElement.scrollWidth - document.documentElement.clientWidth") == 0
    assert report.value("[...document.images].filter(image => image.naturalWidth).length") == 4
    asked = [sent["request"]["url"] for sent in report.heard("Network.requestWillBeSent")]
    assert [url.rpartition("/")[2] for url in asked if not url.startswith("data:")] == ["report.html"]


def test_a_phone_can_read_the_checks_the_charts_and_long_axis_labels(report):
    def boxes(selector, side):
        return report.value(f"[...document.querySelectorAll({selector!r})].map(node => node.{side})")

    assert min(boxes("#checks td:nth-child(3)", "offsetWidth")) > 300
    assert min(boxes("img", "offsetWidth")) >= 640
    assert len(set(boxes("#tried dd", "offsetTop"))) == 1
    past = {"start": 0, "day": [0, 1], "price": [1, 1_250_000.5], "sales": [3, 4], "out": []}
    report.value(f"byId('past').replaceChildren(...pastPlots({past}))")
    assert min(boxes("#past text", "getBBox().x")) > -1


def test_the_page_states_what_instruments_assume(run, page):
    run.policy.schema.columns.instruments.append("freight")
    instrumented = render(**vars(run))
    assert "(freight) reach demand only through the price" in instrumented
    assert ("hold everything" in page, "hold everything" in instrumented) == (True, False)


def test_a_lone_series_is_named_by_its_date(shop):
    sheet = pd.read_parquet(shop / "out/data/sheet.parquet")[:1].drop(columns=["item", "location"])
    assert items(sheet, 2).keys == ["date"]


def test_the_first_screen_has_a_period_s_gain_in_plain_words(shop, report):
    (words,), prices = report.texts("#brief"), read_next(shop / "out")
    assert not re.search(r"\b(Q|propensity|rows?)\b", words, re.IGNORECASE)
    gain = read_metrics(shop / "out")["gain"]
    for value in gain.values():
        assert f"{len(prices) * value:+.2f}" in words
    assert "Profit gain per day" in words
    assert f"{(prices['change'] > 0).sum()} up, {(prices['change'] < 0).sum()} down" in words
    assert f"Review the {(prices['change'].abs() > 0.2).sum()} large move" in words


def test_the_slider_gives_the_model_s_figures_by_keyboard(shop, report):
    report.tab_to("#search")
    report.type("SOUTH alert")
    assert report.texts("#lines td button") == ["<script>alert(1)</script>"]
    report.tab_to("#lines td button")
    report.press("Enter")
    assert report.value("document.activeElement.id") == "item"
    tried = slider_stops(report)

    line = read_next(shop / "out").query("item.str.contains('alert') and location == 'south'")
    names = {"date": "day", "item": "sku", "location": "store", "stock": "on_hand"}
    row = line.rename(columns=names).assign(cost=3.0)
    learner = PriceLearner.load(shop / "out/models/policy")
    expected = [learner.demand(row, price)["demand"].item() for price in tried["price"]]
    assert tried["demand"].tolist() == pytest.approx(expected, rel=0.005, abs=0.005)
    assert tried["revenue"].tolist() == pytest.approx((tried["price"] * tried["units"]).tolist(), rel=0.01)
    assert (tried["units"] <= line["stock"].item()).all()
    new = tried.set_index("price").loc[line["recommended_price"].item()]
    assert new["profit"] == pytest.approx(line["expected_profit"].item(), abs=0.011)
    assert new["supported"]
    assert not tried["supported"].iloc[[0, -1]].any()

    report.press("Escape")
    assert report.value("document.activeElement.matches('#lines td button')")

    log = pd.read_parquet(shop / "log.parquet").query("sku.str.contains('alert') and store == 'south'")[-52:]
    assert len(report.texts("#past .sold-out")) == (log["units"] == log["on_hand"]).sum() > 0


def test_the_table_sorts_pages_and_filters(shop, report):
    prices, seen = read_next(shop / "out"), []
    report.tab_to("[data-sort=price] button")
    report.press("Enter")
    seen += report.texts("#lines td:nth-child(4)")
    report.tab_to("#later")
    report.press("Enter")
    seen += report.texts("#lines td:nth-child(4)")
    assert list(map(number, seen)) == sorted(prices["recommended_price"], reverse=True)
    report.tab_to("#show")
    report.press("End")
    assert report.texts("#lines td button") == ["fixed"] * 3
    assert report.texts("#lines td:nth-child(5)") == ["0.0%held"] * 3
    assert report.value("document.getElementById('curve').hidden")


def test_the_clear_gains_can_be_shown_alone_each_with_its_interval(run, browser, tmp_path):
    (path := tmp_path / "report.html").write_text(render(**vars(run)), encoding="utf-8")
    browser.open(path, width=390)
    browser.tab_to("#show")
    browser.type("Cl")
    assert browser.texts("#lines td button") == run.summary.clear.leaders * 3
    assert set(browser.texts("#lines td:nth-child(6)")) == {"✓"}
    assert "is clear: +20.0% of profit (+5.0% to +35.0%)" in browser.texts("#about")[0]


@pytest.mark.parametrize(
    ("verdict", "failed", "clear", "opening", "step"),
    [
        ("adopt", False, True, "Use the new prices.", "load the prices"),
        ("inconclusive", False, False, "Do not use", "--explore"),
        ("inconclusive", True, False, "Do not use", "failed check: overlap"),
        ("inconclusive", True, True, "Use the new prices for", "prices marked `clear_gain`"),
        ("unidentified", True, False, "Keep your", "--explore"),
    ],
)
def test_only_adopt_tells_the_reader_to_use_all_the_prices(run, verdict, failed, clear, opening, step):
    check, summary = Diagnostic(name="Overlap", status="fail", finding="", advice=""), run.summary
    evaluation = run.evaluation.model_copy(update={"verdict": verdict, "diagnostics": [check] * failed})
    summary.clear = summary.clear if clear else None
    found = brief(evaluation, summary, run.policy.schema)
    assert found.decision.startswith(opening)
    assert step in found.step
    assert bool(found.figures) == (verdict != "unidentified")
    assert f"{run.sheet['large_move'].sum()} price" in " ".join(found.cautions)
    if clear:
        to_load = run.sheet.query("large_move" if verdict == "adopt" else "large_move and clear_gain")
        assert f"the {len(to_load)} large move" in found.step


def test_a_large_shop_s_page_keeps_its_best_sellers_and_its_totals(shop):
    sheet = pd.read_parquet(shop / "out/data/sheet.parquet").sample(50_500, replace=True, random_state=0)
    sheet = sheet.reset_index(drop=True).assign(location=(np.arange(50_500) // 400).astype(str))
    sheet["item"] = "A long description of article " + sheet.index.astype(str)
    found = items(sheet, 2)
    assert len(found.data.encode()) < 14e6
    assert found.listed == 50_000
    assert 5000 < found.detailed == sum(map(bool, json.loads(found.data)["details"][: found.detailed]))
    totals = totals_by(sheet)["location"].values()
    assert sum(total.revenue.after for total in totals) == pytest.approx(sheet["revenue"].sum())


@pytest.mark.parametrize(
    ("value", "text"), [(0.004321, "0.00432"), (12.5, "12.50"), (12345.6, "12,346"), (0, "0.00")]
)
def test_amounts_are_readable_at_any_scale(value, text):
    assert amount(value) == text


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [(0.99, 2, "0.99"), (0.938, 3, "0.938"), (248.4, 0, "248"), (-1e-9, 2, "0.00")],
)
def test_money_has_the_log_s_precision(value, decimals, text):
    assert money(value, decimals) == text
