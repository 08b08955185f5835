"""The manual's links resolve, and it names the keys, commands and options that exist."""

import re
import tomllib

import pytest
import typer
from ruamel.yaml import YAML

from pricelearn import cli, storage
from pricelearn.advice import journal
from pricelearn.advice.wanted import WHYS
from pricelearn.config import Config
from pricelearn.policy.limits import RULES
from support import ROOT

PAGES = {path: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/*.md"))}
FRONT_PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md"]
README = FRONT_PAGES[0].read_text(encoding="utf-8")
MANUAL = "\n".join([README, *PAGES.values()])
COMMANDS = typer.main.get_command(cli.app).commands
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


def test_the_manual_stays_short():
    assert len(MANUAL.split()) <= 24_000


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in README] == []


def test_params_yaml_describes_every_key():
    lines = re.findall(r"^  \w+:.*", (ROOT / "params.yaml").read_text(encoding="utf-8"), re.MULTILINE)
    assert len(lines) == sum(map(len, SECTIONS.values()))
    assert [line for line in lines if " # " not in line] == []


def test_every_key_that_is_named_exists():
    keys = {f"{section}.{key}" for section, names in SECTIONS.items() for key in names}
    assert set(re.findall(rf"`((?:{'|'.join(SECTIONS)})\.\w+)[`:]", MANUAL)) - keys == set()


@pytest.mark.parametrize("example", re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL), ids=lambda _: "")
def test_every_example_of_a_configuration_is_valid(example):
    Config.model_validate(YAML(typ="safe").load(example))


def test_every_command_is_listed_and_no_other():
    listed = re.findall(r"`pricelearn ([a-z]+)`", PAGES[ROOT / "docs/commands.md"])
    assert set(listed) == set(COMMANDS)


def test_every_option_that_is_shown_belongs_to_its_command():
    for name, words in re.findall(r"(?:^|`)pricelearn ([a-z]+)( [^`\n]*--[^`\n]*)", MANUAL, re.MULTILINE):
        options = {option for param in COMMANDS[name].params for option in param.opts}
        assert set(re.findall(r"--[\w-]+", words)) <= options | {"--help"}, name


def test_every_option_has_help_unless_it_is_a_role_or_plain():
    plain = {*SECTIONS["columns"], "seed", "port", "names"}
    params = [param for command in COMMANDS.values() for param in command.params]
    assert {param.name for param in params if not param.help} <= plain


def test_the_rules_are_listed_in_their_order_of_rank():
    listed = PAGES[ROOT / "docs/rules.md"].partition("## When rules collide")[2].partition("\n1. ")[2]
    in_words = ("", "gate", "unit_cost", "support")
    assert re.findall(r"`(\w+)`", listed) == [rule for rule in RULES if rule not in in_words]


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
