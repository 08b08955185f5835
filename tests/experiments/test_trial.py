"""Trials on the shared shop, and on the stored policies."""

import shutil
from dataclasses import replace

import mlflow
import numpy as np
import pandas as pd
import pytest

from pricelearn import InputError, PriceLearner
from pricelearn.experiments.trial_forecast import baseline
from pricelearn.experiments.trial_result import earned, read_sold
from pricelearn.files import read_json
from pricelearn.logs.parse import read_rows
from pricelearn.tables import open_table
from pricelearn.tracking.store import Store
from support import ITEMS, ROOT, in_process, read_metrics, read_next, sell, shop_log, true_profit

FIXTURES = ROOT / "tests/fixtures"
SERIES = ["sku", "store"]
# What the third release drew for each next.parquet, with a share of 0.4 and seed 3: new or control.
RELEASED_ARMS = {
    "format-2-zones": "nnccnnnnccnnnnnnccccnnccnnnnccnnnnnncccc",
    "format-2-segments": "nnnccnncncnccnnnnccnncncnccn",
    "format-2-linear": "cccnncnnccncncccnnncnnnnnnccnnnncccnnnnn",
    "format-3-grocer": "nnnnnnnnnnnnnnnnnnnnnnnnccnccnccnccnccnccnccnccn",
    "format-3-clearance": "cncncnncnnncnncnnncccnnccnnncnnnnccccnnnn",
}


@pytest.fixture(scope="module")
def learner(shop):
    return PriceLearner.load(shop / "out/models/policy")


@pytest.fixture(scope="module")
def coming():
    """The 40 days after the shop's log, with a price left over from the export."""
    return shop_log(days=180)[140 * 15 :].drop(columns=["units", "true_demand"]).reset_index(drop=True)


@pytest.fixture(scope="module")
def sold(learner, coming):
    return run(learner.recommend(coming, control=0.5, seed=1))


def run(trial, seed=0):
    return sell(trial.assign(**{"Unit Price": trial["recommended_price"]}), np.random.default_rng(seed))


def arms(trial):
    return trial.groupby(SERIES)["arm"].agg(lambda own: "".join(set(own)))


def test_the_control_keeps_its_prices_and_the_new_arm_is_as_recommended(learner, coming, sold):
    plain, new = learner.recommend(coming), sold["arm"] == "new"
    assert sorted(arms(sold).value_counts().items()) in ([("control", k), ("new", 15 - k)] for k in (7, 8))
    added = [name for name in plain if name not in coming]
    pd.testing.assert_frame_equal(sold.loc[new, added], plain.loc[new, added])
    control, today = sold[~new], shop_log().groupby(SERIES)["Unit Price"].last().rename("today")
    assert control["recommended_price"].tolist() == pytest.approx(
        control.join(today, on=SERIES)["today"].tolist()
    )
    expected = true_profit(control, control["recommended_price"]).mean()
    assert control["expected_profit"].mean() == pytest.approx(expected, rel=0.1)
    assert sold["input_Unit Price"].equals(coming["Unit Price"])


def test_a_run_s_own_next_csv_can_be_explored_or_tried_and_then_verified(shop, learner, tmp_path):
    sheet, out = read_next(shop / "out"), tmp_path / "priced.csv"

    def recommend(*options):
        policy, table = shop / "out/models/policy", shop / "out/reports/next.csv"
        in_process("recommend", policy, table, "--out", out, *options)
        return pd.read_csv(out, dtype={"item": str})

    explored = recommend("--explore")
    assert explored["base_price"].tolist() == pytest.approx(sheet["recommended_price"].tolist(), abs=0.006)
    assert (explored["recommended_price"] != explored["base_price"]).any()
    trial = recommend("--control", 0.5)
    assigned = sheet["recommended_price"].where(trial["arm"] == "new", sheet["current_price"])
    assert trial["recommended_price"].tolist() == pytest.approx(assigned.tolist(), abs=0.006)
    trial.assign(units=trial["expected_sales"]).to_csv(out, index=False)
    promised = read_metrics(shop / "out")["gain_over_current"]["estimate"]
    assert learner.verify(out)["gain"]["estimate"] == pytest.approx(promised, rel=0.02)


def test_a_series_keeps_its_arm_whatever_else_is_priced_or_has_sold(learner, coming, sold):
    later = coming[-15:].sample(13, random_state=0)
    later = pd.concat([later, later[:1].assign(sku="unseen")])
    history = sold.assign(units=sold["units"] * np.where(sold["store"] == "east", 5, 1))[:-15]
    again = arms(learner.recommend(later, control=0.5, seed=1, history=history)).drop("unseen")
    assert again.equals(arms(sold)[again.index])
    assert not arms(learner.recommend(coming[:15], control=0.5, seed=2)).equals(arms(sold))


