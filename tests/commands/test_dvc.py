import json
import re
import shutil
import sys

import pandas as pd

from pricelearn.config import Config, load_config
from pricelearn.project.graph import STAGES, between
from support import ROOT, SHOP, command, commit_all, shop_log


def stages_run(printed):
    return set(re.findall(r"Running stage '(\w+)'", printed))


def test_dvc_yaml_follows_the_stage_graph_and_the_imports():
    assert (ROOT / "dvc.yaml").read_text() == command(sys.executable, ROOT / "scripts/print_dvc_yaml.py")


def test_params_yaml_has_every_key_at_its_default():
    config, path = load_config(ROOT / "params.yaml"), {"input": {"path"}}
    assert config.model_dump(exclude=path, exclude_unset=True) == Config().model_dump(exclude=path)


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

    def dvc(*words):
        return command("dvc", *words, cwd=tmp_path)

    assert stages_run(dvc("repro")) == set(STAGES)
    for name in ("reports/prices.csv", "reports/metrics.json", "models/policy/manifest.json"):
        assert (tmp_path / name).read_bytes() == (shop / "out" / name).read_bytes()
    assert stages_run(dvc("repro")) == set()
    modelled = set(between("split", "track"))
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
    assert {file.name for file in (ROOT / "pipeline/pricelearn/report").glob("page.*")} <= {
        file.name for file in (installed / "pricelearn/report").iterdir()
    }

    def run(*words, cwd):
        return command(*words, cwd=cwd, PYTHONPATH=str(installed))

    log, project = shop_log(days=30), tmp_path / "project"
    log[:300].to_csv(tmp_path / "week 1.csv", index=False)
    printed = run("pricelearn", "init", "project", "--data", "week 1.csv", cwd=tmp_path)
    for role in ("price", "sales", "stock", "date", "item", "location", "unit_cost"):
        assert re.search(rf"{role} +{SHOP['columns'][role]}\n", printed)
    assert "analytics = false" in (project / ".dvc/config").read_text().lower()
    assert stages_run(run("dvc", "repro", "--dry", "--force", cwd=project)) == set(between("ingest", "track"))
    run("dvc", "repro", "ingest", cwd=project)
    log[300:].to_csv(project / "data/raw/week 2.csv", index=False)
    assert stages_run(run("dvc", "repro", "split", cwd=project)) == {"ingest", "split"}
    assert len(pd.read_parquet(project / "data/clean.parquet")) == len(log)


def test_a_project_of_the_first_release_still_reproduces(tmp_path):
    fixtures = ROOT / "tests/fixtures"
    project = shutil.copytree(fixtures / "project-1", tmp_path / "project")
    (project / "data/raw").mkdir(parents=True)
    shutil.copy(fixtures / "format-1/log.parquet", project / "data/raw")
    (project / ".dvc").mkdir()
    (project / ".dvc/config").write_text("[core]\nno_scm = true\nanalytics = false\ncheck_update = false\n")
    assert stages_run(command("dvc", "repro", cwd=project)) == set(between("ingest", "track"))
    assert "Pricing report" in (project / "reports/report.html").read_text()
