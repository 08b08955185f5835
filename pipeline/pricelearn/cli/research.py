"""The commands that generate logs, and play online learners side by side."""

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


def benchmark(
    learners: Annotated[
        list[str],
        typer.Argument(
            help="Your learners, each as `module:name`; or a problem, for its built-in ones alone."
        ),
    ],
    out: Annotated[Path, typer.Option(help="The folder for the table, the chart and MLflow's store.")],
    instance: Annotated[
        list[str] | None, typer.Option(help="A preset, `random-N` or a YAML file of fields. May be repeated.")
    ] = None,
    random: Annotated[int, typer.Option(min=0, help="Also play this many random instances.")] = 0,
    periods: Annotated[
        int | None, typer.Option(min=1, help="Of a run; by default, the problem's own.")
    ] = None,
    runs: Annotated[int, typer.Option(min=2, help="Independent runs on each instance.")] = 10,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Play your online learners beside the built-in ones, on the same draws."""
    import pandas as pd

    from pricelearn.report.standings import Standings
    from pricelearn.simulation.contest import Contest
    from pricelearn.tracking.runs import CONTESTS, log_contest
    from pricelearn.tracking.store import explained

    contest = Contest(learners, periods, runs, seed)
    named = list(dict.fromkeys(instance or [next(iter(contest.problem.presets))]))
    drawn = [f"random-{number}" for number in range(random)]
    instances = {name: contest.instance(name) for name in named + drawn}
    out.mkdir(parents=True, exist_ok=True)  # so that a bad path fails before the long part
    with console.progress() as progress:
        results = pd.concat([contest.play(name, instances[name]) for name in progress(list(instances))])
    standings = Standings(results, named, drawn)
    files = standings.write(out)
    console.say(*standings.markdown().splitlines(), "", f"Wrote {', '.join(map(str, files))}")
    settings = {"problem": contest.name, "periods": contest.periods, "runs": runs, "seed": seed}
    with explained("Could not log to MLflow", "The files are saved. Check MLFLOW_TRACKING_URI."):
        run_id = log_contest(out, settings | {"random": random}, standings.curves(), files)
    console.say(f"MLflow run {run_id}, in the experiment {CONTESTS}")