@pytest.mark.parametrize(("stiffness", "verdict"), [(3, "confirmed"), (8, "refuted")])
def test_the_gain_is_the_shops_whatever_the_model_believes(learner, coming, stiffness, verdict):
    """The log had an elasticity of -3. Every control price is then 10% too low, or far the better one."""
    coming = coming.assign(today=(0.9 * coming["sku"].map(ITEMS)).round(2), on_hand=500)
    coming = coming[coming["sku"] != "fixed"]
    learner = with_schema(learner, columns={"current_price": "today"})
    trial, rng = learner.recommend(coming, control=0.5), np.random.default_rng(0)

    def demand(price):
        return 12 * (1 + 0.4 * coming["<b>promo</b>"]) * (price / coming["sku"].map(ITEMS)) ** -stiffness

    result = learner.verify(trial.assign(units=rng.poisson(demand(trial["recommended_price"]))))
    prices = learner.recommend(coming)["recommended_price"], coming["today"]
    truth = np.subtract(*(((price - coming["cost"]) * demand(price)).mean() for price in prices))
    assert result["gain"]["low"] < truth < result["gain"]["high"]
    assert (result["verdict"], result["warnings"]) == (verdict, [])
    assert result["claimed"] == learner.metrics_["gain"]


def with_schema(learner, columns=(), **changes):
    schema, changed = learner.policy_.schema, PriceLearner()
    changes["columns"] = schema.columns.model_copy(update=dict(columns))
    changed.policy_ = replace(learner.policy_, schema=schema.model_copy(update=changes))
    return changed


def test_nothing_that_an_arm_could_change_enters_the_baseline(learner, sold):
    policy = with_schema(learner, columns={"current_price": "today"}).policy_

    def expected(table):
        return baseline(
            policy, next(read_rows(open_table(table, policy.schema.input), policy.schema, "pricing"))[1]
        )

    before = sold[:75].assign(today=sold["sku"].map(ITEMS))
    after, moved = before.copy(), (before["arm"] == "new") & (before.index >= 15)
    after.loc[moved, ["on_hand", "today", "<b>promo</b>"]] = 3, 99.0, True
    np.testing.assert_array_equal(expected(before), expected(after.assign(**{"Unit Price": 1.0})))


def test_the_plan_is_near_the_spread_of_real_trials_and_shrinks_with_time(learner, coming, sold):
    day = coming[:15]
    trials = [learner.recommend(day, control=0.5, seed=seed) for seed in range(8)]
    gains = pd.DataFrame(learner.verify(run(trial, seed))["gain"] for seed, trial in enumerate(trials))
    plan = trials[0].attrs["trial"]
    # 80% power needs 2.8 standard errors, where the interval reaches 1.96.
    assert plan["detectable_gain"] == pytest.approx((gains["high"] - gains["low"]).mean() * 0.7, rel=0.5)
    assert (plan["periods"], sold.attrs["trial"]["periods"]) == (1, 40)
    claiming, claim = with_schema(learner), sold.attrs["trial"]["detectable_gain"]
    claiming.policy_ = replace(
        learner.policy_, metrics=learner.metrics_ | {"gain": {"estimate": 1.2 * claim}}
    )
    needed = claiming.recommend(day, control=0.5, seed=1).attrs["trial"]["periods_needed"]
    assert 1 < needed < 40
    longer = learner.recommend(coming[: 15 * needed], control=0.5, seed=1).attrs["trial"]
    assert longer["detectable_gain"] == pytest.approx(1.2 * claim, rel=0.2)


def test_a_stock_out_costs_the_demand_that_it_lost(learner, sold):
    sold = sold.assign(penalty=2.0)
    charged = with_schema(learner, columns={"stockout_cost": "penalty"}).policy_
    rows = read_sold(open_table(sold, charged.schema.input), charged.schema)
    lost = sold["penalty"] @ (sold["true_demand"] - sold["units"])
    assert earned(charged, rows)[1].sum() == pytest.approx(lost, rel=0.25)


def test_a_trial_that_was_not_run_as_drawn_gets_a_warning(learner, sold):
    sold = sold[:60]
    strayed = sold.assign(**{"Unit Price": sold["Unit Price"].mask(sold.index < 6, 99.0)})
    assert "did not charge the assigned price on 6 rows" in learner.verify(strayed)["warnings"][0]
    swapped = sold["arm"].mask(sold.index == 0, sold["arm"].map({"new": "control", "control": "new"}))
    mixed = learner.verify(sold.assign(arm=swapped))
    assert "in both arms, in 1 group" in mixed["warnings"][0]
    assert mixed["verdict"] == "inconclusive"
    earlier = sold.assign(day=sold["day"] - pd.Timedelta(days=9))
    assert "reaches into the trial's dates" in learner.verify(earlier)["warnings"][0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.drop(columns="arm"), "no column `arm`. Give the file that `recommend --control`"),
        (lambda rows: rows.drop(columns="units"), "no column `units`. Add the units"),
        (
            lambda rows: rows.assign(units=rows["units"].mask(rows.index == 4)),
            "1 row, first in row 5. Write 0",
        ),
        (lambda rows: rows.assign(arm=rows["arm"].replace("new", "B")), "neither `new` nor `control`"),
        (lambda rows: rows.assign(cost="free"), "`cost` is not a number"),
        (lambda rows: rows[rows["arm"] == "new"], "Too few groups.*0 in the control"),
        (lambda rows: rows[:0], "no row with an `arm`"),
    ],
)
def test_a_table_that_cannot_be_verified_says_why(learner, sold, spoil, message):
    with pytest.raises(InputError, match=message):
        learner.verify(spoil(sold[:30]))


