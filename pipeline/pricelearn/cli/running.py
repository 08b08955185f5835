"""The commands that run the pipeline, and show its runs."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from pricelearn.cli import console
from pricelearn.cli.arguments import ConfigPath, OutFolder
from pricelearn.errors import InputError
from pricelearn.files import atomic
from pricelearn.wording import pasteable

_MOST_LINES = 14  # that a run prints


def run(config: ConfigPath, out: OutFolder = Path()) -> None:
    """Run every stage, from the log to prices and a report."""
    from pricelearn.config import load_config
    from pricelearn.project.stages import between

    _run(between("simulate" if load_config(config).is_simulated else "ingest", "track"), config, out)


def stage(names: list[str], config: ConfigPath, out: OutFolder = Path()) -> None:
    """Run these stages on the outputs of those before them, as dvc.yaml does."""
    from pydantic import ValidationError

    from pricelearn.project.pipeline import check_current
    from pricelearn.project.stages import STAGES

    check_current(config)
    if unknown := [name for name in names if name not in STAGES]:
        raise InputError(f"There is no stage `{unknown[0]}`. Choose from: {', '.join(STAGES)}.")
    try:
        _run(names, config, out)
    except ValidationError as error:
        again = pasteable("pricelearn", "run", config, "--out", out)
        raise InputError(
            f"`{' '.join(names)}` cannot use its inputs. If another version of pricelearn saved them, "
            f"run every stage again with `dvc repro --force` or {again}. The cause: {str(error)[:300]}"
        ) from None


def stamp(config: ConfigPath, out: OutFolder = Path()) -> None:
    """Note the settings, the log and the pricelearn in use, for DVC to tell when any changes."""
    from pricelearn.config import load_config
    from pricelearn.project.pipeline import check_current
    from pricelearn.project.stamps import write_stamp
    from pricelearn.project.workspace import Workspace
    from pricelearn.tracking.store import Store

    check_current(config)
    with suppress(InputError):  # a broken store must not stop pricing, and `track` reports it
        Store.of(out).follow_folder()  # in a project that was only moved, DVC runs nothing after this
    write_stamp(Workspace(out.absolute(), load_config(config)))


def pipeline(
    out: Annotated[Path | None, typer.Option(help="Write it to this file, in place of printing it.")] = None,
) -> None:
    """Give the dvc.yaml of this release, to bring an older project's up to date."""
    from pricelearn.config import load_config
    from pricelearn.project.pipeline import project_pipeline

    params = (out or Path("dvc.yaml")).with_name("params.yaml")
    text = project_pipeline(simulated=params.is_file() and load_config(params).is_simulated)
    if out is None:
        print(text, end="")
        return
    with atomic(out) as path:
        path.write_text(text, encoding="utf-8")
    console.say(f"Wrote {out}")


def mlflow(
    out: OutFolder = Path(),
    port: Annotated[int, typer.Option(min=1, max=65535)] = 5000,
    uri: Annotated[bool, typer.Option("--uri", help="Print the store's tracking URI instead.")] = False,
) -> None:
    """Compare runs in MLflow's pages, at http://127.0.0.1:5000."""
    from pricelearn.tracking.store import Store

    store = Store.of(out)
    if store.is_blank():
        print(
            f"Note: {store.database} has no runs yet. Run the pipeline, or give its `--out`.", file=sys.stderr
        )
    if uri:
        store.follow_folder()
        print(store.uri)
        return
    with store.ready():  # or the server would make it in place
        pass
    # Job runners serve only MLflow's features for language models, and are eight processes more.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    places = ("--backend-store-uri", store.uri, "--artifacts-destination", store.artifacts.as_uri())
    serving = ("--host", "127.0.0.1", "--port", str(port), "--workers", "1")
    os.execv(sys.executable, [sys.executable, "-m", "mlflow", "server", *places, *serving])


def _run(names: list[str], config: Path, out: Path) -> None:
    from pricelearn.config import load_config
    from pricelearn.project.runner import run_and_publish
    from pricelearn.project.workspace import Workspace

    workspace = Workspace(out, load_config(config))
    with console.completing_commands(config, out), console.progress() as progress:
        run_and_publish([name for name in names if name != "track"], workspace.config, out, progress)
    if "report" in names:
        from pricelearn.advice.decision import Decision
        from pricelearn.project.paths import DECISION, REPORT
        from pricelearn.report.brief import brief

        decision = Decision.model_validate(workspace.read(DECISION))
        evaluation, account = workspace.evaluation(), workspace.account()
        first, *rest = brief(evaluation, decision, account.roles).lines()
        answer = [f"Verdict: {decision.verdict}. {first}", *rest, f"Review it in {out / REPORT}"]
        if "ingest" in names:
            console.say(*evaluation.accounted(account).summary(_MOST_LINES - len(answer)))
        console.say(*answer)
    elif "ingest" in names:
        console.say(*workspace.account().summary())
    if "track" in names:  # after the answer, which a broken store must not hide
        with console.completing_commands(config, out):
            run_and_publish(["track"], workspace.config, out)
