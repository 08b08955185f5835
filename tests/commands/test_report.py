import base64
import json
import re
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
from pricelearn.upcoming.summary import Summary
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


def test_the_clear_gains_can_be_shown_alone_each_with_its_interval(shop, report):
    parts = pd.read_parquet(shop / "out/data/parts.parquet").query("verdict == 'adopt'").set_index("name")
    report.tab_to("#show")
    report.type("Cl")
    assert report.texts("#count")[0].endswith(f"of {3 * len(parts)}")
    assert set(report.texts("#lines td:nth-child(6)")) == {"✓"}
    part = parts.loc[report.texts("#lines td button")[0]]
    gain, low, high = (part[end] / part["logged_profit"] for end in ("gain", "low", "high"))
    assert f"is clear: {gain:+.1%} of profit ({low:+.1%} to {high:+.1%})" in report.texts("#about")[0]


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
def test_only_adopt_tells_the_reader_to_use_all_the_prices(shop, verdict, failed, clear, opening, step):
    out, check = shop / "out", Diagnostic(name="Overlap", status="fail", finding="", advice="")
    record = json.loads((out / "reports/evaluation.json").read_text())["evaluation"]
    evaluation = Evaluation.model_validate(record | {"verdict": verdict, "diagnostics": [check] * failed})
    summary = Summary.model_validate_json((out / "data/sheet.json").read_text())
    summary.clear = summary.clear if clear else None
    found = brief(evaluation, summary, SavedPolicy.load(out / "models/policy").schema)
    assert found.decision.startswith(opening)
    assert step in found.step
    assert bool(found.figures) == (verdict != "unidentified")
    assert f" {summary.totals.large} price" in " ".join(found.cautions)
    if clear:
        marked = read_next(out).query("large_move == 'yes'")
        to_load = marked if verdict == "adopt" else marked.query("clear_gain == 'yes'")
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
