import pandas as pd
import pytest
from sklearn.base import clone

from pricelearn import InputError, PriceLearner
from support import SHOP, read_metrics, shop_log


def test_parameters_are_read_set_and_cloned():
    learner = PriceLearner(columns={"price": "p"}, demand={"hidden": [4]}, track={"experiment": "mine"})
    assert learner.set_params(policy__max_change=0.1, columns__sales="s") is learner
    copy = clone(learner)
    assert copy.get_params() == learner.get_params()
    assert copy.get_params()["policy__max_change"] == 0.1
    assert repr(copy) == (
        "PriceLearner(columns={'price': 'p', 'sales': 's'}, policy={'max_change': 0.1}, "
        "demand={'hidden': [4]}, track={'experiment': 'mine'})"
    )


def test_a_wrong_parameter_is_refused_at_once_and_changes_nothing():
    with pytest.raises(InputError, match="Did you mean `policy`"):
        PriceLearner(polcy={})
    learner = PriceLearner(policy={"max_change": 0.1})
    with pytest.raises(InputError, match="Did you mean `max_change`"):
        learner.set_params(policy__max_chang=0.2)
    assert learner.get_params()["policy"] == {"max_change": 0.1}


def test_fitting_in_memory_gives_what_the_stages_give(shop):
    learner = PriceLearner(columns=SHOP["columns"]).fit(shop / "log.parquet")
    assert learner.metrics_ == read_metrics(shop / "out")
    pd.testing.assert_frame_equal(learner.parts_, pd.read_parquet(shop / "out/data/parts.parquet"))
    staged, table = PriceLearner.load(shop / "out/models/policy"), shop_log(days=2)
    pd.testing.assert_frame_equal(learner.recommend(table), staged.recommend(table))
    with pytest.raises(InputError, match="no policy yet"):
        clone(learner).recommend(table)
