"""The command that generates logs."""

from pathlib import Path
from typing import Annotated

import typer

from pricelearn.cli import console


def _list_sources(asked: bool) -> None:
    if asked:
        from pricelearn.simulation.catalogue import SOURCES

        console.say(*(f"{name:18} {source.summary}" for name, source in SOURCES.items()))
        raise typer.Exit


def simulate(
    context: typer.Context,
    source: Annotated[str, typer.Argument(help="A market, an online learner, or your own as `module:name`.")],
    out: Annotated[Path, typer.Option(help="A .parquet file.")],
    rows: Annotated[int, typer.Option(help="About how many rows.")] = 25_000,
    seed: int = 0,
    instance: Annotated[str | None, typer.Option(help="An online learner's preset instance.")] = None,
    restarts: Annotated[int | None, typer.Option(help="Independent runs that share the rows.")] = None,
    dither: Annotated[float | None, typer.Option(help="The size of random price changes.")] = None,
    _: Annotated[
        bool, typer.Option("--list", help="Name the sources.", is_eager=True, callback=_list_sources)
    ] = False,
) -> None:
    """Generate a log whose truth is known."""
    from pricelearn.config import Simulate, validate
    from pricelearn.simulation.catalogue import generate

    given = {key: context.params[key] for key in Simulate.model_fields}
    console.say(f"Wrote {generate(validate(Simulate, given, 'simulate'), out):,} rows to {out}")
