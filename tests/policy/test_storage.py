import json
import shutil

import pandas as pd
import pytest

from pricelearn import InputError, PriceLearner
from pricelearn.config import load_config
from support import ROOT

# Written when format 1 was current. Never write these again: they stand for what users have stored.
STORED = ROOT / "tests/fixtures/format-1"


@pytest.fixture
def policy(tmp_path):
    return shutil.copytree(STORED / "policy", tmp_path / "policy")


def test_a_format_1_policy_gives_the_prices_that_it_gave(tmp_path):
    PriceLearner.load(STORED / "policy").save(tmp_path)
    expected = pd.read_csv(STORED / "prices.csv")["recommended_price"]
    for folder in (STORED / "policy", tmp_path):
        found = PriceLearner.load(folder).recommend(STORED / "log.parquet")["recommended_price"]
        assert found[: len(expected)].to_numpy() == pytest.approx(expected, abs=0.011)


def test_a_format_2_policy_keeps_its_context():
    folder = STORED.with_name("format-2")
    found, expected = (
        PriceLearner.load(folder / "policy").recommend(folder / "next.parquet"),
        pd.read_csv(folder / "prices.csv"),
    )
    assert found[list(expected)].to_numpy() == pytest.approx(expected.to_numpy(), rel=0.02)


def test_a_format_1_configuration_and_log_still_open(tmp_path):
    from pricelearn.project.runner import run_and_publish

    run_and_publish(["ingest"], load_config(STORED / "params.yaml"), tmp_path)
    clean, log = pd.read_parquet(tmp_path / "data/clean.parquet"), pd.read_parquet(STORED / "log.parquet")
    assert clean["sales"].tolist() == log["sales"].tolist()


def test_a_policy_is_json_and_safetensors_alone(shop):
    assert sorted(file.suffix for file in (shop / "out/models/policy").iterdir()) == [".json", ".safetensors"]


@pytest.mark.parametrize("pattern", ["*.json", "*.safetensors"])
@pytest.mark.parametrize(
    "damage", [lambda data: data[:-40], lambda data: b"", lambda data: data.replace(b"16", b"17", 1)]
)
def test_a_damaged_policy_is_refused(policy, pattern, damage):
    (file,) = policy.glob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(InputError, match="is damaged"):
        PriceLearner.load(policy)


def test_a_newer_policy_is_refused(policy):
    manifest = policy / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 5}))
    with pytest.raises(InputError, match=r"format 5.*Upgrade"):
        PriceLearner.load(policy)
