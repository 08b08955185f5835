"""docs/tutorial.md and docs/questions.md, command by command."""

import re
import runpy
from pathlib import Path

import pandas as pd
import pytest

from support import ROOT, in_process, read_metrics

pytestmark = [
    pytest.mark.xdist_group("tutorial"),
    pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)"),
]


def follow(page, saves, patch):
    """What each command prints. `saves` names the file that a block of each language is saved as."""
    printed = []
    for language, text in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL):
        if language in saves:
            Path(saves[language]).write_text(text)
        for program, *words in map(str.split, text.splitlines()) if language == "sh" else ():
            if program == "cd":
                patch.chdir(words[0])
            elif program == "python":
                runpy.run_path(words[0])
            elif program == "head":
                printed.append(Path(words[1]).read_text().splitlines()[0])
            else:
                assert program == "pricelearn"
                printed.append(in_process(*words))
    return printed


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("tutorial"))
        printed = follow("tutorial.md", {"python": "practice.py"}, patch)
        return Path.cwd(), printed


def runs(printed):
    return [text for text in printed if "Verdict:" in text]


def labels(text):
    """Of the figures that a run prints."""
    return set(re.findall(r"^  ([A-Z][a-z ]+?)  ", text, re.MULTILINE))


def test_the_tutorial_s_shop_loads_its_changes_and_learns_what_they_earned(followed):
    project, printed = followed
    assert len(list(project.glob("journal/*.parquet"))) == 3
    assert ["Earlier changes earned" in labels(run) for run in runs(printed)] == [False, True, True]
    metrics = read_metrics(project)
    assert metrics["loaded"] == 1
    assert metrics["earned"]["estimate"] > 0
    assert abs(metrics["basket"]) < 0.01


def test_a_run_prints_a_few_lines_with_the_figures_that_the_tutorial_shows(followed):
    printed = runs(followed[1])
    assert max(len(run.splitlines()) for run in printed) <= 14
    assert labels((ROOT / "docs/tutorial.md").read_text()) <= labels("".join(printed))


def test_each_question_takes_one_command_and_its_columns_are_described(followed, monkeypatch):
    monkeypatch.chdir(followed[0])
    printed = "".join(follow("questions.md", {"csv": "plan.csv", "python": "ask.py"}, monkeypatch))
    runpy.run_path("ask.py")
    assert printed.count("Change in profit") == 2
    assert printed.count("Once repriced") == 1
    page = (ROOT / "docs/questions.md").read_text()
    for file in ("reports/elasticities.csv", "reports/deals.csv", "forecast.csv", "costs.csv"):
        assert [name for name in pd.read_csv(file) if f"`{name}`" not in page] == []
