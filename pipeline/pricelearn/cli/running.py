"""The commands that run the pipeline."""

from pathlib import Path

from pricelearn.cli import console
from pricelearn.cli.arguments import ConfigPath, OutFolder
from pricelearn.errors import InputError


def run(config: ConfigPath, out: OutFolder = Path()) -> None:
    """Run every stage, from the log to prices and a report."""
    from pricelearn.config import load_config
    from pricelearn.files import read_json
    from pricelearn.logs.reading import Account
    from pricelearn.project.runner import run_through
    from pricelearn.stages import files as at

    with console.progress() as progress:
        run_through("track", load_config(config), out, progress)
    console.say(*Account.model_validate(read_json(out / at.INGESTED)).summary())
    checks = read_json(out / at.EVALUATION)["evaluation"]["diagnostics"]
    console.show_verdict(read_json(out / at.METRICS), checks)
    console.say(f"Report: {out / at.REPORT}", f"Policy: {out / at.POLICY}")


def stage(name: str, config: ConfigPath, out: OutFolder = Path()) -> None:
    """Run one stage on the outputs of those before it, as dvc.yaml does."""
    from pricelearn.config import load_config
    from pricelearn.project.graph import STAGES
    from pricelearn.project.pipeline import check_watched
    from pricelearn.project.runner import run_and_publish

    if name not in STAGES:
        raise InputError(f"There is no stage `{name}`. Choose from: {', '.join(STAGES)}.")
    settings = load_config(config)
    if name == "ingest":
        check_watched(settings.input)
    run_and_publish([name], settings, out)
