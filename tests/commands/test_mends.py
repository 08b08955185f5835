"""Each command that a message advises is pasted, from a folder whose name a shell would split."""

import shutil

import pytest

from pricelearn import InputError
from pricelearn.project.pipeline import project_pipeline
from pricelearn.tracking.store import Store
from support import SHOP, advised, in_process, read_metrics, shop_log, write_config

pytestmark = pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)")


@pytest.fixture
def project(shop, tmp_path, monkeypatch):
    """A finished run, seen from the folder above it."""
    monkeypatch.chdir(tmp_path)
    folder = shutil.copytree(shop / "out", tmp_path / "Jo's shop")
    shop_log(days=30).to_parquet(folder / "log.parquet")
    write_config(folder, **SHOP)
    return folder.relative_to(tmp_path)


def mend_for(*words):
    """The arguments of the command that this one's error advises."""
    with pytest.raises(InputError) as refused:
        in_process(*words)
    return advised(refused.value)[1:]


def test_a_stage_with_missing_or_stale_inputs_gives_the_run_that_makes_them(project):
    paths = project / "params.yaml", "--out", project
    (project / "reports/evaluation.json").write_text('{"evaluation": {"verdict": "adopt"}}')
    mend = mend_for("stage", "report", *paths)
    write_config(project, **SHOP | {"policy": SHOP["policy"] | {"one_price_per": ["item", "date"]}})
    assert mend_for("stage", "policy", *paths) == mend
    shutil.rmtree(project / "data")
    assert mend_for("stage", "policy", *paths) == mend
    assert "450 read" in in_process(*mend)
    assert f"Verdict: {read_metrics(project)['verdict']}" in in_process("stage", "report", *paths)


def test_a_run_that_could_not_be_logged_gives_the_command_that_logs_it(project, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "no-such-scheme://store")
    mend = mend_for("stage", "track", project / "params.yaml", "--out", project)
    assert not (project / "reports/track.json").exists()
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    in_process(*mend)
    assert (project / "reports/track.json").exists()


def test_a_pipeline_that_dvc_cannot_read_gives_the_command_that_rewrites_it(project):
    (project / "dvc.yaml").write_text(project_pipeline(), encoding="utf-16")
    in_process(*mend_for("check", project / "params.yaml", "--out", project))
    assert (project / "dvc.yaml").read_text(encoding="utf-8") == project_pipeline()


def test_a_model_with_no_store_gives_the_command_that_names_the_store(project, monkeypatch):
    mend, store = mend_for("forecast", "models:/shop/1", "--out", "plan.csv"), Store.of(project)
    monkeypatch.chdir(project)
    assert in_process(*mend).strip() == store.uri
