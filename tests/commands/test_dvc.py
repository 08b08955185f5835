import json
import ntpath
import re
import shutil
import sys
from contextlib import chdir
from pathlib import PureWindowsPath
from types import SimpleNamespace

import mlflow
import pandas as pd
import pytest
from dvc.repo import Repo

from pricelearn import InputError
from pricelearn.config import Config, load_config
from pricelearn.files import read_json
from pricelearn.project import placing
from support import ROOT, SHOP, command, commit_all, in_process, reproduced, shop_log, stamped, write_config

pytestmark = pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)")

STAGES = {"stamp", "ingest", "journal", "advise", "track"}
STAGES |= {"demand", "impute", "propensity", "q_model", "policy", "evaluate"}


def stages_run(printed):
    return set(re.findall(r"Running stage '(\w+)'", printed))


def test_dvc_yaml_follows_the_stages(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert (ROOT / "dvc.yaml").read_text() == in_process("pipeline")


def test_params_yaml_has_every_key_at_its_default():
    chosen = {"input": {"path"}, "simulate": {"source"}, "compare": {"models"}}
    config = load_config(ROOT / "params.yaml")
    assert config.model_dump(exclude=chosen, exclude_unset=True) == Config().model_dump(exclude=chosen)


def test_the_examples_are_valid():
    assert load_config(ROOT / "examples/freshretailnet.yaml").columns.open_hours == 16
    assert load_config(ROOT / "examples/category.yaml").policy.min_revenue == 1
    assert load_config(ROOT / "examples/clearance.yaml").policy.markdowns_only
    assert load_config(ROOT / "examples/rules.yaml").policy.size_ladder.size == "size"
    assert load_config(ROOT / "examples/thesis.yaml").policy.penalty == 1e-4


def test_the_repository_reproduces_and_gives_the_prices_of_run(shop, tmp_path):
    for name in ("dvc.yaml", "dvc.lock", ".dvcignore", ".gitignore", ".dvc/config", ".dvc/.gitignore"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    shutil.copytree(ROOT / "pipeline", tmp_path / "pipeline")
    settings = load_config(shop / "params.yaml").model_dump()
    settings["simulate"]["rows"] = 200
    (tmp_path / "params.yaml").write_text(json.dumps(settings))
    shutil.copy(shop / "out/mlflow.db", tmp_path)  # in place of making one
    commit_all(tmp_path)
    command("git", "update-index", "--assume-unchanged", "dvc.lock", cwd=tmp_path)  # as `make run` does

    def dvc(*words):
        return command("dvc", *words, cwd=tmp_path, PYTHONPATH=str(tmp_path / "pipeline"))

    def outdated():
        command("pricelearn", "stamp", "params.yaml", cwd=tmp_path, PYTHONPATH=str(tmp_path / "pipeline"))
        with chdir(tmp_path), Repo(".") as repo:
            return set(repo.status()) - {"stamp", "journal"}

    assert stages_run(dvc("repro")) == {"simulate", *STAGES}
    assert command("git", "status", "--porcelain", cwd=tmp_path) == ""
    for name in (
        "reports/changes.csv",
        "reports/next.csv",
        "reports/decision.json",
        "reports/frontier.csv",
        "reports/metrics.json",
        "models/policy/manifest.json",
    ):
        assert (tmp_path / name).read_bytes() == (shop / "out" / name).read_bytes()
    every = {"simulate", *STAGES} - {"stamp", "journal"}
    for edited, affected in {"report/page.html": {"advise", "track"}, "demand/terms.py": every}.items():
        with (tmp_path / "pipeline/pricelearn" / edited).open("a") as file:
            file.write("\n")
        assert outdated() == affected
        command("git", "checkout", "pipeline", cwd=tmp_path)
    assert "adopt" in dvc("metrics", "show")
    dvc("plots", "show")
    assert "sales_as_demand" in (tmp_path / "dvc_plots/index.html").read_text()
    settings["policy"]["max_change"] = 0.05
    (tmp_path / "params.yaml").write_text(json.dumps(settings))
    assert outdated() == {"policy"}
    assert stages_run(dvc("exp", "run", "ingest", "-S", "input.max_rejected=0.125")) == {"stamp", "ingest"}
    assert "0.125" in dvc("exp", "show", "--csv")


def test_an_installed_wheel_starts_a_project_that_follows_its_folder(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "pipeline/pricelearn", source / "pipeline/pricelearn")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    installed = tmp_path / "installed"
    install = ("install", "--no-deps", "--no-index", "--no-build-isolation", "--target", installed, source)
    command(sys.executable, "-m", "pip", *install)
    shipped = (ROOT / "pipeline/pricelearn/report").rglob("*.*")
    assert {file.name for file in shipped if file.suffix != ".pyc"} <= {
        file.name for file in (installed / "pricelearn/report").rglob("*")
    }

    log, project = shop_log(days=30), tmp_path / "project"

    def run(*words, cwd=project):
        return command(*words, cwd=cwd, PYTHONPATH=str(installed))

    log[:200].to_csv(tmp_path / "week 1.csv", index=False)
    printed = run("pricelearn", "init", "project", "--data", "week 1.csv", cwd=tmp_path)
    for role in ("price", "sales", "stock", "date", "item", "location", "unit_cost"):
        assert re.search(rf"{role} +{SHOP['columns'][role]}\n", printed)
    assert "analytics = false" in (project / ".dvc/config").read_text().lower()
    assert stages_run(run("dvc", "repro", "--dry", "--force")) == STAGES
    run("dvc", "repro", "ingest")
    log[200:300].to_csv(project / "data/raw/week 2.CSV", index=False)
    log[300:].to_parquet(project / "data/raw/week 3.parquet")
    (project / "data/raw/week 4.json").write_text("{}")
    printed = run("dvc", "repro", "ingest")
    assert stages_run(printed) == {"stamp", "ingest"}
    assert "left out files that are not tables: `week 4.json`" in printed
    assert len(pd.read_parquet(project / "data/clean.parquet")) == len(log)
    with (installed / "pricelearn/demand/terms.py").open("a") as upgraded:
        upgraded.write("\n")
    assert stages_run(run("dvc", "repro", "ingest")) == {"stamp", "ingest"}


def test_experiments_outside_the_workspace_read_the_log_and_reach_the_projects_store(shop, tmp_path):
    in_process("init", tmp_path, "--data", shop / "log.parquet")
    commit_all(tmp_path)

    def dvc(*words):
        return command("dvc", *words, cwd=tmp_path)

    assert "2,100 read" in dvc("exp", "run", "--temp", "ingest")
    for name in ("data", "models", "reports"):  # in place of fitting it all again
        shutil.copytree(shop / "out" / name, tmp_path / name, dirs_exist_ok=True)
    in_process("stamp", tmp_path / "params.yaml", "--out", tmp_path)
    shutil.copy(shop / "out/mlflow.db", tmp_path)  # and of making a store
    dvc("commit", "--force")
    commit_all(tmp_path)
    printed = dvc("exp", "run", "--temp", "--name", "apart", "-S", "track.experiment=later")
    assert stages_run(printed) == {"stamp", "advise", "track"}
    dvc("exp", "apply", "apart")
    store = mlflow.MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    run = store.get_run(read_json(tmp_path / "reports/track.json")["run_id"])
    assert run.data.tags["dvc_experiment"] == "apart"
    assert (tmp_path / "mlartifacts" / run.info.run_id / "artifacts/report.html").exists()
    assert "data/" not in command("git", "log", "--all", "--name-only", cwd=tmp_path)


@pytest.mark.parametrize(
    ("log", "given"),
    [("sales [1].csv", "sales [1].csv"), ("my sales/1.csv", "my sales"), ("data/1.csv", "data/1.csv")],
)
def test_init_keeps_the_log_out_of_git_and_the_users_lines_in(tmp_path, log, given):
    (tmp_path / ".gitignore").write_text("!*.csv\n*.tmp")
    (tmp_path / log).parent.mkdir(exist_ok=True)
    shop_log(days=10).to_csv(tmp_path / log, index=False)
    (tmp_path / "notes.tmp").touch()
    in_process("init", tmp_path, "--data", tmp_path / given)
    (tmp_path / "data").mkdir(exist_ok=True)
    (tmp_path / "data/raw.dvc").touch()
    commit_all(tmp_path)
    ours = {".dvc/.gitignore", ".dvc/config", ".dvcignore", ".gitignore", "dvc.yaml", "params.yaml"}
    assert set(command("git", "ls-files", cwd=tmp_path).split()) == {*ours, "data/raw.dvc"}


@pytest.mark.parametrize("form", ["{url}/1.csv", "{url}", "~/my sales", "~/my sales/*.csv"])
def test_init_takes_a_file_url_or_a_tilde(tmp_path, monkeypatch, form):
    monkeypatch.setenv("HOME", str(tmp_path))
    folder, project = tmp_path / "my sales", tmp_path / "shop"
    folder.mkdir()
    shop_log(days=10).to_csv(folder / "1.csv", index=False)
    in_process("init", "~/shop", "--data", form.format(url=folder.as_uri()))
    assert "150 read" in in_process("stage", "ingest", project / "params.yaml", "--out", project)


@pytest.mark.parametrize("form", ["file://{}/sales", "~/sales", "sales/*.csv"])
def test_the_stamp_follows_a_log_that_dvc_could_not_watch(tmp_path, monkeypatch, form):
    monkeypatch.setenv("HOME", str(tmp_path))
    config, log = write_config(tmp_path, input={"path": form.format(tmp_path)}), tmp_path / "sales/1.csv"
    log.parent.mkdir()

    def stamp(text):
        log.write_text(text)
        return stamped(config)["log"]

    assert stamp("price,sales\n1,2\n") == stamp("price,sales\n1,2\n") != stamp("price,sales\n1,3\n")
    assert "input.path" not in in_process("pipeline")


def test_a_log_on_another_windows_drive_keeps_its_whole_path(monkeypatch):
    monkeypatch.setattr(placing, "os", SimpleNamespace(path=ntpath))
    monkeypatch.setattr(placing, "Path", PureWindowsPath)
    project = PureWindowsPath("C:/shop")
    assert placing.path_from(project, PureWindowsPath("D:/sales/2025")) == "D:/sales/2025"
    assert placing.path_from(project, PureWindowsPath("C:/sales/2025")) == "../sales/2025"


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("started")
    shop_log(days=10).to_csv(folder / "log.csv", index=False)
    in_process("init", folder / "shop", "--data", folder / "log.csv")
    return folder / "shop"


@pytest.mark.parametrize(
    ("key", "wrong", "message", "mended"),
    [
        (
            "drop_rows",
            "{day: [2025-01-03]}",
            'drop_rows.day.*Quote it, as "2025-01-03"',
            "{day: ['2025-01-03']}",
        ),
        ("drop_rows", "{day: [2025-13-03]}", "month must be.*quote", "{day: ['2025-01-03']}"),
        ("features", "!!set {cost}", "`columns.features` has a YAML tag", "[cost]"),
    ],
)
def test_check_stops_at_what_dvc_cannot_read_and_its_mend_works(
    started, tmp_path, key, wrong, message, mended
):
    params = shutil.copytree(started, tmp_path / "shop") / "params.yaml"
    text = params.read_text()

    def check(value):
        params.write_text(re.sub(rf"(?m)^  {key}:.*$", f"  {key}: {value}", text, count=1))
        return in_process("check", params, "--out", params.parent)

    with pytest.raises(InputError, match=message):
        check(wrong)
    assert "150 read" in check(mended)
    assert reproduced(params.parent, "ingest") == {"stamp", "ingest"}


def test_check_stops_at_utf_16_and_pipeline_writes_utf_8(started, tmp_path):
    project = shutil.copytree(started, tmp_path / "shop")
    for name, mend in (("dvc.yaml", "pipeline --out .*dvc.yaml"), ("params.yaml", "Save it as UTF-8")):
        (project / name).write_text((started / name).read_text(), encoding="utf-16")
        with pytest.raises(InputError, match=mend):
            in_process("check", project / "params.yaml", "--out", project)
    in_process("pipeline", "--out", project / "dvc.yaml")
    assert (project / "dvc.yaml").read_bytes() == (started / "dvc.yaml").read_bytes()
