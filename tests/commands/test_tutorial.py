"""docs/tutorial.md, command by command, on a shop whose items compete."""

import re

import pandas as pd
import pytest
from ruamel.yaml import YAML

from browser import slider_stops
from pricelearn import PriceLearner
from support import ROOT, in_process, read_metrics, read_next, write_config

pytestmark = [
    pytest.mark.xdist_group("tutorial"),
    pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)"),
]


def plan_next_week(project, settings):
    """What the reader does by hand: a display for every item, and the setting that names the table."""
    log = pd.read_parquet(project.parent / "export.parquet")
    week = log[log["date"] == log["date"].max()].drop(columns=["price", "sales"])
    week = week.assign(date=week["date"] + pd.Timedelta(weeks=1), display=True)
    week.to_csv(project / settings["input"]["next"], index=False)
    config = YAML(typ="safe").load(project / "params.yaml")
    write_config(project, **config | {"input": config["input"] | settings["input"]})


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The project, all that was printed, and the prices from before the plan was given."""
    folder, printed = tmp_path_factory.mktemp("tutorial"), ""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for language, text in blocks:
            if language == "yaml":
                assumed = read_next(folder)
                plan_next_week(folder, YAML(typ="safe").load(text))
                continue
            for program, *words in map(str.split, text.splitlines()):
                if program == "cd":
                    patch.chdir(folder := folder / words[0])
                else:
                    assert program == "pricelearn"
                    printed += in_process(*words)
    return folder, printed, assumed


def test_the_tutorial_ends_with_next_week_s_prices(followed):
    project, printed, assumed = followed
    planned, keys = read_next(project), ["date", "item", "location", "current_price"]
    assert printed.count("Profit gain per week") == 2
    assert printed.index("reports/next.csv") < printed.index("reports/report.html")
    assert planned[keys].equals(assumed[keys])
    assert planned["recommended_price"].notna().all()
    assert (planned["display"].mean(), assumed["display"].median()) == (1, 0)


def test_the_slider_leaves_competing_items_at_their_last_prices(followed, browser):
    project = followed[0]
    assert read_metrics(project)["cross_elasticity"] > 0.5
    plan = pd.read_csv(project / "data/next.csv")
    row = plan[plan["category"] == plan["category"].mode()[0]][:1]
    browser.open(project / "reports/report.html")
    browser.tab_to("#search")
    browser.type(row["item"].item() + " " + row["location"].item() * (plan["location"].nunique() > 1))
    browser.press("Enter")
    tried, learner = slider_stops(browser), PriceLearner.load(project / "models/policy")
    expected = [learner.demand(row, price)["demand"].item() for price in tried["price"]]
    assert tried["demand"].tolist() == pytest.approx(expected, rel=0.005, abs=0.005)
