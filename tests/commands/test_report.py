"""The report in real browsers, used as a pricing manager would."""

import base64
import gzip
import json
import random
import re
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from browser import number
from pricelearn import PriceLearner
from pricelearn.advice.decision import Decision
from pricelearn.advice.frontier import COLUMNS as FRONTIER
from pricelearn.advice.hindsight import Finding, Review
from pricelearn.advice.rule_costs import Cost, Pair, RuleSummary
from pricelearn.advice.shelf import Shelf
from pricelearn.checks import Check
from pricelearn.config import Input
from pricelearn.evaluation.diagnostics import Diagnostic
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.logs.gate.suspects import Suspect
from pricelearn.policy.saved import SavedPolicy
from pricelearn.project.paths import DECISION, RULES
from pricelearn.report.brief import brief
from pricelearn.report.page import render
from pricelearn.statistics import Interval
from pricelearn.tables import open_table
from pricelearn.wording import amount, counted, money
from support import ITEMS, ROOT, read_metrics, read_next

pytestmark = pytest.mark.xdist_group("report")  # so that each browser starts once

AXE = ROOT / "node_modules/axe-core/axe.min.js"
FIRST = "#lines tbody tr:first-child"


@pytest.fixture(params=["chromium", "firefox"])
def browser(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def page(shop):
    return shop / "out/reports/report.html"


@pytest.fixture
def run(shop):
    """What `render` takes, for a test to alter."""
    out = shop / "out"
    record = json.loads((out / "reports/evaluation.json").read_text())["evaluation"]
    names = ("elasticities", "deals", "deals_by_item", "deals_by_depth", "frontier")
    return SimpleNamespace(
        evaluation=Evaluation.model_validate(record),
        policy=SavedPolicy.load(out / "models/policy"),
        decision=Decision.model_validate_json((out / DECISION).read_text()),
        audit=RuleSummary.model_validate_json((out / RULES).read_text()),
        sheet=pd.read_parquet(out / "data/sheet.parquet"),
        answers={name: pd.read_csv(out / f"reports/{name}.csv", dtype={"item": str}) for name in names},
        header=["item", "location", "new_price"],
        account=[],
    )


@pytest.fixture
def show(run, chromium, tmp_path):
    def opened(view="changes", **size):
        (path := tmp_path / "report.html").write_text(render(**vars(run)), encoding="utf-8")
        chromium.open(path, view, **size)
        return chromium

    return opened


def changes_of(shop):
    changes = pd.read_csv(shop / "out/reports/changes.csv", dtype={"item": str})
    changes["item"] = changes["item"].str.removeprefix("'")
    sheet = changes.merge(read_next(shop / "out")[["item", "location", "recommended_price"]])
    return sheet.set_axis(sheet["item"].replace("007", "sku 007") + " · " + sheet["location"])


def in_zones(sheet):
    sheet["zone"] = sheet["together"] = sheet["item"].factorize()[0]


def with_settings(run, **keys):
    run.policy = run.policy.under(run.policy.settings.model_copy(update=keys))


def names(browser):
    return browser.texts("#lines .open")


def total(browser):
    return number(browser.figures("#totals")["Profit change"])


def test_names_stay_text_and_the_page_loads_nothing(page, chromium):
    assert page.read_text().count("<script") == page.read_text().count("</script") == 2
    assert "&lt;b&gt;promo" in page.read_text()
    chromium.open(page, "elasticities")
    assert {name.removeprefix("sku ") for name in chromium.texts("#elasticities td.name")} == set(ITEMS)
    asked = [sent["request"]["url"] for sent in chromium.heard("Network.requestWillBeSent")]
    assert [url.partition("?")[0] for url in asked if not url.startswith("data:")] == [page.as_uri()]


def test_the_page_s_figures_are_those_of_the_files(shop, page, chromium):
    chromium.open(page, "changes")
    changes, shown = changes_of(shop), pd.DataFrame(chromium.rows("#lines")).set_index("Line")
    assert sorted(shown.index) == sorted(changes.index)
    columns = {"Today": "current_price", "New": "new_price", "Heading for": "recommended_price"}
    for label, name in (columns | {"Profit change": "expected_gain"}).items():
        assert shown[label].map(number).to_dict() == pytest.approx(changes[name].to_dict(), abs=0.011)
    assert chromium.download("#download").read_text() == (shop / "out/reports/changes.csv").read_text()

    metrics, totals = read_metrics(shop / "out"), chromium.figures("#totals")
    summary, (words,) = chromium.figures("#advised"), chromium.texts("#advised")
    estimate, low, high = (f"{end:+.2f}" for end in metrics["gain_of_changes"].values())
    assert totals["Profit change"] == summary["Profit gain per day"].split()[0] == estimate
    assert total(chromium) == pytest.approx(changes["expected_gain"].sum(), abs=0.005 * len(changes))
    assert f"likely {low} to {high}" in words
    rest = number(re.search(r"the rest is (\S+\.\d\d)", words)[1])
    assert rest + number(summary["Of which price tests"]) == pytest.approx(total(chromium), abs=0.011)
    counts = re.findall(r"^(\d+) (?:for|to test)", "\n".join(chromium.texts("#advised dd")), re.MULTILINE)
    assert sorted(map(int, counts)) == sorted(changes["why"].value_counts())
    assert summary["Changes to load"] == str(len(changes))
    assert totals["Cost of the basket"] == summary["Cost of the basket"]
    assert number(totals["Cost of the basket"]) == pytest.approx(100 * metrics["basket"], abs=0.05)
    assert all(totals[label] == summary[label] for label in ("Revenue", "Units sold"))

    chromium.view("level")
    levels, file = chromium.rows("#frontier"), pd.read_csv(shop / "out/reports/frontier.csv")
    assert [number(row["Profit"]) for row in levels] == file["profit"].tolist()
    assert len(chromium.texts("#frontier circle")) == len(file) > 2
    for row, share in zip(levels, file["break_even"], strict=True):
        shown = re.findall(r"([\d.]+)% .*(leave|come)", row["What would cancel it"])
        expected = [(pytest.approx(100 * abs(share), abs=0.051), "leave" if share > 0 else "come")]
        assert [(float(size), way) for size, way in shown] == (expected if share else [])

    chromium.view("elasticities")
    found = [number(row["Elasticity"]) for row in chromium.rows("#elasticities") if row["Elasticity"]]
    file = pd.read_csv(shop / "out/reports/elasticities.csv")
    assert found == pytest.approx(sorted(file["elasticity"].dropna()), abs=0.006)
    assert len(chromium.texts("#elasticities circle")) == len(found) > 0

    chromium.view("analyst")
    prices = read_next(shop / "out").query("item == '=1+1'")["recommended_price"]
    (caption,) = (text for text in chromium.texts("figcaption") if text.startswith("=1+1: profit"))
    assert caption.endswith(f"{prices.min():.2f} to {prices.max():.2f}")


def test_the_lines_curves_have_the_file_s_gain_and_the_winner_s_curse(run):
    moving = run.sheet.query("why != ''")
    modelled = np.array([line.gain_at[line.stops == line.new_price].item() for line in moving.itertuples()])
    assert (moving["expected_gain"] < modelled + 0.006).all()
    assert moving["expected_gain"].sum() == pytest.approx(modelled.sum(), rel=0.05)


def test_the_frontier_is_a_click_from_the_summary_and_marks_the_setting(run, show):
    with_settings(run, basket_change=0.05)
    levels = [[-0.05, 80, 900, 95, -0.25], [0, 100, 950, 90, 0], [0.05, 125, 980, 85, 0.2]]
    run.answers["frontier"] = pd.DataFrame(levels, columns=FRONTIER)
    browser = show("brief")
    browser.click("#brief [href='#level']")
    browser.until("!document.getElementById('level').hidden")
    assert [list(row.values())[:4] for row in browser.rows("#frontier")] == [
        ["-5.0%", "80.00", "-20.00", "The loss is made up if 25.0% more shoppers come."],
        ["The same", "100.00", "0.00", ""],
        ["+5.0% (your setting)", "125.00", "+25.00", "The gain is gone if 20.0% of shoppers leave."],
    ]
    assert "Your setting" in browser.texts("#frontier text")
    assert "policy.basket_change" in browser.texts("#level code")


def test_the_summary_has_what_was_measured_against_control_stores_and_what_was_assumed(run, show):
    run.decision.review = Review(earned=Interval(1200.0, -30.0, 2430.0), measured=True, advised=9, loaded=8)
    browser = show("brief")
    (words,) = browser.texts("#brief")
    assert not re.search(r"\b(Q|propensity|rows?|usual price|explore)\b", words, re.IGNORECASE)
    assert browser.texts("#looking-back h3 + dl dd") == [
        "+1,200",
        "likely -30.00 to +2,430",
        "in all, measured against the control stores",
    ]
    assert run.decision.notes
    assert {note.replace("`", "") for note in run.decision.notes} <= set(browser.texts("#brief li"))
    assert browser.texts("#checks tbody td:first-child") == [
        check.name for check in run.evaluation.diagnostics
    ]


def with_changes(run, **counts):
    loading = run.decision.loading
    loading.counts = dict.fromkeys(loading.counts, 0) | counts
    loading.steps, loading.large = counts.get("gain", 0), 0
    run.decision.outdated = None


def told(run):
    return brief(run.evaluation, run.decision.concluded(), run.policy.schema)


def failing(run):
    run.evaluation.diagnostics = [
        Diagnostic(name="Leaking feature", status="fail", finding="It leaks.", advice="Drop `x`.")
    ]
    run.decision.verdict, run.decision.doubt = "inconclusive", run.evaluation.doubt(tested=False)


@pytest.mark.parametrize(
    ("verdict", "counts", "gain", "decision", "step"),
    [
        ("adopt", {"gain": 3, "test": 1}, (2, 1, 3), "Change 4 prices, to earn more", "Load"),
        ("adopt", {"gain": 3}, (1, -5, 7), "do not yet prove it", "Load"),
        ("adopt", {"gain": 1, "test": 2}, (-1, -5, 3), "tests and rules cost more", "Load"),
        ("adopt", {"test": 2}, (-1, -5, 3), "except for tests. No change is yet sure", "Load"),
        ("adopt", {}, (0, -0.01, 0.01), "Keep your prices. They are already about the best", "nothing"),
        ("unidentified", {"rule": 1, "test": 2}, (0, 0, 0), "rules and tests. This log cannot tell", "Load"),
    ],
)
def test_the_next_step_is_always_the_one_file(run, verdict, counts, gain, decision, step):
    with_changes(run, **counts)
    run.decision.loading.gain = run.decision.gain_over_current = Interval(*gain)
    run.decision.verdict, run.decision.doubt = verdict, "no price varies" if verdict != "adopt" else None
    found = told(run)
    assert decision in found.decision
    assert (run.decision.concluded().verdict == "adopt") == found.decision.endswith("more than today's.")
    assert step in found.step
    assert "`reports/changes.csv`" in found.step
    assert any("gain" in figure.label for figure in found.figures) == bool(counts and verdict == "adopt")


def test_the_terminal_has_ten_lines_at_most_and_the_page_has_every_caution(run):
    run.decision.review = Review(earned=Interval(1.0, 0.0, 2.0))
    run.decision.cautions = [f"Mend thing {number}." for number in range(9)]
    lines = told(run).lines()
    assert len(lines) == 10
    assert lines[-2] == "The report has all 9 cautions."
    assert render(**vars(run)).count("Mend thing") == 9


def test_a_failed_check_s_advice_and_the_next_step_are_on_a_phone_s_first_screen(run, show):
    with_changes(run)
    failing(run)
    browser = show("brief", width=360, height=640)
    assert "Leaking feature: It leaks. Drop x." in browser.texts("#brief .caution")
    assert browser.each(".step", "getBoundingClientRect().bottom")[0] < 640


def test_a_model_that_fails_a_check_promises_nothing(run):
    def promised():
        labels = [figure.label for figure in told(run).figures + told(run).forecasts]
        return [label in labels for label in ("Profit gain per day", "Units sold")]

    assert all(promised())
    failing(run)
    assert not any(promised())


def test_a_log_whose_seasons_are_over_says_so_and_advises_no_trial(run, show):
    run.decision.lines, run.sheet, schema = 0, run.sheet[:0], run.policy.schema
    seasonal = schema.model_copy(update={"columns": schema.columns.model_copy(update={"sell_by": "end"})})
    found = brief(run.evaluation, run.decision, seasonal)
    assert found.decision == "Every season in this log is over, so there is nothing to price."
    assert not re.search("trial|test|explore", found.step)
    assert "Changes" not in show("brief").texts("nav a")


def test_tests_have_their_findings_in_pictures(run, show):
    clear, early = (Finding(item=item, draws=8, elasticity=None) for item in ("tea", "jam"))
    clear.elasticity = Interval(-2.0, -3.1, -0.9)
    run.decision.review = Review(tests=[clear, early], all_tests=clear.model_copy(update={"draws": 16}))
    browser = show("tests")
    assert [list(row.values()) for row in browser.rows("[aria-label=Findings]")] == [
        ["All tests together", "16", "-2.0", "-3.1 to -0.9", "Sales fall with price"],
        ["tea", "8", "-2.0", "-3.1 to -0.9", "Sales fall with price"],
        ["jam", "8", "", "", "Too early to tell"],
    ]
    assert len(browser.texts("[aria-label=Findings] circle")) == 2


def test_a_review_is_made_kept_and_downloaded(shop, page, browser):
    browser.open(page, "changes")
    changes, (rejected, retyped, *_) = changes_of(shop), names(browser)
    browser.click(f"{FIRST} [type=checkbox]")
    kept = changes.drop(rejected)
    assert browser.rows("#lines")[0]["Why"] == "Rejected."
    assert browser.each(f"{FIRST} .price", "isConnected && getComputedStyle(node).textDecorationLine") == [
        "line-through"
    ]
    assert total(browser) == pytest.approx(kept["expected_gain"].sum(), abs=0.05)
    browser.fill("#lines tbody tr:nth-child(2) .price", "+2%")
    browser.press("Enter")
    kept.loc[retyped, ["new_price", "why"]] = round(1.02 * kept["current_price"][retyped], 2), "retyped"
    before = browser.figures("#totals")
    assert before["Accepted"] == f"{len(kept)} of {len(changes)} changes"

    browser.reload()
    assert browser.figures("#totals") == before
    saved = pd.read_csv(browser.download("#download"), dtype={"item": str})
    assert saved["item"].tolist() == kept["item"].replace("=1+1", "'=1+1").tolist()
    columns = ["location", "current_price", "new_price", "why"]
    assert saved[columns].to_numpy().tolist() == kept[columns].to_numpy().tolist()
    assert saved["expected_gain"].sum() == pytest.approx(total(browser), abs=0.06)


def test_the_slider_has_the_table_s_figures_and_the_model_s_by_keyboard(shop, page, browser):
    browser.open(page, "changes")
    change = changes_of(shop).query("item == '007'").iloc[0]
    item, store = change[["item", "location"]]
    browser.fill("#search", f"{store.upper()}, {item}")
    (row,) = browser.rows("#lines")
    browser.tab_to("#lines .open")
    browser.press("Enter")
    tried = browser.figures("#tried")
    assert [tried[key] for key in ("Price", "Units", "Profit change")] == [
        row[key] for key in ("New", "Units", "Profit change")
    ]
    about = browser.figures("#about")
    assert about["Cost"].startswith("A unit costs 7.50.")
    assert f"{1 - 7.5 / number(row['New']):.0%} at {row['New']}" in about["Cost"]
    assert re.search(r"loses about [23]\.\d% of sales, likely \d\.\d% to \d\.\d%", about["Shoppers"])

    browser.press("Home")
    assert "these figures are a guess" in browser.texts("#warnings")[0]
    browser.press(*["ArrowRight"] * 16)
    tried = {label: number(text) for label, text in browser.figures("#tried").items()}
    assert tried["Price"] != number(row["New"])
    line = read_next(shop / "out").query("item == @item and location == @store")
    table = line.rename(columns={"date": "day", "item": "sku", "location": "store", "stock": "on_hand"})
    expected = PriceLearner.load(shop / "out/models/policy").demand(table.assign(cost=7.5), tried["Price"])
    assert tried["Units"] == pytest.approx(expected["demand"].item(), rel=0.02)  # stock hardly binds
    browser.press("Tab", "Enter")
    assert number(browser.rows("#lines")[0]["New"]) == tried["Price"]
    assert browser.focused("#lines .open")

    log = pd.read_parquet(shop / "log.parquet").query("sku == @item and store == @store")[-52:]
    assert len(browser.texts("#past .sold-out")) == (log["units"] == log["on_hand"]).sum() > 0


def test_a_filter_and_its_table_agree_on_coming_back(shop, page, browser):
    browser.open(page, "changes")
    browser.tab_to("#show")
    browser.press("A")
    browser.fill("#search", "fixed")
    browser.go("about:blank")
    browser.back()
    assert browser.each("#search, #show", "value") == ["fixed", "All lines"]
    assert sorted(names(browser)) == [f"fixed · {store}" for store in ("east", "north", "south")]


def test_all_that_a_filter_shows_is_rejected_retyped_or_restored(shop, page, chromium):
    chromium.open(page, "changes")
    changes, advised = changes_of(shop), total(chromium)
    chromium.fill("#search", "north")
    chromium.click("#reject")
    assert total(chromium) == pytest.approx(
        changes.query("location != 'north'")["expected_gain"].sum(), abs=0.05
    )

    for text in ("cheap", "-3", "0", "-100%", "1.2.3"):
        chromium.fill("#typed", text)
        chromium.click("#retype")
        assert chromium.each("#typed", "validationMessage")[0].startswith("Type a price")
    chromium.fill("#typed", "4,50")
    chromium.click("#retype")
    assert set(chromium.each("#lines .price", "value")) == {"4.50"}
    below_cost = [item for item in changes.query("location == 'north'")["item"] if 0.75 * ITEMS[item] > 4.5]
    assert chromium.texts("#breaches") == [f"{len(below_cost)} lines break a rule"]
    assert "Breaks its cost: at least 18.76." in chromium.texts("#lines .broken")

    chromium.click("#reset")
    assert total(chromium) == advised
    assert chromium.each("#breaches", "hidden") == [True]


def test_the_summary_and_the_basket_follow_the_review(shop, page, chromium):
    chromium.open(page, "changes")
    changes, policy = changes_of(shop), SavedPolicy.load(shop / "out/models/policy")
    chromium.click(f"{FIRST} [type=checkbox]")
    chromium.fill("#lines tbody tr:nth-child(2) .price", "+400%")
    chromium.press("Enter")
    chosen = pd.read_csv(chromium.download("#download"), dtype={"item": str})
    chosen = chosen.assign(item=chosen["item"].str.removeprefix("'")).set_index(["item", "location"])
    shelf = Shelf(policy, policy.shop)
    prices = shelf.rows.join(chosen["new_price"], on=["item", "location"])["new_price"]
    basket = 100 * shelf.problem.whole_basket.change(np.where(prices.isna(), shelf.today, prices))[0]
    totals = chromium.figures("#totals")
    assert abs(basket - 100 * read_metrics(shop / "out")["basket"]) > 0.5
    assert number(totals["Cost of the basket"]) == pytest.approx(basket, abs=0.051)
    assert "only if no shopper leaves" in chromium.texts("#totals")[0]
    assert chromium.figures("#reviewed") == totals
    assert chromium.texts("#reviewed h2") == [
        f"Change {len(changes) - 1} prices, as you chose in the review."
    ]

    chromium.click("#reject")
    chromium.view("brief")
    assert (chromium.shows("#advised"), chromium.shows("#reviewed")) == (False, True)
    assert chromium.texts("#reviewed h2") == ["Keep your prices: you have rejected every change."]


def test_a_line_retyped_to_today_s_price_is_rejected_and_can_be_accepted_again(page, chromium):
    chromium.open(page, "changes")
    row, advised = chromium.rows("#lines")[0], total(chromium)
    chromium.fill(f"{FIRST} .price", row["Today"])
    chromium.press("Enter")
    assert chromium.texts("#done") == [f"Rejected {row['Line']}."]
    chromium.click(f"{FIRST} [type=checkbox]")
    assert (chromium.rows("#lines")[0], total(chromium)) == (row, advised)

    chromium.click("#lines th:nth-child(5) button")
    moves = [number(row["Change"]) for row in chromium.rows("#lines")]
    assert min(moves) < 0 < max(moves)
    assert [abs(move) for move in moves] == sorted(map(abs, moves), reverse=True)


def test_large_moves_are_found_under_a_limit_and_back_closes_a_line(run, show, monkeypatch):
    limit = (run.sheet["new_price"] / run.sheet["current_price"] - 1).abs().max()
    with_settings(run, max_change=limit)
    monkeypatch.setattr("pricelearn.report.page.LARGE", limit)
    browser = show("brief")
    browser.view("changes")
    browser.value("document.getElementById('show').focus()")
    browser.press("L")
    sizes = [abs(number(row["Change"])) for row in browser.rows("#lines")]
    assert min(sizes) > 50 * limit
    browser.click("#lines .open")
    assert browser.shows("#line")
    browser.value("history.back()")
    browser.until("!document.getElementById('brief').hidden")
    assert not browser.shows("#line")


def test_two_tabs_keep_each_other_s_rejections(page, chromium):
    chromium.open(page, "changes")
    first, second, *others = names(chromium)
    with chromium.second_tab():
        chromium.click(f"{FIRST} [type=checkbox]")
    chromium.click("#lines tbody tr:nth-child(2) [type=checkbox]")
    chromium.reload()
    assert set(chromium.texts("#lines tr:has(:checked) .open")) == set(others)
    assert {first, second} < set(names(chromium))


def test_the_download_has_the_log_s_segments_and_ends_the_test_of_a_series_with_no_row(run, show):
    run.sheet, run.header = (
        run.sheet.assign(segment="made in Asia in EUR", currency="EUR"),
        ["segment", *run.header],
    )
    absent = {"item": "gone", "location": "east", "current_price": 2.1, "new_price": 2.0, "why": "test over"}
    run.sheet = pd.concat([run.sheet, pd.DataFrame([absent | {"expected_gain": 0.0}])], ignore_index=True)
    browser = show()
    _, first, *_, last = browser.download("#download").read_text().splitlines()
    assert (first.split(",")[0], last) == ("made in Asia", ",gone,east,2")
    browser.fill("#search", "gone")
    browser.click(f"{FIRST} [type=checkbox]")
    assert "gone" not in browser.download("#download").read_text()


def test_the_page_asks_before_one_store_takes_a_shared_price_with_it(run, show):
    in_zones(run.sheet)
    browser = show()
    browser.fill("#search", "alert north")
    browser.fill(f"{FIRST} .price", "4.44")
    browser.press("Enter")
    assert all(store in browser.texts("#done")[0] for store in ("south", "east"))
    browser.click("#reject")
    assert re.search(
        "also rejects 2 other changes: .*(south.*east|east.*south)", browser.texts("#affected")[0]
    )
    browser.press("Escape")
    browser.fill("#search", "alert")
    assert browser.each("#lines .price", "value") == ["4.44"] * 3
    browser.click(f"{FIRST} [type=checkbox]")
    assert browser.each("#lines [type=checkbox]", "checked") == [True] * 3
    browser.click("#agree")
    assert browser.each("#lines [type=checkbox]", "checked") == [False] * 3


def test_no_sequence_of_acts_brings_a_rejected_price_back_unasked(run, show):
    """Three items of a ladder, each with one price in two stores."""
    item, store = np.divmod(np.arange(6), 2)
    run.sheet = run.sheet.query("why != ''").drop_duplicates("item").iloc[item].reset_index(drop=True)
    run.sheet = run.sheet.assign(
        item=np.array(["small", "medium", "large"])[item],
        location=np.array(["north", "south"])[store],
        zone=item,
        together=0,
    )
    browser, rng, rejected, answers = show(), random.Random(0), set(), set()

    def shelf():
        price = "querySelector(':checked') ? node.querySelector('.price').value : node.cells[2].textContent"
        return dict(browser.each("#lines tbody tr", f"cells && [node.cells[1].textContent, node.{price}]"))

    today = {row["Line"]: row["Today"] for row in browser.rows("#lines")}
    after = shelf()
    for _ in range(50):
        before = after
        given, rejecting = random_act(browser, rng, before, today)
        if browser.shows("#question"):
            assert shelf() == before
            (question,), agrees = browser.texts("#affected"), rng.random() < 0.7
            answers.add((rejecting, agrees))
            touch(browser, "#agree" if agrees else "#question button")
            given = given if agrees else set()
            if agrees and not rejecting:
                rejected -= {name for name in today if name in question}
        rejected = rejected | given if rejecting else rejected - given
        after, (said,) = shelf(), browser.texts("#done")
        assert all(after[name] == today[name] for name in rejected)
        assert all((after[name] == today[name]) == rejecting for name in given)
        assert all(name in said for name in today.keys() - given if after[name] != before[name])
        assert len({(name.split()[0], price) for name, price in after.items()}) == 3
    assert len(answers) == 4

    browser.reload()
    file = pd.read_csv(browser.download("#download"))
    loaded = dict(zip(file["item"] + " · " + file["location"], file["new_price"], strict=True))
    assert loaded == {name: number(price) for name, price in after.items() if price != today[name]}


def touch(browser, *steps):
    """Press a selector, or set a (selector, value). By script, as a long sequence is slow by the mouse."""
    browser.value(
        f"""{json.dumps(steps)}.forEach(step => {{
            const [selector, value] = [step].flat(), node = document.querySelector(selector);
            if (value === undefined) return node.click();
            node.value = value;
            for (const kind of ["input", "change"]) node.dispatchEvent(new Event(kind));
        }})"""
    )


def random_act(browser, rng, shelf, today):
    """The names of the lines that it was made on, and whether it rejects them."""
    name, price = rng.choice(sorted(shelf)), f"+{rng.randint(5, 30)}%"
    box, typed = f"[aria-label='Accept {name}']", f"[aria-label='New price of {name}']"
    act = rng.choice(
        ["tick", "tick", "type", "type today's", "panel", "#accept", "#reject", "#reset", "#retype"]
    )
    if act.startswith("#"):
        word = rng.choice(name.split(" · "))
        touch(browser, ("#search", word), ("#typed", price), act, ("#search", ""))
        return {each for each in shelf if word in each}, act == "#reject"
    if act == "tick":
        touch(browser, box)
        return {name}, shelf[name] != today[name]
    if act == "panel":
        touch(browser, f"tr:has({box}) .open", ("#slider", 0), "#use")
    else:
        touch(browser, (typed, price if act == "type" else today[name]))
    return {name}, act == "type today's"


def test_rules_between_lines_follow_the_choices_and_have_their_cost(run, show):
    own = {
        "item": ["own", "brand"],
        "current_price": [9.0, 10.0],
        "new_price": [8.0, np.nan],
        "why": ["rule", ""],
    }
    run.sheet = run.sheet.query("item == '007' and location != 'east'").reset_index(drop=True)
    run.sheet = run.sheet.assign(
        **own, location="", together=0, breaks_today="gaps", breaks_advised="", expected_gain=-1.0
    )
    run.audit = RuleSummary(
        broken_today={"gaps": 2},
        costs=[Cost(rule="gaps", profit=12.5, lines=1)],
        pairs=[Pair(a=0, b=1, at_most=0.8, rule="gaps"), Pair(a=1, b=0, at_most=1 / 0.7, rule="gaps")],
    )
    browser = show()
    assert browser.rows("#lines")[0]["Why"] == "Today's price breaks your price gap."
    assert browser.each("#breaches", "hidden") == [True]
    browser.click(f"{FIRST} [type=checkbox]")
    browser.click("#breaches")
    assert sorted(browser.texts("#lines .broken")) == [
        "Breaks your price gap: at least 11.25, beside own.",
        "Breaks your price gap: at most 8.00, beside brand.",
    ]
    assert [list(row.values()) for row in browser.rows("#rules")] == [["Price gap", "2", "1", "12.50"]]


def test_a_scope_is_named_where_its_rule_binds(run, show):
    name, inside = "scope 1 (item: 007)", run.sheet["item"] == "007"
    run.sheet["scopes"] = [[1] if each else [] for each in inside]
    run.sheet = run.sheet.assign(ceiling=50.0, ceiling_rule="max_change", reason="bound by max_change")
    run.audit.scopes = [{"where": {"item": ["007"]}, "max_change": 0.02, "max_changes": 0}]
    run.audit.scope_costs = [Cost(rule=name, profit=3.5, lines=2)]
    browser = show()
    over = counted((inside & (run.sheet["why"] != "")).sum(), "change")
    assert browser.texts("#too-many") == [f"That is {over} over your limit of 0 in {name}."]
    assert list(browser.rows("#rules")[-1].values()) == [name.capitalize(), "", "2", "3.50"]
    for search, where in (("007", f" in {name}"), ("alert", "")):
        browser.fill("#search", f"{search} north")
        browser.fill(f"{FIRST} .price", "60")
        browser.press("Enter")
        assert browser.texts("#lines .broken") == [f"Breaks your limit on one move{where}: at most 50.00."]


def test_elasticities_show_their_own_share_and_are_searched_by_category(run, show):
    items = run.answers["elasticities"].dropna(subset="elasticity")[:4]
    run.answers["elasticities"] = items.assign(
        category=["tea", "jam", "jam", "tea"], own_share=[0.41, 0.9, 0.9, 0.6]
    )
    browser = show("elasticities")
    browser.fill("#elasticities [type=search]", "tea")
    assert sorted(row["Own share"] for row in browser.rows("#elasticities")) == ["41%", "60%"]


def test_a_plan_that_cannot_be_drawn_says_why(run, show):
    run.deals = open_table(pd.DataFrame({"date": ["2025-05-21"], "item": "007", "depth": 0.2}), Input())
    assert "has no deals" in show("calendar").texts("#calendar")[0]


def test_held_series_are_on_the_summary(run, show):
    cell = {"file": "log.csv", "row": 7, "column": "price", "value": "249", "expected": "2.49"}
    run.decision.held = [Suspect(check=Check.STRAY_DATE, names={"item": "<b>tea"}, **cell)]
    (row,) = show("brief").rows("#held")
    assert list(row.values()) == ["<b>tea", Check.STRAY_DATE, *map(str, cell.values())]


def test_a_change_that_loses_profit_says_why(run, show):
    run.sheet["expected_gain"], run.decision.loading = -1.0, None
    in_zones(run.sheet)
    rows = show().rows("#lines")
    assert all(re.search("loses profit, but must move|test|breaks|rule", row["Why"]) for row in rows)


@pytest.fixture
def chain(run):
    """Twelve items in twelve stores, whose numbers are alike."""
    moving = run.sheet.query("why != ''")
    run.sheet = moving.sample(144, replace=True, random_state=0).reset_index(drop=True)
    item, store = np.divmod(np.arange(144), 12)
    run.sheet["item"], run.sheet["location"] = [f"item {k:03}" for k in item], [f"store {k}" for k in store]


def test_a_search_finds_what_was_meant(chain, show):
    browser = show()
    for words in ("store 2 item 001", "item 001 · store 2", "Item 001, STORE 2"):
        browser.fill("#search", words)
        assert names(browser) == ["item 001 · store 2"]
    browser.fill("#search", "store 1")
    assert sorted(names(browser)) == [f"item {k:03} · store 1" for k in range(12)]
    browser.fill("#search", "store 13")
    assert browser.texts("#lines [role=status]") == ["Nothing matches."]


def test_pages_turn_in_order_under_the_focus_and_paper_has_every_chosen_line(run, chain, show):
    browser, seen = show(), []
    browser.click("#lines th:nth-child(3) button")
    browser.click("#lines tbody tr:last-child [type=checkbox]")
    browser.tab_to("#lines .later")
    for _ in range(8):
        seen += [number(row["Today"]) for row in browser.rows("#lines")]
        browser.press("Enter")
    assert seen == sorted(run.sheet["current_price"], reverse=True)
    assert browser.focused("#lines .later")

    pages = base64.b64decode(browser.print()).count(b"/Type /Page\n")
    assert len(browser.rows("#paper")) == 143
    assert pages >= 4


def test_deals_are_drawn_from_their_files(run, show):
    parts = {"margin_on_extra_units": 50.0, "discount_given": 30.0, "profit_from_other_items": 15.0}
    parts |= {"profit_from_later_periods": 9.0, "extra_profit": -4.0, "low": -7.0, "high": -1.0, "paid": "no"}
    deals = pd.DataFrame(parts | {"extra_units": 12.0, "deals": 2}, index=[0, 1])
    run.answers["deals"] = deals.assign(item="tea", start=["2025-01-06", "2025-03-03"], end="", depth=0.25)
    run.answers["deals_by_item"] = deals.assign(item=["tea", "jam"])
    run.answers["deals_by_depth"] = deals.assign(depth_from=[0.1, 0.2], depth_below=[0.2, 0.3])
    browser = show("deals")
    shown = [row["Profit"] for row in browser.rows("[aria-label='What 4 deals earned']")]
    assert shown == ["+100.00", "-60.00", "-30.00", "-18.00", "-8.00"]
    latest = list(browser.rows("[aria-label='Each deal']")[0].values())
    assert latest == ["tea", "2025-03-03", "", "25%", "12.0", "-4.00", "-7.00 to -1.00", "no"]
    assert len(browser.texts("#deals circle")) == 6


def test_a_markdown_plan_is_dated(run, show):
    plan = {"planned_prices": "9.00 > 9.00 > 7.50 > 6.00", "expected_sell_through": 0.8, "period_days": 7}
    run.sheet = run.sheet.assign(**plan, sell_by=pd.Timestamp("2025-06-11"))
    browser = show("markdowns")
    assert [row["Sell by"] for row in browser.rows("#markdowns")] == ["2025-06-11"] * len(run.sheet)
    steps = browser.texts("#markdowns tbody tr:first-child li")
    assert steps == ["2025-05-21 9.00", "2025-06-04 7.50", "2025-06-11 6.00"]


def test_figures_are_plain_where_prices_have_three_decimals(run, show):
    run.decision.decimals, run.decision.loading = 3, None
    run.sheet["expected_gain"] = np.where(
        run.sheet.index == run.sheet["expected_gain"].idxmax(), 6.976, -1e-4
    )
    browser = show()
    gains = [row["Profit change"] for row in browser.rows("#lines")]
    assert gains[0] == "+6.98"
    assert set(gains[1:]) == {"0.00"}
    assert "19 times in 20" in browser.texts("#brief")[0]


def test_a_phone_has_every_column_and_a_slider_for_a_finger(page, chromium):
    chromium.open(page, "changes", width=360, height=700)
    assert min(chromium.each(f"#lines th[aria-sort], {FIRST} td", "offsetWidth")) > 20
    boxes = chromium.each(f"{FIRST} td.number", "getBoundingClientRect().toJSON()")
    assert all(b["top"] >= a["bottom"] or b["left"] - a["right"] > 8 for a, b in pairwise(boxes))
    chromium.click("#lines .open")
    assert chromium.each("#slider", "offsetHeight")[0] >= 44
    chromium.press("Escape")
    for view in chromium.each("nav a", "hash.slice(1)"):
        chromium.view(view)
        assert chromium.each("html", "scrollWidth") == chromium.each("html", "clientWidth")


@pytest.mark.skipif(not AXE.exists(), reason="axe is not installed: run `npm ci`")
def test_axe_finds_no_fault_in_any_view(page, chromium):
    def faults():
        found = chromium.value("axe.run({resultTypes: ['violations']}).then(found => found.violations)")
        return [(fault["id"], fault["nodes"][0]["html"]) for fault in found]

    chromium.open(page)
    chromium.value(f"{AXE.read_text()};0")
    for view in chromium.each("nav a", "hash.slice(1)"):
        chromium.view(view)
        if view == "changes":
            chromium.click(f"{FIRST} [type=checkbox]")
        assert not faults()
        if view == "changes":
            chromium.click("#lines .open")
            assert not faults()
            chromium.press("Escape")


def test_the_page_states_what_instruments_assume(run, page):
    run.policy.schema.columns.instruments.append("freight")
    instrumented = render(**vars(run))
    assert "(freight) reach demand only through the price" in instrumented
    assert ("hold everything" in page.read_text(), "hold everything" in instrumented) == (True, False)


def test_a_large_shop_s_page_keeps_its_best_sellers_and_every_change(run, monkeypatch):
    monkeypatch.setattr("pricelearn.report.payload.LISTED", 2)
    least = run.sheet["revenue"].idxmin()
    run.sheet["why"] = np.where(run.sheet.index == least, "gain", "")
    packed = re.search(r'id="data">([^<]+)', render(**vars(run)))[1]
    listed = json.loads(gzip.decompress(base64.b64decode(packed)))["tables"]["lines"]["row"]
    assert set(listed) == {least, *run.sheet["revenue"].nlargest(2).index}


@pytest.mark.parametrize(
    ("value", "text"), [(0.004321, "0.00432"), (12.5, "12.50"), (12345.6, "12,346"), (-1e-12, "0.00")]
)
def test_amounts_are_readable_at_any_scale(value, text):
    assert amount(value) == text


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [(0.99, 2, "0.99"), (0.938, 3, "0.938"), (248.4, 0, "248"), (-1e-9, 2, "0.00")],
)
def test_money_has_the_log_s_precision(value, decimals, text):
    assert money(value, decimals) == text
