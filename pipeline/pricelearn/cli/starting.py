"""The commands that a new log starts with."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pricelearn.cli import console
from pricelearn.cli.arguments import ConfigPath, OutFolder
from pricelearn.errors import InputError

if TYPE_CHECKING:
    from pricelearn.config import Config

Role = Annotated[str | None, typer.Option(metavar="COLUMN", rich_help_panel="Roles, in place of a guess")]
_READING = ("encoding", "decimal", "date_order", "sheet", "query")


def init(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to make the project.")],
    path: Annotated[
        str, typer.Option("--data", help="Your sales log: a file, folder, glob, URL or env:NAME.")
    ],
    query: Annotated[str | None, typer.Option(help="What to read, if that is a database.")] = None,
    price: Role = None,
    revenue: Role = None,
    discount: Role = None,
    sales: Role = None,
    date: Role = None,
    item: Role = None,
    location: Role = None,
    stock: Role = None,
    unit_cost: Role = None,
    encoding: Annotated[str | None, typer.Option(help="A code page, such as cp1252.")] = None,
    decimal: Annotated[str | None, typer.Option(help="point or comma.")] = None,
    date_order: Annotated[str | None, typer.Option(help="day_first, month_first or year_first.")] = None,
    sheet: Annotated[str | None, typer.Option(help="A spreadsheet's sheet.")] = None,
    sum_to: Annotated[str | None, typer.Option(help="day, week or month, for a line per sale.")] = None,
    shelf_prices: Annotated[str | None, typer.Option(help="A table of the prices that were posted.")] = None,
    lookups: Annotated[
        list[str] | None, typer.Option("--lookup", help="A table to join. Repeatable.")
    ] = None,
    others: Annotated[
        list[str] | None, typer.Option("--set", help="Any other key, as in input.returns=reject. Repeatable.")
    ] = None,
) -> None:
    """Make a DVC project for your own log."""
    from pricelearn.guess.settings import guess_reading
    from pricelearn.project.init import create_project
    from pricelearn.tables.names import listed
    from pricelearn.tables.opening import fetching_once

    folder, before = folder.expanduser(), set(os.environ)
    given = _given(context.params, others or [], folder)
    made = sorted(name for name in os.environ.keys() - before if "_URL_" in name)
    with fetching_once():
        with console.settings_as_options(_READING):
            guess = guess_reading(str(given.input.path), given)
        settings = create_project(folder, guess)
        console.say(f"Made a project in {folder}. It reads {settings.input.path}, with these guessed roles:")
        example = _show_reading(folder, settings, complete=not guess.blanks)
    console.say(*guess.remarks)
    for role, names in guess.blanks.items():
        console.say(
            f"Fill in `columns.{role}`, which could not be guessed. Candidates: {listed(names) or 'none'}."
        )
    if "sales" in guess.blanks:
        console.say("If each line is one unit, set `columns.sales` to 1.")
    console.say(f"Confirm or mend them in {folder / 'params.yaml'}, then run `dvc repro` in that folder.")
    if not settings.columns.date:
        console.say(
            "No date was found, so there is no next period to price. If it has one, set `columns.date`."
        )
    if settings.columns.stock:
        console.say(
            f"Stock is taken as the {settings.input.stock_timing} count. If not, set `input.stock_timing`."
        )
    if guess.suits_control:
        console.say(
            "To measure the gain against stores that keep your own prices, set `policy.control: 0.25`."
        )
    if settings.columns.unit_cost is None and settings.columns.line_cost is None:
        console.say("No cost was found, so prices will maximise revenue. Set `columns.unit_cost` for profit.")
    console.say(*example)
    for name in made:  # `say` leaves the secret out
        console.say(f"Before a run, set the variable {name} to {os.environ[name]}, with its login and query.")


def check(config: ConfigPath, out: OutFolder = Path()) -> None:
    """Read and clean the log, and say what was found."""
    import pyarrow.parquet as pq

    from pricelearn.challengers import regressors
    from pricelearn.config import load_config
    from pricelearn.features.clock import Clock
    from pricelearn.guess import preview
    from pricelearn.logs.regular import in_words
    from pricelearn.logs.schema import CURRENCY, DEAL, REGULAR_PRICE, SELL_BY, SERIES
    from pricelearn.project.paths import CLEAN, REJECTED
    from pricelearn.project.pipeline import check_readable
    from pricelearn.project.runner import run_and_publish
    from pricelearn.project.workspace import Workspace

    settings = load_config(config)
    check_readable(config)
    regressors.check(settings.compare)
    with console.progress() as progress:
        run_and_publish(
            ["simulate", "ingest"] if settings.is_simulated else ["ingest"], settings, out, progress
        )
    found = Workspace(out, settings).account()
    with pq.ParquetFile(out / CLEAN) as clean:
        samples = preview.samples(next(clean.iter_batches()).to_pandas(), found.roles)
        wanted = {*SERIES, "date", "price", "sales", "propensity", CURRENCY, REGULAR_PRICE, DEAL, SELL_BY}
        rows = clean.read([name for name in clean.schema_arrow.names if name in wanted]).to_pandas()
    unread = {"unit_cost"} if found.roles.columns.line_cost else None
    console.show_roles(found.roles.columns.model_dump(exclude=unread), samples)
    console.say(*found.lines(), preview.totals(rows))
    if found.roles.columns.date:
        clock = Clock.fit(rows)
        among_points = settings.policy.price_points or found.policy.get("price_points")
        console.say(*in_words(rows, clock.periods(rows), clock.step, infer=not among_points))
    console.say(*map(str, found.cautions()))
    console.say(f"Wrote {out / CLEAN} and {out / REJECTED}")


def _given(options: dict[str, Any], others: list[str], folder: Path) -> "Config":
    """The configuration that the options amount to."""
    from ruamel.yaml import YAML, YAMLError

    from pricelearn.config import Columns, Config, Input, validate
    from pricelearn.project.placing import portable

    sections: dict[str, dict[str, Any]] = {
        name: {key: value for key, value in options.items() if key in model.model_fields and value}
        for name, model in (("columns", Columns), ("input", Input))
    }
    for role in ("sales", "unit_cost"):
        if (number := sections["columns"].get(role, "")).replace(".", "", 1).isdecimal():
            sections["columns"][role] = float(number)
    for setting in others:
        try:
            name, value = setting.split("=", 1)
            section, key = name.split(".")
            sections.setdefault(section, {})[key] = YAML(typ="safe").load(value)
        except (ValueError, YAMLError):
            raise InputError(f"`--set {setting}` cannot be read. Write it as section.key=value.") from None
    given = validate(Config, sections, "init")
    compute = given.compute.model_copy(update={"scheduler": portable(given.compute.scheduler, folder)})
    tables = given.input.moved(lambda address: portable(address, folder))
    return given.model_copy(update={"input": tables, "compute": compute})


def _show_reading(folder: Path, settings: "Config", complete: bool) -> list[str]:
    """Returns a line on one item. The project stands even if its log cannot be read yet."""
    from pricelearn.config import load_config
    from pricelearn.guess import preview
    from pricelearn.logs.reading import open_log

    samples, lines, example = {}, [], []
    try:
        if complete:
            config = load_config(folder / "params.yaml")
            rows, account = preview.first_rows(open_log(config), config)
            samples, example = preview.samples(rows, account.roles), [preview.example(rows)]
            scope = f"In the first {account.facts['read']:,} rows:"
            lines = [scope, *account.summary(), preview.totals(rows), *map(str, account.cautions())]
    except InputError as error:
        lines = [f"Still to settle: {error}"]
    rules = settings.input.model_dump(exclude_defaults=True, exclude={"path", "pattern", "query"})
    guessed = {"one_price_per", "markdowns_only", "price_endings"}
    rules |= settings.policy.model_dump(include=guessed, exclude_defaults=True)
    console.show_roles(settings.columns.model_dump() | rules, samples)
    console.say(*lines)
    return example
