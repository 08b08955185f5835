"""docs/tutorial.md, command by command, on a shop whose items compete."""

import re

import pandas as pd
import pytest
from ruamel.yaml import YAML

from browser import number
from pricelearn.config import load_config
from pricelearn.logs.coming import read_coming
from pricelearn.policy.saved import SavedPolicy
from pricelearn.weekly.sheet import worth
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


def test_the_report_s_totals_follow_the_model_when_competing_items_are_rejected(followed, chromium):
    project = followed[0]
    assert read_metrics(project)["cross_elasticity"] > 0.5
    chromium.open(project / "reports/report.html", "changes")
    advised = pd.read_csv(project / "reports/changes.csv").set_index(["item", "location"])["expected_gain"]
    for row in range(1, len(chromium.rows("#lines")), 2):
        chromium.click(f"#lines tr:nth-child({row}) [type=checkbox]")
    chosen = pd.read_csv(chromium.download("#download")).set_index(["item", "location"])["new_price"]

    policy = SavedPolicy.load(project / "models/policy")
    table = read_coming(load_config(project / "params.yaml"), policy.schema).rows
    choice = policy.pricers[0].at(policy.pricers[0].encode(table).off_deal())
    today = choice.rows.current.round(2)
    prices = table.join(chosen, on=["item", "location"])["new_price"].fillna(pd.Series(today)).to_numpy()
    gain = (worth(choice, prices) - worth(choice, today)).sum()
    shown = number(chromium.figures("#totals")["Profit change"])
    assert shown == pytest.approx(gain, rel=0.05)
    assert abs(shown - gain) < abs(
        advised[chosen.index].sum() - gain
    )  # than if changes were taken one by one
