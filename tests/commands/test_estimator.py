import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pricelearn import InputError, PriceLearner
from pricelearn.files import read_json
from pricelearn.tables import write_table
from support import ONE_CURVE, SHOP, UNTRAINED, read_metrics, shop_log


def test_parameters_are_read_set_and_cloned():
    learner = PriceLearner(columns={"price": "p"}, impute={"trees": 4}, track={"experiment": "mine"})
    assert learner.set_params(policy__max_change=0.1, columns__sales="s") is learner
    copy = clone(learner)
    assert copy.get_params() == learner.get_params()
    assert copy.get_params()["policy__max_change"] == 0.1
    assert repr(copy) == (
        "PriceLearner(columns={'price': 'p', 'sales': 's'}, policy={'max_change': 0.1}, "
        "impute={'trees': 4}, track={'experiment': 'mine'})"
    )


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"basket_change": 5}, r": `policy.basket_change` cannot be 5: .* equal to 1, or 'free'.$"),
        ({"competitor": {"price": "a", "at_lest": 1}}, "Did you mean `at_least`"),
        ({"scopes": [{"where": {"a": 1}, "gaps": [{"zzz": 1}]}]}, "one of: at_least, at_most, item, to"),
    ],
)
def test_a_mistake_is_named_by_the_key_that_the_user_wrote(policy, message):
    with pytest.raises(InputError, match=message):
        PriceLearner(policy=policy)


def test_a_wrong_parameter_is_refused_at_once_and_changes_nothing():
    with pytest.raises(InputError, match="Did you mean `policy`"):
        PriceLearner(polcy={})
    learner = PriceLearner(policy={"max_change": 0.1})
    with pytest.raises(InputError, match="Did you mean `max_change`"):
        learner.set_params(policy__max_chang=0.2)
    assert learner.get_params()["policy"] == {"max_change": 0.1}


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    return tmp_path_factory.mktemp("journal")


@pytest.fixture(scope="module")
def learner(shop, journal):
    models = {
        "scaled": make_pipeline(StandardScaler(), Ridge()),
        "broken": DummyRegressor(strategy="constant"),
    }
    learner = PriceLearner(columns=SHOP["columns"], policy=SHOP["policy"], compare={"models": models})
    with pytest.warns(RuntimeWarning, match="`broken` failed"):
        return learner.fit(shop / "log.parquet", journal=journal)


@pytest.mark.xdist_group("learner")
def test_estimators_are_compared_and_cloned_but_never_fitted_in_place_or_saved(learner, shop, tmp_path):
    given, copied = (each.get_params()["compare__models"]["scaled"] for each in (learner, clone(learner)))
    assert copied is not given
    assert not hasattr(given[-1], "coef_")
    table = learner.comparison_
    assert list(table.dropna(subset="failure").index) == ["broken"]
    assert table.loc["(built-in)", "gain_estimate"] == learner.metrics_["gain"]["estimate"]
    assert table.loc["scaled"].drop("failure").notna().all()
    learner.save(tmp_path)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {
        file.name: file.read_bytes() for file in (shop / "out/models/policy").iterdir()
    }


def test_the_order_of_the_log_s_rows_moves_no_price(shop):
    shuffled = pd.read_parquet(shop / "log.parquet").sample(frac=1, random_state=0)
    learners = (
        PriceLearner(columns=SHOP["columns"], policy=SHOP["policy"]).fit(shuffled),
        PriceLearner.load(shop / "out/models/policy"),
    )
    pd.testing.assert_frame_equal(*(each.recommend(shop_log(days=2)) for each in learners))
    assert learners[0].metrics_["gain"] == pytest.approx(learners[1].metrics_["gain"])


@pytest.mark.xdist_group("learner")
def test_fitting_in_memory_gives_what_the_stages_give(learner, shop, journal, tmp_path):
    assert learner.metrics_ == read_metrics(shop / "out")
    assert {type(end) for end in learner.metrics_["gain_over_current"].values()} == {float}
    assert learner.decision_.model_dump(mode="json") == read_json(shop / "out/reports/decision.json")
    for name in ("changes", "next", "frontier"):
        write_table(tmp_path / "table.csv", [getattr(learner, f"{name}_")])
        assert (tmp_path / "table.csv").read_text() == (shop / f"out/reports/{name}.csv").read_text()
    (entry,) = (shop / "out/journal").iterdir()
    assert (journal / entry.name).read_bytes() == entry.read_bytes()
    staged, table = PriceLearner.load(shop / "out/models/policy"), shop_log(days=2)
    pd.testing.assert_frame_equal(learner.recommend(table), staged.recommend(table))
    with pytest.raises(InputError, match="no policy yet"):
        clone(learner).recommend(table)


def test_an_item_whose_price_moved_only_in_the_held_out_rows_stays_held():
    log = shop_log(days=60)
    last = log["day"] == log["day"].max()
    log.loc[(log["sku"] == "fixed") & (log["day"] > "2025-02-25"), "Unit Price"] *= 1.3
    learner = PriceLearner(columns=SHOP["columns"], demand=ONE_CURVE, impute={"trees": 3}, policy=UNTRAINED)
    learner.fit(log)
    rows = log[last & (log["sku"] == "fixed")]
    found = learner.recommend(rows.assign(day=rows["day"] + pd.Timedelta(days=1)).drop(columns="Unit Price"))
    assert found["recommended_price"].to_numpy() == pytest.approx(rows["Unit Price"], abs=0.006)
    assert found["reason"].str.contains("hardly vary").all()
