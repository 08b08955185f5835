"""The commands that a new log starts with."""

from pathlib import Path
from typing import Annotated

import typer

from pricelearn.cli import console
from pricelearn.cli.arguments import ConfigPath, OutFolder


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to make the project.")],
    data: Annotated[str, typer.Option(help="Your sales log: a file, a folder or a glob.")],
) -> None:
    """Make a DVC project for your own log."""
    from pricelearn.project.init import create_project

    settings = create_project(folder, data)
    console.say(f"Made a project in {folder}. It reads {settings.input.path}, with these guessed roles:")
    console.show_roles(settings.columns.model_dump() | {"one_price_per": settings.policy.one_price_per})
    console.say(f"Confirm or mend them in {folder / 'params.yaml'}, then run `dvc repro` in that folder.")
    if settings.columns.stock:
        console.say("Stock is taken as counted at opening. If it is at close, set `input.stock_timing`.")
    if settings.columns.unit_cost is None:
        console.say("No cost was found, so prices will maximise revenue. Set `columns.unit_cost` for profit.")


def check(config: ConfigPath, out: OutFolder = Path()) -> None:
    """Read and clean the log, and say what was found."""
    from pricelearn.config import load_config
    from pricelearn.files import read_json
    from pricelearn.logs.reading import Account
    from pricelearn.project.runner import run_through
    from pricelearn.stages import files as at

    with console.progress() as progress:
        run_through("ingest", load_config(config), out, progress)
    found = Account.model_validate(read_json(out / at.INGESTED))
    console.show_roles(found.roles.columns.model_dump())
    console.say(*found.lines(), *(f"Warning: {finding} {mend}" for _, finding, mend in found.warnings()))
    console.say(f"Wrote {out / at.CLEAN} and {out / at.REJECTED}")
