"""The commands that run the pipeline."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from pricelearn.cli import console
from pricelearn.cli.arguments import ConfigPath, OutFolder
from pricelearn.errors import InputError


def run(config: ConfigPath, out: OutFolder = Path()) -> None:
    """Run every stage, from the log to prices and a report."""
    from pricelearn.config import load_config
    from pricelearn.project.runner import run_and_publish, run_through

    settings = load_config(config)
    with console.progress() as progress:
        run_through("report", settings, out, progress)
    _show_account(out)
    _show_result(out)
    with console.completing_commands(config, out):
        run_and_publish(["track"], settings, out)  # after the answer, which a broken store must not hide


def stage(names: list[str], config: ConfigPath, out: OutFolder = Path()) -> None:
    """Run these stages on the outputs of those before them, as dvc.yaml does."""
    from pydantic import ValidationError

    from pricelearn.config import load_config
    from pricelearn.project.graph import STAGES
    from pricelearn.project.pipeline import check_watched
    from pricelearn.project.runner import run_and_publish

    if unknown := [name for name in names if name not in STAGES]:
        raise InputError(f"There is no stage `{unknown[0]}`. Choose from: {', '.join(STAGES)}.")
    settings = load_config(config)
    if "ingest" in names:
        check_watched(settings.input)
    with console.completing_commands(config, out):
        try:
            run_and_publish([name for name in names if name != "track"], settings, out)
            if "ingest" in names:
                _show_account(out)
            if "report" in names:
                _show_result(out)
            if "track" in names:
                run_and_publish(["track"], settings, out)
        except ValidationError as error:
            raise InputError(
                f"`{' '.join(names)}` cannot use its inputs. If another version of pricelearn saved them, "
                "run every stage again with `dvc repro --force` or `pricelearn run`. "
                f"The cause: {str(error)[:300]}"
            ) from None


def stamp(config: ConfigPath, out: OutFolder = Path()) -> None:
    """Note which log and which pricelearn are in use, for DVC to tell when either changes."""
    from pricelearn.config import load_config
    from pricelearn.project.stamps import write_stamps
    from pricelearn.tracking.store import Store

    with suppress(InputError):  # a broken store must not stop pricing, and `track` reports it
        Store.of(out).follow_folder()  # in a project that was only moved, DVC runs nothing after this
    write_stamps(load_config(config), out)


def pipeline(
    out: Annotated[Path | None, typer.Option(help="Write it to this file, in place of printing it.")] = None,
) -> None:
    """Give the dvc.yaml that `init` writes, to bring an older project's up to date."""
    from pricelearn.files import atomic
    from pricelearn.project.pipeline import project_pipeline

    if out is None:
        print(project_pipeline(), end="")
        return
    with atomic(out) as path:
        path.write_text(project_pipeline(), encoding="utf-8")
    console.say(f"Wrote {out}")


def _show_account(out: Path) -> None:
    from pricelearn.files import read_json
    from pricelearn.logs.reading import Account
    from pricelearn.stages.files import INGESTED

    console.say(*Account.model_validate(read_json(out / INGESTED)).summary())


def _show_result(out: Path) -> None:
    from pricelearn.advice.decision import Decision
    from pricelearn.evaluation.verdict import Evaluation
    from pricelearn.files import read_json
    from pricelearn.logs.reading import Account
    from pricelearn.report.brief import brief
    from pricelearn.stages import files as at

    evaluation = Evaluation.model_validate(read_json(out / at.EVALUATION)["evaluation"])
    decision = Decision.model_validate(read_json(out / at.DECISION))
    roles = Account.model_validate(read_json(out / at.INGESTED)).roles
    first, *rest = brief(evaluation, decision, roles).lines()
    console.say(f"Verdict: {decision.verdict}. {first}", *rest, f"Review it in {out / at.REPORT}")
