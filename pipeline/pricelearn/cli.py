"""The command line. Each command imports what it needs, so that `--help` stays quick."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from pricelearn import console
from pricelearn.errors import InputError

app = typer.Typer(
    help="Learn prices from a sales log, with an honest estimate of their gain.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="A configuration, such as params.yaml.")]
OutFolder = Annotated[Path, typer.Option("--out", help="The folder for data/, models/ and reports/.")]


@app.command()
def run(config: ConfigPath, out: OutFolder = Path()) -> None:
    """Run every stage, from the log to prices and a report."""
    from pricelearn.config import load_config
    from pricelearn.files import read_json
    from pricelearn.stages import workspace
    from pricelearn.stages.ingest import Ingested
    from pricelearn.stages.runner import run_and_publish, stages_through

    settings = load_config(config)
    with console.progress() as progress:
        run_and_publish(stages_through("track", settings), settings, out, progress)
    checks = read_json(out / workspace.EVALUATION)["evaluation"]["diagnostics"]
    console.say(*Ingested.load(workspace.Workspace(out)).summary())
    console.show_verdict(read_json(out / workspace.METRICS), checks)
    console.say(f"Report: {out / workspace.REPORT}", f"Policy: {out / workspace.POLICY}")


@app.command()
def check(config: ConfigPath, out: OutFolder = Path()) -> None:
    """Read and clean the log, and say what was found."""
    from pricelearn.config import load_config
    from pricelearn.stages.ingest import Ingested
    from pricelearn.stages.runner import run_and_publish, stages_through
    from pricelearn.stages.workspace import CLEAN, REJECTED, Workspace

    settings = load_config(config)
    with console.progress() as progress:
        run_and_publish(stages_through("ingest", settings), settings, out, progress)
    found = Ingested.load(Workspace(out))
    console.show_roles(found.roles.columns.model_dump())
    console.say(*found.lines(), *(f"Warning: {finding} {mend}" for _, finding, mend in found.warnings()))
    console.say(f"Wrote {out / CLEAN} and {out / REJECTED}")


@app.command()
def recommend(
    model_dir: Annotated[Path, typer.Argument(help="The models/policy folder of a run.")],
    table: Annotated[str, typer.Argument(help="Rows to price, with the log's column names.")],
    out: Annotated[Path, typer.Option(help="A .parquet or .csv file.")],
    explore: Annotated[bool, typer.Option("--explore", help="Add small random price changes.")] = False,
    explore_size: Annotated[float, typer.Option(help="Their size, as a share of the price.")] = 0.1,
    seed: Annotated[int, typer.Option(help="Seeds the random changes.")] = 0,
    leftover_cost: Annotated[
        str | None,
        typer.Option(help="Choose stock too, at this cost for each unit left: a number or a column."),
    ] = None,
    scheduler: Annotated[str, typer.Option(help="`local`, or a Dask scheduler's address.")] = "local",
    date_order: Annotated[str | None, typer.Option(help="day_first, month_first or year_first.")] = None,
    decimal: Annotated[str | None, typer.Option(help="point or comma.")] = None,
    encoding: Annotated[str | None, typer.Option(help="A code page, such as cp1250.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A spreadsheet's sheet.")] = None,
) -> None:
    """Add a recommended price to each row of a table."""
    from pricelearn.config import Compute, validate
    from pricelearn.policy.recommend import Options
    from pricelearn.stages.recommend import open_pricing_table, price_table

    size = explore_size if explore else None
    options = validate(
        Options, {"explore": size, "seed": seed, "leftover_cost": _number(leftover_cost)}, "recommend"
    )
    reading = {"date_order": date_order, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    with console.counter("Pricing") as count, console.settings_as_options(reading):
        rows = open_pricing_table(model_dir, table, reading)
        totals = price_table(model_dir, rows, out, options, Compute(scheduler=scheduler), count)
    console.say(*rows.notes)
    console.show_priced(totals, out)


@app.command()
def evaluate(
    config: ConfigPath,
    prices: Annotated[
        str | None, typer.Argument(help="A table of proposed prices; by default, the log.")
    ] = None,
    column: Annotated[str, typer.Option(help="The column that holds them.")] = "recommended_price",
    all_rows: Annotated[
        bool, typer.Option("--all-rows", help="Score every row. Only for prices not learned from this log.")
    ] = False,
    out: Annotated[Path | None, typer.Option(help="A JSON file for the result.")] = None,
) -> None:
    """Estimate what your own prices would have gained on a log's held-out rows."""
    from pricelearn.config import load_config
    from pricelearn.files import write_json
    from pricelearn.stages.ingest import open_log
    from pricelearn.stages.proposed import evaluate_proposed, read_proposed
    from pricelearn.tables import open_table

    settings = load_config(config)
    log = open_log(settings)
    proposed = read_proposed(open_table(prices, settings.input) if prices else log, column)
    with console.progress() as progress:
        metrics = evaluate_proposed(log, proposed, settings, all_rows, progress)
    console.say(*log.notes)
    console.show_verdict(metrics, metrics["diagnostics"])
    if out:
        write_json(out, metrics)


def _list_sources(asked: bool) -> None:
    if asked:
        from pricelearn.simulation.catalogue import all_sources

        console.say(*(f"{name:18} {source.summary}" for name, source in all_sources().items()))
        raise typer.Exit


@app.command()
def simulate(
    source: Annotated[str, typer.Argument(help="A market or an online learner.")],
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
    from pricelearn.stages.simulate import generate

    given = {
        "source": source,
        "rows": rows,
        "seed": seed,
        "instance": instance,
        "restarts": restarts,
        "dither": dither,
    }
    console.say(f"Wrote {generate(validate(Simulate, given, 'simulate'), out):,} rows to {out}")


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to make the project.")],
    data: Annotated[str, typer.Option(help="Your sales log: a file, a folder or a glob.")],
) -> None:
    """Make a DVC project for your own log."""
    from pricelearn.stages.project import create_project

    settings = create_project(folder, data)
    console.say(f"Made a project in {folder}. It reads {settings.input.path}, with these guessed roles:")
    console.show_roles(settings.columns.model_dump())
    console.say(f"Confirm or mend them in {folder / 'params.yaml'}, then run `dvc repro` in that folder.")
    if settings.columns.stock:
        console.say("Stock is taken as counted at opening. If it is at close, set `input.stock_timing`.")
    if settings.columns.unit_cost is None:
        console.say("No cost was found, so prices will maximise revenue. Set `columns.unit_cost` for profit.")


@app.command()
def stage(name: str, config: ConfigPath, out: OutFolder = Path()) -> None:
    """Run one stage on the outputs of those before it, as dvc.yaml does."""
    from pricelearn.config import load_config
    from pricelearn.stages.graph import STAGES
    from pricelearn.stages.runner import run_and_publish

    if name not in STAGES:
        raise InputError(f"There is no stage `{name}`. Choose from: {', '.join(STAGES)}.")
    run_and_publish([name], load_config(config), out)


def _number(text: str | None) -> Any:
    try:
        return text and float(text)
    except ValueError:
        return text


def main() -> None:
    try:
        app()
    except (InputError, OSError) as error:
        mend = " Check the path, its permissions and the free space." if isinstance(error, OSError) else ""
        print(f"Error: {error}{mend}", file=sys.stderr)
        sys.exit(2)
