"""Nothing is lost when a run fails, is killed or meets another."""

import shutil
from dataclasses import replace

import pytest

from pricelearn import InputError
from pricelearn.config import Config, load_config
from pricelearn.policy.saved import SavedPolicy
from pricelearn.project.paths import POLICY
from pricelearn.project.runner import run_and_publish
from pricelearn.project.stages import STAGES, between
from pricelearn.project.workspace import open_workspace
from pricelearn.report import page
from support import background, in_process, pricelearn, wait_until, write_config


def contents(out):
    files = (file for name in ("data", "journal", "models", "reports") for file in (out / name).rglob("*"))
    return {file.relative_to(out): file.read_bytes() for file in files if file.is_file()}


@pytest.fixture
def out(shop, tmp_path):
    return shutil.copytree(shop / "out", tmp_path / "out")


def test_a_killed_run_changes_nothing_and_its_rerun_gives_the_same_result(shop, out):
    before = contents(out)
    with background("pricelearn", "run", shop / "params.yaml", "--out", out) as run:
        wait_until((out / ".pricelearn/scratch/data/segments").exists, run)
    assert contents(out) == before
    (out / ".pricelearn/scratch/data/segments/009.parquet").write_text("half written")
    (out / "models/policy/weights-old.safetensors").write_text("of an earlier policy")
    run_and_publish(
        ["ingest", "split", *between("evaluate", "report")], load_config(shop / "params.yaml"), out
    )
    assert contents(out) == before


def test_a_run_that_fails_late_leaves_the_previous_policy(shop, out, monkeypatch):
    before, config = contents(out), load_config(shop / "params.yaml")
    other = replace(SavedPolicy.load(out / POLICY), metrics={"verdict": "inconclusive"})

    def advise(workspace):
        other.save(workspace.output(POLICY))
        workspace.output("journal/2025-05-20.9.parquet").write_text("an entry")

    monkeypatch.setitem(STAGES, "advise", STAGES["advise"]._replace(work=advise))
    monkeypatch.setattr(page, "render", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_and_publish(between("advise", "report"), config, out)
    assert contents(out) == before


def test_a_second_run_into_one_folder_is_refused(shop, tmp_path):
    with open_workspace(tmp_path, Config()), pytest.raises(InputError, match="Another run"):
        in_process("run", shop / "params.yaml", "--out", tmp_path)


def test_a_stage_on_another_versions_outputs_says_what_to_run(shop, out):
    (out / "reports/evaluation.json").write_text('{"evaluation": {"verdict": "adopt"}}')
    with pytest.raises(InputError, match="dvc repro --force"):
        in_process("stage", "report", shop / "params.yaml", "--out", out)


def test_a_name_that_the_console_cannot_show_is_escaped(tmp_path):
    (tmp_path / "log.csv").write_text("価格,sales\n1,2\n", encoding="utf-8")
    config = write_config(tmp_path, input={"path": "log.csv"}, columns={"price": "価格", "sales": "sales"})
    assert r"\u4fa1\u683c" in pricelearn("check", config, "--out", tmp_path, PYTHONIOENCODING="cp1252")


def test_a_stage_without_its_inputs_says_what_to_run(shop, tmp_path):
    with pytest.raises(InputError, match="Run the stages before"):
        run_and_publish(["policy"], load_config(shop / "params.yaml"), tmp_path)


def test_changes_never_appear_without_their_entry_in_the_journal(out):
    before = (out / "reports/changes.csv").read_bytes()
    with open_workspace(out, Config()) as workspace:
        workspace.output("reports/changes.csv").write_text("new changes")
        workspace.output("journal/2025-05-27.parquet").write_text("their entry")
        (out / "journal/2025-05-27.parquet").mkdir()  # in its way
        with pytest.raises(IsADirectoryError):
            workspace.publish(["reports/changes.csv"])
        assert (out / "reports/changes.csv").read_bytes() == before
        (out / "journal/2025-05-27.parquet").rmdir()
        workspace.publish(["reports/changes.csv"])
    assert (out / "journal/2025-05-27.parquet").read_text() == "their entry"
    assert (out / "reports/changes.csv").read_text() == "new changes"
