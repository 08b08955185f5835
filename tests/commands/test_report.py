import base64
import html
import json
import os
import re
import shutil
from xml.etree import ElementTree

import pytest

from pricelearn.wording import amount, decision
from support import ITEMS, command, read_metrics

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *(
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ),
)
# The report forbids scripts, so a page of our own measures it in a frame.
PROBE = """<iframe src="report.html" style="width: 400px; height: 900px" onload="
const page = this.contentDocument;
document.body.textContent = 'FOUND' + JSON.stringify({
  first: page.querySelector('h1').textContent,
  sections: [...page.querySelectorAll('h2')].map(heading => heading.textContent),
  widths: [...page.images].map(image => image.naturalWidth),
  scripts: page.scripts.length,
  requests: this.contentWindow.performance.getEntriesByType('resource').length,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
}) + 'FOUND'"></iframe>"""


@pytest.fixture
def page(shop):
    return (shop / "out/reports/report.html").read_text()


def test_names_stay_text_in_the_page_and_its_charts(page):
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    images = [base64.b64decode(data) for data in re.findall(r'base64,([^"]+)', page)]
    assert set(ITEMS) <= {text for image in images for text in ElementTree.fromstring(image).itertext()}


def test_the_page_refers_to_nothing_outside_itself(page):
    assert {link.split(":")[0] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {
        "data",
        "#diagnostics",
    }
    assert not re.search(r"url\(|@import", page)


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_page_renders_in_a_narrow_browser(shop, page, tmp_path):
    (tmp_path / "report.html").write_text(page)
    (tmp_path / "probe.html").write_text(PROBE)
    flags = [*QUIET, f"--user-data-dir={tmp_path / 'profile'}", "--allow-file-access-from-files"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)  # it cannot start its sandbox as root
    printed = command(CHROMIUM, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri())
    found = json.loads(html.unescape(printed.split("FOUND")[1]))
    assert found["first"] == decision(read_metrics(shop / "out"))
    assert found["sections"][:2] == ["Gain", "Largest price changes"]
    assert len(found["widths"]) == 4
    assert min(found["widths"]) > 0
    assert (found["scripts"], found["requests"], found["overflow"]) == (0, 0, 0)


@pytest.mark.parametrize(
    ("value", "text"), [(0.004321, "0.00432"), (12.5, "12.50"), (12345.6, "12,346"), (0, "0.00")]
)
def test_amounts_are_readable_at_any_scale(value, text):
    assert amount(value) == text
