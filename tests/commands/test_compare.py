import shutil
from contextlib import chdir
from dataclasses import replace

import mlflow
import numpy as np
import pandas as pd
import pytest
import skops.io
from lightgbm import LGBMRegressor
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge, TweedieRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer, StandardScaler

from pricelearn import InputError, PriceLearner
from pricelearn.challengers import formats, regressors
from pricelearn.challengers.stand_in import ChallengerError, Inputs
from pricelearn.config import Config, Policy, load_config
from pricelearn.config.compare import STARTER
from pricelearn.evaluation.comparison import BUILT_IN, rank
from pricelearn.evaluation.scoring import challenge
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.files import read_json
from pricelearn.project.segment_files import SegmentFiles
from pricelearn.project.stages import between
from pricelearn.project.workspace import Workspace
from pricelearn.tracking.serving import _load_pyfunc
from support import (
    FREE,
    ROOT,
    SHOP,
    in_process,
    read_metrics,
    read_next,
    shop_log,
    stamped,
    true_gain,
    true_profit,
    true_sales,
    write_config,
)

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
    """The shop's outputs once challengers are added, and what that printed."""
    out = shutil.copytree(shop / "out", tmp_path_factory.mktemp("compared") / "out")
    config = write_config(out, **SHOP, compare={"models": MODELS})
    (out / "my_models.py").write_text(MY_MODELS)
    with chdir(out):
        return out, in_process("stage", *between("evaluate", "track"), config)


@pytest.fixture(scope="module")
def standings(compared):
    return Evaluation.model_validate(
        read_json(compared[0] / "reports/evaluation.json")["evaluation"]
    ).compared


@pytest.fixture(scope="module")
def files(shop):
    return SegmentFiles(Workspace(shop / "out", Config()), 0, "all rows", [], None, shop / "out")


def entered(files, model, rows=None, **guardrails):
    config = Config(compare={"models": {"mine": model}})
    fitted = files.fitted(Policy(**FREE | guardrails))._replace(rows=rows or files.rows)
    _, price, misses = challenge("mine", files.segment, fitted, config)
    return price, rank([{"mine": misses}], {})["mine"].forecast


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
    (price, forecast), rows = entered(files, RIGHT), held_out(files)
    best = np.where(rows["sku"] == "fixed", rows["Unit Price"], 1.5 * rows["cost"])
    assert true_profit(rows, price).mean() > 0.97 * true_profit(rows, best).mean()
    noise = np.sqrt(np.mean((true_sales(rows, rows["Unit Price"]) - rows["units"]) ** 2))
    assert forecast.rmse == pytest.approx(noise, rel=0.05)


def test_challengers_change_nothing_that_is_acted_on(shop, compared):
    for name in ("reports/metrics.json", "reports/holdout.parquet", "reports/changes.csv"):
        assert (compared[0] / name).read_bytes() == (shop / "out" / name).read_bytes()


def test_a_challenger_keeps_the_guardrails_and_the_holds(files):
    (price, _), rows = entered(files, DummyRegressor(), max_change=0.05), held_out(files)
    current = files.rows.current[~files.segment.learning]
    # It sees no fall in demand, so it goes as high as it may.
    highest = np.where(rows["sku"] == "fixed", 1, 1.05) * current
    assert (price < highest + 0.011).all()
    assert (
        np.isclose(price, highest, atol=0.011).mean() > 0.8
    )  # the rest are on deal, or at the log's highest


def test_a_challenger_meets_the_floor_on_revenue(files):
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


def test_held_out_outcomes_do_not_reach_a_seeded_challenger(files):
    segment, forest = files.segment, RandomForestRegressor(3, max_depth=5)
    price, forecast = entered(files, forest)
    again, changed = entered(files, forest, replace(files.rows, sales=files.rows.sales * segment.learning))
    assert np.array_equal(price, again)
    assert changed.bias > forecast.bias + 5


