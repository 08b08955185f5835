import shutil
from contextlib import chdir
from dataclasses import replace

import mlflow
import numpy as np
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.pipeline import make_pipeline

from pricelearn import InputError, PriceLearner
from pricelearn.challengers.entries import Entries, enter
from pricelearn.challengers.forecast import Misses
from pricelearn.challengers.inputs import Inputs
from pricelearn.config import Config, Policy, load_config
from pricelearn.config.compare import STARTER
from pricelearn.evaluation.comparison import BUILT_IN, rank
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.files import read_json
from pricelearn.project import stamps
from pricelearn.project.workspace import Workspace
from pricelearn.stages.files.segment import SegmentFiles
from support import ROOT, SHOP, in_process, shop_log, true_profit, true_sales, write_config

pytestmark = [
    pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)"),
    pytest.mark.xdist_group("compare"),
]

MODELS = STARTER.models | {
    # The log's true form, under the name of a built-in candidate.
    "linear": {"class": "sklearn.linear_model.PoissonRegressor", "params": {"alpha": 1e-4}},
    "steep": {"class": "my_models.Steep"},
    "broken": {"class": "sklearn.dummy.DummyRegressor", "params": {"strategy": "constant"}},
}
MY_MODELS = """
import numpy, sklearn.dummy

class Steep(sklearn.dummy.DummyRegressor):
    def predict(self, inputs):
        return numpy.exp(-12 * inputs["price_ratio"])
"""
RIGHT = PoissonRegressor(alpha=1e-4)


class Predicts(BaseEstimator, RegressorMixin):
    def __init__(self, value):
        self.value = value

    def fit(self, inputs, target):
        return self

    def predict(self, inputs):
        return np.full(len(inputs), self.value)


@pytest.fixture(scope="module")
def compared(shop, tmp_path_factory):
    """The shop's outputs once rivals are added, and what that printed."""
    out = shutil.copytree(shop / "out", tmp_path_factory.mktemp("compared") / "out")
    config = write_config(out, **SHOP, compare={"models": MODELS})
    (out / "my_models.py").write_text(MY_MODELS)
    with chdir(out):
        return out, "".join(in_process("stage", name, config) for name in ("evaluate", "report", "track"))


@pytest.fixture(scope="module")
def standings(compared):
    return Evaluation.model_validate(
        read_json(compared[0] / "reports/evaluation.json")["evaluation"]
    ).compared


@pytest.fixture(scope="module")
def files(shop):
    config = Config()
    return SegmentFiles(config, Workspace(shop / "out", config.compute), 0, "all rows")


def entered(files, model, segment=None, **guardrails):
    config = Config(compare={"models": {"mine": model}})
    prices, entries = enter(segment or files.segment, files.fitted(Policy(**guardrails)), config)
    return prices.get("rival_mine"), entries


def held_out(files):
    return shop_log().iloc[files.segment.table["source_row"][~files.segment.learning]]


def test_a_right_model_matches_the_built_in_one_and_a_wrong_one_loses(standings):
    assert list(standings)[-2:] == ["steep", "broken"]
    built_in, right, steep = (standings[name] for name in (BUILT_IN, "linear", "steep"))
    assert abs(right.estimates.lead.estimate) < 0.1 * built_in.estimates.gain.estimate
    assert steep.estimates.lead.high < 0
    assert steep.estimates.lead.estimate == pytest.approx(
        steep.estimates.gain.estimate - built_in.estimates.gain.estimate
    )
    assert right.forecast.rmse == pytest.approx(built_in.forecast.rmse, rel=0.05)
    assert steep.forecast.rmse > 1.2 * standings["boosted_trees"].forecast.rmse


def test_a_right_model_earns_nearly_the_best_profit_and_errs_only_by_noise(files):
    (price, entries), rows = entered(files, RIGHT), held_out(files)
    best = np.where(rows["sku"] == "fixed", rows["Unit Price"], 1.5 * rows["cost"])
    assert true_profit(rows, price).mean() > 0.97 * true_profit(rows, best).mean()
    noise = np.sqrt(np.mean((true_sales(rows, rows["Unit Price"]) - rows["units"]) ** 2))
    assert entries.misses["mine"].forecast().rmse == pytest.approx(noise, rel=0.05)


def test_rivals_change_nothing_that_is_acted_on(shop, compared):
    for name in ("reports/metrics.json", "reports/holdout.parquet", "reports/parts.csv"):
        assert (compared[0] / name).read_bytes() == (shop / "out" / name).read_bytes()


def test_a_rival_keeps_the_guardrails_and_the_holds(files):
    (price, _), rows = entered(files, DummyRegressor(), max_change=0.05), held_out(files)
    reference = files.segment.rows().reference[~files.segment.learning]
    # It sees no fall in demand, so it goes as high as it may.
    assert price == pytest.approx(np.where(rows["sku"] == "fixed", 1, 1.05) * reference, abs=0.011)


def test_a_rival_meets_the_floor_on_revenue(files):
    rows = held_out(files)
    free, floored, logged = (
        price @ true_sales(rows, price)
        for price in (
            entered(files, RIGHT)[0],
            entered(files, RIGHT, min_revenue=0.95)[0],
            rows["Unit Price"],
        )
    )
    assert free < 0.9 * logged
    assert floored == pytest.approx(0.95 * logged, rel=0.05)


