"""The manual's links resolve, and it names the keys, commands and options that exist."""

import re
import tomllib

import pytest
import typer

from pricelearn import cli, storage
from pricelearn.advice import journal
from pricelearn.advice.wanted import WHYS
from pricelearn.config import Config
from support import ROOT

PAGES = {path: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/*.md"))}
FRONT_PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md"]
MANUAL = "\n".join(PAGES.values())
SECTIONS = {
    name: list(field.annotation.model_fields)
    for name, field in Config.model_fields.items()
    if name != "format"
}


def prose(text):
    return re.sub(r"```.*?```", "", text, flags=re.DOTALL)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*FRONT_PAGES, *PAGES], ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_resolves(page):
    broken = []
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page.read_text("utf-8"))):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{file}#{anchor}")
    assert broken == []


def test_the_index_lists_every_page():
    index = PAGES[ROOT / "docs/README.md"]
    assert [page.name for page in PAGES if f"({page.name})" not in index] == ["README.md"]


def test_every_key_is_described_and_no_other():
    # Their tables name their section once, in the header.
    data = PAGES[ROOT / "docs/data.md"] + PAGES[ROOT / "docs/files.md"]
    keys = {f"{section}.{key}" for section, names in SECTIONS.items() for key in names}
    named = set(re.findall(rf"`((?:{'|'.join(SECTIONS)})\.\w+)[`:]", MANUAL))
    named_bare = {
        f"{section}.{key}" for section in ("input", "columns") for key in re.findall(r"`(\w+)", data)
    }
    assert keys - named - named_bare == set()
    assert named - keys == set()


def test_every_command_and_option_is_described():
    page = PAGES[ROOT / "docs/commands.md"] + PAGES[ROOT / "docs/online-learners.md"]
    commands = typer.main.get_command(cli.app).commands
    options = {name for command in commands.values() for param in command.params for name in param.opts}
    assert [name for name in commands if f"`pricelearn {name}" not in page] == []
    assert {name for name in options if name.startswith("--")} <= set(re.findall(r"--[\w-]+", page))


def test_every_column_of_the_journal_is_described():
    described = PAGES[ROOT / "docs/weekly.md"].partition(f"### Format, version {journal.VERSION}")[2]
    assert [name for name in journal.COLUMNS if f"`{name}`" not in described] == []


def test_every_reason_for_a_change_is_described():
    assert [why for why in WHYS if f"| `{why}` |" not in PAGES[ROOT / "docs/weekly.md"]] == []


def test_the_layout_is_the_one_that_import_linter_enforces():
    table = PAGES[ROOT / "docs/architecture.md"].partition("## Layout")[2].partition("\n## ")[0]
    rows = [re.findall(r"\w+", cell) for cell in re.findall(r"^\| (`.*?`) \|", table, re.MULTILINE)]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    assert rows == [layer.split(" | ") for layer in layers if layer != "__main__"]


def test_the_stored_formats_are_those_that_are_written():
    page = PAGES[ROOT / "docs/architecture.md"]
    assert f"`format` in `manifest.json` | {storage.FORMAT} |" in page
    assert f"Its `version` column | {journal.VERSION} |" in page