def test_a_large_category_is_encoded_without_a_rows_own_fold(files):
    rows = files.rows.take(files.segment.learning)
    rows = rows.with_inputs(codes=(np.arange(len(rows)) % 50)[:, None])
    target = (rows.logged.fold == 0) * 1.0
    encoded = Inputs.fit(rows, target, [50], False).table(rows, rows.price[:, None], crossed=True).iloc[:, -1]
    assert (encoded[rows.logged.fold == 0] == 0).all()
    assert (encoded[rows.logged.fold != 0] > 0).all()


def test_a_challenger_that_crashes_is_named_in_the_report(compared):
    out, printed = compared
    assert "broken" not in printed  # nothing that a manager can act on
    table = (out / "reports/report.html").read_text().partition('<table id="compared">')[2]
    places = [table.index(text) for text in ("Built-in model", "steep", "broken", "Failed: ")]
    assert places == sorted(places)
    assert "Worse" in table[places[1] : places[2]]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (np.nan, "not finite"),
        (1e60, "1e.60 times an item's mean sales"),
        (1000.0, "times the demand that it learned from"),
        (-1.0, "times the demand that it learned from"),
        ("many", "could not convert"),
    ],
)
def test_an_absurd_prediction_is_a_named_failure(files, value, cause):
    with pytest.raises(ChallengerError, match=cause):
        entered(files, Predicts(value))


def test_a_failure_stops_a_run_that_uses_the_challenger(shop, tmp_path):
    with pytest.raises(InputError, match=r"`mine` sets the prices.*constant.*remove `compare.use`"):
        using(shop, tmp_path, MODELS["broken"], "evaluate")


def test_a_straight_line_that_falls_below_zero_at_some_prices_is_no_failure(files):
    assert np.isfinite(entered(files, Ridge())[0]).all()


def using(shop, folder, model, last):
    out = shutil.copytree(shop / "out", folder / "out")
    config = write_config(out, **SHOP, compare={"models": {"mine": model}, "use": "mine"})
    with chdir(out):
        in_process("stage", *between("evaluate", last), config)
    return out


def test_a_used_challenger_is_judged_saved_and_served(shop, standings, tmp_path):
    out, log = using(shop, tmp_path, MODELS["linear"], "track"), shop_log()
    metrics, built_in = read_metrics(out), read_metrics(shop / "out")
    assert metrics["verdict"] == "adopt"
    assert metrics["gain"] == pytest.approx(standings["linear"].estimates.gain._asdict())
    assert metrics["gain"]["low"] < true_gain(out, log) < metrics["gain"]["high"]
    ahead = metrics["gain_over_current"]
    assert ahead != built_in["gain_over_current"]
    assert ahead["estimate"] == pytest.approx(built_in["gain_over_current"]["estimate"], rel=0.25)

    learner, later = PriceLearner.load(out / "models/policy"), shop_log(days=150, seed=1)
    since, rows = later[len(log) : -15], later[-15:].drop(columns=["units", "Unit Price"])
    price = learner.recommend(rows, history=since)["recommended_price"]
    best = np.where(rows["sku"] == "fixed", 3, 1.5 * rows["cost"])
    assert true_profit(rows, price).sum() > 0.97 * true_profit(rows, best).sum()
    served = _load_pyfunc(str(out / "models/policy"))
    assert served.predict(rows)["recommended_price"].equals(learner.recommend(rows)["recommended_price"])


def test_a_wrong_challenger_sets_the_prices_and_cannot_vouch_for_them(shop, tmp_path):
    out = using(shop, tmp_path, {"class": "sklearn.dummy.DummyRegressor"}, "report")
    learner, rows = PriceLearner.load(out / "models/policy"), shop_log().query("sku == '007'")[-3:]
    assert learner.demand(rows, 9.0)["demand"].to_numpy() == pytest.approx(
        learner.demand(rows, 12.0)["demand"], rel=0.01
    )
    # It expects to sell as much at any price, and so claims far more than the true model does.
    claimed, honest = (read_metrics(each)["gain_over_current"] for each in (out, shop / "out"))
    assert claimed["estimate"] > honest["high"]
    assert claimed["low"] < honest["low"]
    assert read_metrics(out)["verdict"] == "inconclusive"
    assert (read_next(out)["elasticity"].dropna().abs() < 0.05).all()


