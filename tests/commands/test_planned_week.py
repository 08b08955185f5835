"""A new project on a shop whose items compete, which is then told what next week holds."""

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

from browser import number
from pricelearn.advice.shelf import Shelf
from pricelearn.config import load_config
from pricelearn.logs.coming import read_coming
from pricelearn.policy.saved import SavedPolicy
from support import in_process, read_metrics, read_next, write_config

pytestmark = [
    pytest.mark.xdist_group("planned"),
    pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)"),
]
KEYS = ["item", "location"]


def plan_next_week(project):
    """A display for every item, and the setting that names the table."""
    log = pd.read_parquet(project.parent / "export.parquet")
    week = log[log["date"] == log["date"].max()].drop(columns=["price", "sales"])
    week = week.assign(date=week["date"] + pd.Timedelta(weeks=1), display=True)
    week.to_csv(project / "data/next.csv", index=False)
    config = YAML(typ="safe").load(project / "params.yaml")
    write_config(project, **config | {"input": config["input"] | {"next": "data/next.csv"}})


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The project, all that was printed, and the prices from before the plan was given."""
    project = tmp_path_factory.mktemp("planned") / "shop"
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(project.parent)
        in_process("simulate", "shop", "--rows", 2000, "--out", "export.parquet")
        in_process("init", "shop", "--data", "export.parquet")
        patch.chdir(project)
        printed, assumed = in_process("run", "params.yaml"), read_next(project)
        plan_next_week(project)
        printed += in_process("stage", "advise", "report", "params.yaml")
    return project, printed, assumed


def test_a_planned_week_is_priced_with_no_new_fit(followed):
    project, printed, assumed = followed
    planned, keys = read_next(project), ["date", "item", "location", "current_price"]
    assert printed.count("Profit gain per week") == 2
    assert len(printed[: printed.index("reports/report.html")].splitlines()) <= 14
    assert planned[keys].equals(assumed[keys])
    assert planned["recommended_price"].notna().all()
    assert (planned["display"].mean(), assumed["display"].median()) == (1, 0)


def test_the_report_s_totals_follow_the_model_when_competing_items_are_rejected(followed, chromium):
    project = followed[0]
    assert read_metrics(project)["cross_elasticity"] > 0.5
    chromium.open(project / "reports/report.html", "changes")
    advised = number(chromium.figures("#totals")["Profit change"])
    assert advised == pytest.approx(read_metrics(project)["gain_of_changes"]["estimate"], abs=0.5)
    file = pd.read_csv(project / "reports/changes.csv").set_index(KEYS)
    for row in range(1, len(chromium.rows("#lines")), 2):
        chromium.click(f"#lines tr:nth-child({row}) [type=checkbox]")
    chosen = pd.read_csv(chromium.download("#download")).set_index(KEYS)["new_price"]

    policy = SavedPolicy.load(project / "models/policy")
    shelf = Shelf(policy, read_coming(load_config(project / "params.yaml"), policy.schema).rows)

    def on_shelf(column, otherwise):
        given = shelf.rows[KEYS].join(column, on=KEYS)[column.name]
        return np.where(given.isna(), otherwise, given)

    valuation, price = shelf.valuation, on_shelf(chosen, shelf.today)
    gain = valuation.at(price).over(valuation.at(shelf.today)).total().gain
    # Each line that stays in the file still bears its own winner's curse.
    curse = valuation.shares(on_shelf(file["new_price"], shelf.today), shelf.today)
    curse -= on_shelf(file["expected_gain"], 0)
    shown = number(chromium.figures("#totals")["Profit change"])
    assert shown < 0.9 * advised
    assert shown == pytest.approx(gain - curse[price != shelf.today].sum(), rel=0.05)