def test_a_trial_that_cannot_be_drawn_says_why(learner, coming):
    for options, message in [
        ({"control": 20}, "between 0 and 1"),
        ({"control": 0.5, "explore": 0.1}, "Leave out `control`"),
        ({"control": 0.05}, "Too few groups.*15 groups"),
    ]:
        with pytest.raises(InputError, match=message):
            learner.recommend(coming[:15], **options)


def test_rows_that_share_a_price_or_a_shelf_share_an_arm(learner, coming):
    zoned = with_schema(learner, price_keys={"item": "sku", "key_zone": "zone", "date": "day"})
    week = coming[:30].assign(zone=coming["store"] == "north")
    trial = zoned.recommend(week, control=0.5)
    assert (trial.groupby(["sku", "zone"])["arm"].nunique() == 1).all()
    assert trial.attrs["trial"]["groups"] == 10
    assert zoned.recommend(week[17:], control=0.5)["arm"].equals(trial["arm"][17:])

    competing = PriceLearner.load(FIXTURES / "format-2/policy")
    shelves = pd.read_parquet(FIXTURES / "format-2/next.parquet")
    with pytest.raises(
        InputError, match="form 3 groups"
    ):  # one price for all stores joins a category's shelves
        competing.recommend(shelves, control=0.5)
    trial = with_schema(competing, price_keys={}).recommend(shelves, control=0.5)
    assert (trial.groupby(["category", "location"])["arm"].nunique() == 1).all()
    assert (trial.attrs["trial"]["groups"], trial.attrs["trial"]["control_groups"]) == (6, 3)


@pytest.mark.parametrize("name", RELEASED_ARMS)
def test_a_trial_that_the_third_release_drew_keeps_its_arms(name, tmp_path):
    folder = FIXTURES / name
    if (packed := folder / "policy.zip").exists():
        shutil.unpack_archive(packed, tmp_path)
    learner = PriceLearner.load(tmp_path if packed.exists() else folder / "policy")
    trial = learner.recommend(pd.read_parquet(folder / "next.parquet"), control=0.4, seed=3)
    assert "".join(trial["arm"].str[0]) == RELEASED_ARMS[name]


def test_a_policy_of_format_1_runs_a_trial_of_series_or_of_rows_alone():
    learner, log = (
        PriceLearner.load(FIXTURES / "format-1/policy"),
        pd.read_parquet(FIXTURES / "format-1/log.parquet"),
    )
    with pytest.raises(InputError, match="form 1 group,"):
        learner.recommend(log, control=0.5)
    hotels = log.assign(item=[f"hotel {row % 30:03d}" for row in range(len(log))])
    for policy, groups in ((learner, 30), (with_schema(learner, columns={"item": None}), 300)):
        trial = policy.recommend(hotels, control=0.3)
        result = policy.verify(trial)
        assert sum(result["groups"].values()) == trial.attrs["trial"]["groups"] == groups
        assert np.isfinite(list(result["gain"].values())).all()
    assert result["groups"]["control"] == 90


@pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)")
def test_the_commands_agree_with_the_api_through_files_and_log_to_the_project(
    shop, learner, coming, tmp_path
):
    project, week = tmp_path / "project", coming[:45].astype({"cost": object})
    policy = shutil.copytree(shop / "out/models/policy", project / "models/policy")
    shutil.copy(shop / "out/mlflow.db", project)
    week.loc[7, "cost"] = "unknown"
    week.to_csv(tmp_path / "next.csv", index=False)
    drawn = learner.recommend(tmp_path / "next.csv", control=0.4, seed=3).assign(units=np.arange(45) % 9)
    expected = learner.verify(drawn)
    assert expected["warnings"] == ["Left out 1 row with no price and no arm."]
    for name, read in (
        ("trial.csv", lambda file: pd.read_csv(file, dtype=str)),
        ("trial.parquet", pd.read_parquet),
    ):
        file, out = tmp_path / name, tmp_path / "result.json"
        printed = in_process(
            "recommend", policy, tmp_path / "next.csv", "--out", file, "--control", 0.4, "--seed", 3
        )
        assert "Smallest detectable gain in 3 periods" in printed
        table = read(file).assign(units=drawn["units"])
        table.to_csv(file, index=False) if name.endswith("csv") else table.to_parquet(file)
        printed = in_process("verify", policy, file, "--out", out)
        assert "Claimed gain" in printed
        assert read_json(out)["gain"] == pytest.approx(expected["gain"])
    client = mlflow.MlflowClient(Store.of(project).uri)
    logged = client.get_run(printed.split("MLflow run ")[1].split(",")[0]).data
    assert logged.metrics["gain_low"] == pytest.approx(expected["gain"]["low"])
    assert logged.tags["data_hash"] == learner.metrics_["data_hash"]