@pytest.mark.parametrize(
    "model",
    [
        LGBMRegressor(objective="poisson", n_estimators=5, verbose=-1),
        HistGradientBoostingRegressor(loss="poisson", max_iter=5),
        RandomForestRegressor(3),
        make_pipeline(StandardScaler(), TweedieRegressor(power=1.5)),
    ],
)
def test_a_saved_regressor_predicts_what_it_did(model):
    inputs = pd.DataFrame(np.random.default_rng(0).random((200, 3)), columns=["price_ratio", "price", "x0"])
    formats.check_savable("mine", model)
    model.fit(inputs, 1 + inputs["price"])
    saved_twice = formats.dump("mine", formats.load(formats.dump("mine", model)))
    assert np.array_equal(formats.load(saved_twice).predict(inputs), model.predict(inputs))


def test_a_saved_file_that_names_an_unlisted_type_is_not_loaded():
    with pytest.raises(TypeError, match="Predicts"):
        formats.load(skops.io.dumps(Predicts(1.0)))


@pytest.mark.parametrize(
    ("model", "part"),
    [
        (Predicts(1.0), "Predicts"),
        (make_pipeline(SplineTransformer(), Ridge()), "scipy.*"),
        (make_pipeline(StandardScaler(), LGBMRegressor()), "LGBMRegressor"),
        (make_pipeline(FunctionTransformer(held_out), Ridge()), "held_out"),
    ],
)
def test_a_class_with_no_safe_format_is_refused_before_the_log_is_read(model, part):
    regressors.check(Config(compare={"models": {"mine": model}}).compare)
    with pytest.raises(InputError, match=f"{part}` has no safe format"):
        PriceLearner(compare={"models": {"mine": model}, "use": "mine"}).fit("absent.csv")


def test_use_must_name_a_model():
    with pytest.raises(InputError, match=r"key of `compare.models` \(mine\), not `mien`"):
        PriceLearner(compare={"models": {"mine": Ridge()}, "use": "mien"}).fit("absent.csv")


def test_a_failure_in_one_segment_takes_the_challenger_out_of_the_ranking():
    poor, good = np.array([1, 4, 2, 2]), np.ones(4)
    segments = [{BUILT_IN: poor, "a": good, "b": good}, {BUILT_IN: poor, "a": "too few rows", "b": good}]
    standings = rank(segments, {})
    assert list(standings) == ["b", BUILT_IN, "a"]
    assert standings["a"].metrics() == {}


def test_each_challenger_is_a_nested_run_with_the_candidates_metrics_and_its_forecast_error(
    compared, standings
):
    client = mlflow.MlflowClient(f"sqlite:///{compared[0]}/mlflow.db")
    parent = client.get_run(read_json(compared[0] / "reports/track.json")["run_id"])
    nested = client.search_runs(
        [parent.info.experiment_id], f"tags.mlflow.parentRunId = '{parent.info.run_id}'"
    )
    runs = {run.info.run_name: run for run in nested}
    challenger, errors = runs["rival_linear"].data, {"forecast_rmse", "forecast_mae", "forecast_bias"}
    assert (
        set(challenger.metrics)
        == set(runs["q_best"].data.metrics)
        == set(runs["linear"].data.metrics) | errors
    )
    assert challenger.metrics["lead_low"] == pytest.approx(standings["linear"].estimates.lead.low)
    assert challenger.params["class"] == MODELS["linear"]["class"]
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


def test_a_new_project_compares_boosted_trees_and_stamps_its_challengers(shop, tmp_path):
    in_process("init", tmp_path, "--data", shop / "log.parquet")
    config = load_config(tmp_path / "params.yaml")
    assert config.compare == load_config(ROOT / "params.yaml").compare == STARTER
    stamps = set()
    for compare in (STARTER, Config().compare, STARTER.model_copy(update={"use": "boosted_trees"})):
        params = write_config(tmp_path, input={"path": "data/raw"}, compare=compare.model_dump())
        stamps.add(str(stamped(params)["compare"]))
    assert len(stamps) == 3
