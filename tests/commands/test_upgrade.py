"""Projects of earlier releases, after `pricelearn pipeline`; and which stages a change then reruns."""

import shutil
import sys
from contextlib import chdir

import pytest
from dvc.repo import Repo
from ruamel.yaml import YAML

from pricelearn import InputError
from pricelearn.config import Config, load_config
from pricelearn.project.segment_files import SegmentFiles
from pricelearn.project.workspace import Workspace
from support import ROOT, advised, command, in_process, read_metrics, reproduced, stamped, write_config

pytestmark = [
    pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)"),
    pytest.mark.xdist_group("upgrade"),
]
FIXTURES = ROOT / "tests/fixtures"


def upgraded(release, folder):
    """Its first command says what to run, before anything is written."""
    project = shutil.copytree(FIXTURES / release, folder / "old shop")
    if not (project / "data").exists():
        (project / "data/raw").mkdir(parents=True)
        shutil.copy(FIXTURES / "format-1/log.parquet", project / "data/raw")
    first, *_ = YAML().load(project / "dvc.yaml")["stages"].values()
    with pytest.raises(InputError, match="earlier release") as refused:
        in_process(*first["cmd"].split()[1:-1], project / "params.yaml", "--out", project)
    assert [path.name for path in (project / "data").iterdir()] == ["raw"]
    in_process(*advised(refused.value)[1:])
    return project


def finds_every_parameter(project):
    with Repo(str(project)) as repo:
        return all(watched.get_hash() for stage in repo.index.stages for watched in stage.params)


@pytest.mark.parametrize("release", ["project-1", "project-2"])
def test_dvc_takes_the_parameters_of_an_earlier_release(release, tmp_path, capsys):
    project = upgraded(release, tmp_path)
    if has_pattern := load_config(project / "params.yaml").input.pattern:
        (project / "data/raw/week 2.csv").write_text("price,sales\n")
    assert reproduced(project, "ingest") == {"stamp", "ingest"}
    assert finds_every_parameter(project)
    if has_pattern:
        assert "left out files that `input.pattern` excludes: `week 2.csv`" in capsys.readouterr().out


def test_the_shortest_params_yaml_runs_on_a_generated_log(tmp_path):
    write_config(tmp_path, simulate={"rows": 300})
    in_process("pipeline", "--out", tmp_path / "dvc.yaml")
    assert reproduced(tmp_path, "ingest") == {"stamp", "simulate", "ingest"}
    assert finds_every_parameter(tmp_path)


def test_a_challengers_infinite_parameter_is_watched_too(shop, tmp_path):
    stamps = []
    for limit in (".inf", "1.0"):
        model = f"{{class: my.Model, params: {{limit: {limit}}}}}"
        text = f"{{input: {{path: '{shop}/log.parquet'}}, compare: {{models: {{mine: {model}}}}}}}"
        (tmp_path / "params.yaml").write_text(text)
        stamps.append(stamped(tmp_path / "params.yaml")["compare"])
    assert stamps[0] != stamps[1]


@pytest.mark.parametrize("release", ["project-1", "project-2", "project-3"])
def test_a_retired_key_is_dropped_and_every_other_kept(release):
    stored = YAML(typ="safe").load(FIXTURES / release / "params.yaml")
    config = Config.model_validate(stored)
    del stored["demand"]["hidden"]
    assert config.model_dump(exclude_unset=True) == stored


@pytest.fixture(scope="module")
def weekly(shop, tmp_path_factory):
    project = upgraded("project-3", tmp_path_factory.mktemp("weekly"))
    shutil.copy(shop / "out/mlflow.db", project)  # in place of making one
    reproduced(project)
    return project


@pytest.fixture
def project(weekly, tmp_path):
    return shutil.copytree(weekly, tmp_path / "moved")


def test_an_upgraded_project_goes_on_from_its_journal(weekly):
    with Repo(str(weekly)) as repo:
        assert [out for out in repo.index.outs if not out.exists] == []
    assert "Pricing report" in (weekly / "reports/report.html").read_text()
    assert read_metrics(weekly)["loaded"] == 1
    assert len(list(weekly.glob("journal/*.parquet"))) == 4


def test_a_runs_own_entry_reruns_nothing_and_an_earlier_one_is_noticed(project):
    assert reproduced(project) == {"stamp", "journal"}
    before = (project / "data/segments/000.parquet").read_bytes()
    (project / "journal/2025-05-26.parquet").unlink()
    assert reproduced(project, "demand") == {"stamp", "journal", "demand"}
    assert (project / "data/segments/000.parquet").read_bytes() != before


@pytest.mark.parametrize(
    ("section", "keys", "rerun"),
    [
        ("policy", {"max_change": 0.05}, set()),
        ("policy", {"hold": ["item 000"], "price_endings": [0.99]}, {"ingest"}),
        ("impute", {"method": "none"}, {"impute", "q_model"}),
        ("propensity", {"kind": "gaussian"}, {"propensity"}),
    ],
)
def test_a_change_refits_only_the_models_that_depend_on_it(project, section, keys, rerun):
    settings = YAML().load(project / "params.yaml")
    settings[section].update(keys)
    YAML().dump(settings, project / "params.yaml")
    assert reproduced(project, "propensity", "q_model") - {"stamp", "journal"} == rerun
    with chdir(project), Repo(".") as repo:
        assert "policy" in repo.status()


def test_other_price_points_refit_no_demand(shop, tmp_path):
    (watched,) = YAML().load(in_process("pipeline"))["stages"]["demand"]["params"][0].values()

    def seen(points):
        config = write_config(
            tmp_path, input={"path": f"{shop}/log.parquet"}, policy={"price_points": points}
        )
        return [stamped(config)[key.partition(".")[0]] for key in watched]

    assert seen([1, 0.9]) == seen([1, 0.8]) != seen(None)


def test_tracking_starts_without_torch():
    modules = "pricelearn.cli, pricelearn.project.runner, pricelearn.tracking.runs"
    command(sys.executable, "-c", f"import sys, {modules}; sys.exit('torch' in sys.modules)")


def test_a_regression_for_q_reaches_the_next_stage_and_leaves_with_its_setting(project):
    files = SegmentFiles(Workspace(project, Config()), 0, "all rows", [], None, project)
    for kind in ("regression", "demand"):
        config = write_config(project, input={"path": "data/raw"}, q_model={"kind": kind, "hidden": [2]})
        in_process("stage", "q_model", config, "--out", project)
        assert bool(files.fitted(Config().policy).pricer.regression) == (kind == "regression")
