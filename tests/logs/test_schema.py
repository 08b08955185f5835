import pandas as pd
import pytest

from pricelearn.config import Config, validate
from pricelearn.errors import InputError
from pricelearn.logformat import write_log
from pricelearn.logs.schema import Schema, resolve_schema
from tables.exports import COLUMNS, PLAIN, opened, tidy, typed, written

LOG = pd.DataFrame({"price": [1.5, 2], "sales": [3, 4], "town": [10, 20], "true_demand": [3, 9]})


def test_features_are_numbers_unless_they_are_words_or_declared_codes():
    log = LOG.assign(sky=["sun", "rain"], promo=["yes", "no"], rain=["1,5", "n/a"], zone=["01", "02"])
    _, schema = opened(log, PLAIN | {"features": ["sky", "promo", "rain", "zone"], "categorical": ["town"]})
    assert (schema.numeric, schema.categorical) == (["promo", "rain"], ["sky", "zone", "town"])


def test_a_feature_named_like_a_role_does_not_take_its_place():
    rows = typed(LOG.assign(stock=[5, 6]), PLAIN | {"features": ["stock"]})
    assert "stock" not in rows
    assert rows["feature_stock"].tolist() == [5, 6]


def test_a_generated_log_states_its_roles_and_the_user_overrules_them(tmp_path):
    path = tmp_path / "log.parquet"
    write_log(path, LOG, {"columns": PLAIN | {"features": ["town"], "categorical": ["town"], "unit_cost": 1}})
    _, schema = opened(path, {"unit_cost": 0.5})
    assert (schema.columns.sales, schema.columns.unit_cost, schema.categorical) == ("sales", 0.5, ["town"])


def test_a_schema_survives_json_and_holds_no_path():
    _, schema = opened(tidy(), COLUMNS | {"unit_cost": 0.5}, path="private/sales.csv", decimal="comma")
    assert Schema.model_validate_json(schema.model_dump_json()) == schema
    assert (schema.input.path, schema.input.decimal) == (None, "comma")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"price": "prize"}, "no column `prize`, which `columns.price` names. Did you mean `price`"),
        ({"sales": None}, "`columns.sales` is not set. Set it to one of `price`, `sales`"),
        ({"features": ["true_demand"]}, "a simulation's answers"),
        ({"features": ["Sales"]}, "`columns.features` names `sales`, the sales column, which is not known"),
        ({"stock": "sales"}, "both name `sales`"),
        ({"unit_cost": -1}, "`columns.unit_cost` cannot be -1"),
        ({"reference_price": 0}, "`columns.reference_price` cannot be 0"),
        ({"min_price": 3, "max_price": 2}, "is above `columns.max_price`"),
    ],
)
def test_bad_roles(columns, message):
    with pytest.raises(InputError, match=message):
        opened(LOG, PLAIN | columns)


def test_a_rule_cannot_read_a_simulation_s_answers():
    config = Config(columns=PLAIN, policy={"competitor": {"price": "true_demand", "at_most": 1}})
    with pytest.raises(InputError, match="a simulation's answers"):
        resolve_schema(opened(LOG, PLAIN)[0], config)


@pytest.mark.parametrize("settings", [{"sum_to": "day"}, {"missing_days": "zero"}])
def test_rules_that_need_dates(settings):
    with pytest.raises(InputError, match=r"Set `columns\.date`"):
        opened(LOG, PLAIN, **settings)


@pytest.mark.parametrize("header", ["price,price,sales", "Price,PRICE,sales"])
def test_a_name_that_two_columns_have(tmp_path, header):
    with pytest.raises(InputError, match="2 columns called `price`"):
        opened(written(tmp_path / "log.csv", f"{header}\n1,2,3\n"), PLAIN)


def test_an_unknown_encoding():
    with pytest.raises(InputError, match=r"`input\.encoding` cannot be 'ansi-ish'"):
        validate(Config, {"input": {"encoding": "ansi-ish"}}, "params.yaml")