def test_held_out_outcomes_do_not_reach_a_seeded_rival(files):
    segment, forest = files.segment, RandomForestRegressor(3, max_depth=5)
    sales = segment.table["sales"].where(segment.learning, 0)
    price, entries = entered(files, forest)
    again, changed = entered(files, forest, replace(segment, table=segment.table.assign(sales=sales)))
    assert np.array_equal(price, again)
    assert changed.misses["mine"].forecast().bias > entries.misses["mine"].forecast().bias + 5


def test_a_large_category_is_encoded_without_a_rows_own_fold(files):
    rows = files.segment.learning_rows()
    rows = replace(rows, codes=(np.arange(len(rows)) % 50)[:, None])
    target = (rows.fold == 0) * 1.0
    encoded = Inputs.fit(rows, target, [50], 4, False).table(rows, rows.price[:, None]).iloc[:, -1]
    assert (encoded[rows.fold == 0] == 0).all()
    assert (encoded[rows.fold != 0] > 0).all()


def test_a_rival_that_crashes_is_named_on_the_console_and_in_the_report(compared):
    out, printed = compared
    assert "Warning, compared model: `broken` failed" in printed
    table = (out / "reports/report.html").read_text().partition('<table id="compared">')[2]
    places = [table.index(text) for text in ("Built-in model", "steep", "broken", "Failed: ")]
    assert places == sorted(places)
    assert "Worse" in table[places[1] : places[2]]


def test_a_prediction_that_is_no_number_is_a_failure_and_a_negative_one_is_not(files):
    assert "not finite" in entered(files, Predicts(np.nan))[1].failures["mine"]
    assert np.isfinite(entered(files, Predicts(-1.0))[0]).all()


def test_a_failure_in_one_segment_takes_the_rival_out_of_the_ranking():
    poor, good = Misses(1, 4.0, 2.0, 2.0), Misses(1, 1.0, 1.0, 1.0)
    entries = [Entries(poor, {"a": good, "b": good}, {}), Entries(poor, {"b": good}, {"a": "too few rows"})]
    standings = rank(entries, {})
    assert list(standings) == ["b", BUILT_IN, "a"]
    assert standings["a"].metrics() == {}


def test_each_rival_is_a_nested_run_with_the_candidates_metrics_and_its_forecast_error(compared, standings):
    client = mlflow.MlflowClient(f"sqlite:///{compared[0]}/mlflow.db")
    parent = client.get_run(read_json(compared[0] / "reports/track.json")["run_id"])
    nested = client.search_runs(
        [parent.info.experiment_id], f"tags.mlflow.parentRunId = '{parent.info.run_id}'"
    )
    runs = {run.info.run_name: run for run in nested}
    rival, errors = runs["rival_linear"].data, {"forecast_rmse", "forecast_mae", "forecast_bias"}
    assert set(rival.metrics) == set(runs["q_best"].data.metrics) == set(runs["linear"].data.metrics) | errors
    assert rival.metrics["lead_low"] == pytest.approx(standings["linear"].estimates.lead.low)
    assert rival.params["class"] == MODELS["linear"]["class"]
    assert parent.data.metrics["forecast_rmse"] == pytest.approx(standings[BUILT_IN].forecast.rmse)
    assert {name for name, run in runs.items() if run.info.status != "FINISHED"} == {"rival_broken"}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"class": "no_such_package.Trees"}, "cannot import `no_such_package.Trees`.*install"),
        ({"class": "sklearn.linear_model.Rigde"}, "Did you mean `Ridge`"),
        ({"class": "Ridge"}, "is not module.Class"),
        ({"class": "sklearn.linear_model.LogisticRegression"}, "is not a regressor. Give"),
        ({"class": "os.mkdir", "params": {"path": "made"}}, "is not a scikit-learn regressor"),
        ({"class": "sklearn.linear_model.Ridge", "params": {"alfa": 1}}, "'alfa'.*Mend its `params`"),
        ({"class": "sklearn.linear_model.Ridge", "params": {"alpha": -1}}, "'alpha' parameter of Ridge must"),
        ({"class": "sklearn.linear_model.Ridge", "alpha": 1}, "write `mine` as"),
        ("sklearn.linear_model.Ridge", "write `mine` as"),
    ],
)
def test_a_bad_entry_is_refused_before_the_log_is_read(tmp_path, monkeypatch, model, message):
    monkeypatch.chdir(tmp_path)
    config = write_config(tmp_path, **SHOP, compare={"models": {"mine": model}})
    with pytest.raises(InputError, match=f"compare.models.*{message}"):
        in_process("run", config, "--out", tmp_path / "out")
    assert list(tmp_path.iterdir()) == [config]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Ridge, "Give an instance"),
        (LogisticRegression(), "not a regressor"),
        (make_pipeline(Ridge(-1)), "alpha"),
    ],
)
def test_a_bad_estimator_is_refused_before_the_log_is_read(model, message):
    with pytest.raises(InputError, match=message):
        PriceLearner(compare={"models": {"mine": model}}).fit("absent.csv")


def test_a_new_project_compares_boosted_trees_and_stamps_its_rivals(shop, tmp_path):
    in_process("init", tmp_path, "--data", shop / "log.parquet")
    config = load_config(tmp_path / "params.yaml")
    assert config.compare == load_config(ROOT / "params.yaml").compare == STARTER
    stamped = set()
    for settings in (config, config.model_copy(update={"compare": Config().compare})):
        stamps.write_stamps(settings, tmp_path)
        stamped.add((tmp_path / stamps.COMPARE).read_text())
    assert len(stamped) == 2
