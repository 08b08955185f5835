import json
import re
import shutil
import sys

import mlflow
import pandas as pd
import pytest
from ruamel.yaml import YAML

from pricelearn.config import Config, load_config
from pricelearn.files import read_json
from pricelearn.project import stamps
from pricelearn.project.graph import DVC_STAGES
from support import ROOT, SHOP, command, commit_all, in_process, shop_log, write_config

pytestmark = pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)")


def stages_run(printed):
    return set(re.findall(r"Running stage '(\w+)'", printed))


def test_dvc_yaml_follows_the_stage_graph_and_the_imports():
    assert (ROOT / "dvc.yaml").read_text() == command(sys.executable, ROOT / "scripts/print_dvc_yaml.py")


def test_params_yaml_has_every_key_at_its_default():
    chosen = {"input": {"path"}, "simulate": {"source"}, "compare": {"models"}}
    config = load_config(ROOT / "params.yaml")
    assert config.model_dump(exclude=chosen, exclude_unset=True) == Config().model_dump(exclude=chosen)


def test_the_examples_are_valid():
    assert load_config(ROOT / "examples/freshretailnet.yaml").columns.open_hours == 16
    assert load_config(ROOT / "examples/category.yaml").policy.min_revenue == 1
    assert load_config(ROOT / "examples/clearance.yaml").policy.markdowns_only
    assert load_config(ROOT / "examples/thesis.yaml").policy.penalty == 1e-4


def test_the_repository_reproduces_and_gives_the_prices_of_run(shop, tmp_path):
    for name in ("dvc.yaml", "dvc.lock", ".dvcignore", ".gitignore", ".dvc/config", ".dvc/.gitignore"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    shutil.copytree(ROOT / "pipeline", tmp_path / "pipeline")
    settings = load_config(shop / "params.yaml").model_dump()
    settings["simulate"]["rows"] = 200
    (tmp_path / "params.yaml").write_text(json.dumps(settings))
    commit_all(tmp_path)
    command("git", "update-index", "--assume-unchanged", "dvc.lock", cwd=tmp_path)  # as `make run` does

    def dvc(*words):
        return command("dvc", *words, cwd=tmp_path)

    assert stages_run(dvc("repro")) == set(DVC_STAGES)
    assert command("git", "status", "--porcelain", cwd=tmp_path) == ""
    for name in (
        "reports/next.csv",
        "reports/prices.csv",
        "reports/metrics.json",
        "models/policy/manifest.json",
    ):
        assert (tmp_path / name).read_bytes() == (shop / "out" / name).read_bytes()
    assert stages_run(dvc("repro")) == set()
    modelled = set(DVC_STAGES) - {"simulate", "ingest"}
    for edited, affected in {"report/page.css": {"report"}, "outcome/shapes.py": modelled}.items():
        with (tmp_path / "pipeline/pricelearn" / edited).open("a") as file:
            file.write("\n")
        assert set(json.loads(dvc("status", "--json"))) == affected
        command("git", "checkout", "pipeline", cwd=tmp_path)
    assert "adopt" in dvc("metrics", "show")
    dvc("plots", "show")
    assert "sales_as_demand" in (tmp_path / "dvc_plots/index.html").read_text()
    assert stages_run(dvc("exp", "run", "policy", "-S", "policy.max_change=0.05")) == {"policy"}
    assert "0.05" in dvc("exp", "show", "--csv")


def test_an_installed_wheel_starts_a_project_that_follows_its_folder(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "pipeline/pricelearn", source / "pipeline/pricelearn")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    installed = tmp_path / "installed"
    install = ("install", "--no-deps", "--no-index", "--no-build-isolation", "--target", installed, source)
    command(sys.executable, "-m", "pip", *install)
    assert {file.name for file in (ROOT / "pipeline/pricelearn/report").glob("*.*")} <= {
        file.name for file in (installed / "pricelearn/report").iterdir()
    }

    log, project = shop_log(days=30), tmp_path / "project"

    def run(*words, cwd=project):
        return command(*words, cwd=cwd, PYTHONPATH=str(installed))

    log[:200].to_csv(tmp_path / "week 1.csv", index=False)
    printed = run("pricelearn", "init", "project", "--data", "week 1.csv", cwd=tmp_path)
    for role in ("price", "sales", "stock", "date", "item", "location", "unit_cost"):
        assert re.search(rf"{role} +{SHOP['columns'][role]}\n", printed)
    assert "analytics = false" in (project / ".dvc/config").read_text().lower()
    assert stages_run(run("dvc", "repro", "--dry", "--force")) == {"stamp", *DVC_STAGES} - {"simulate"}
    run("dvc", "repro", "ingest")
    log[200:300].to_csv(project / "data/raw/week 2.CSV", index=False)
    log[300:].to_parquet(project / "data/raw/week 3.parquet")
    (project / "data/raw/week 4.json").write_text("{}")
    printed = run("dvc", "repro", "ingest")
    assert stages_run(printed) == {"stamp", "ingest"}
    assert "left out files that are not tables: `week 4.json`" in printed
    assert len(pd.read_parquet(project / "data/clean.parquet")) == len(log)
    with (installed / "pricelearn/outcome/shapes.py").open("a") as upgraded:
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
    dvc("commit", "--force")
    assert stages_run(dvc("repro")) == {"stamp"}
    dvc("exp", "run", "--temp", "--name", "apart", "-S", "track.experiment=later")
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
        in_process("stamp", config, "--out", tmp_path)
        return read_json(tmp_path / stamps.LOG)

    assert stamp("price,sales\n1,2\n") == stamp("price,sales\n1,2\n") != stamp("price,sales\n1,3\n")
    assert "input.path" not in in_process("pipeline")


@pytest.mark.parametrize(("release", "always_run"), [("project-1", set()), ("project-2", {"stamp"})])
def test_a_project_of_an_earlier_release_still_reproduces(release, always_run, tmp_path, monkeypatch):
    fixtures = ROOT / "tests/fixtures"
    monkeypatch.chdir(project := shutil.copytree(fixtures / release, tmp_path / "project"))
    (project / "data/raw").mkdir(parents=True)
    shutil.copy(fixtures / "format-1/log.parquet", project / "data/raw")
    if has_pattern := load_config(project / "params.yaml").input.pattern:
        (project / "data/raw/week 2.csv").write_text("price,sales\n")
    (project / ".dvc").mkdir()
    (project / ".dvc/config").write_text("[core]\nno_scm = true\nanalytics = false\ncheck_update = false\n")
    planned = command("dvc", "repro", "--dry", "--force")
    assert stages_run(planned) == set(YAML().load(project / "dvc.yaml")["stages"])
    printed = [in_process(*line.split()) for line in re.findall("> pricelearn (.*)", planned)]
    if has_pattern:
        assert "left out files that `input.pattern` excludes: `week 2.csv`" in printed[0]
    command("dvc", "commit", "--force")
    assert stages_run(command("dvc", "repro")) == always_run  # so every output that it declares is there
    assert "Pricing report" in (project / "reports/report.html").read_text()
