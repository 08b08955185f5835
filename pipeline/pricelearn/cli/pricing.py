"""The commands that give prices, and score a user's own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from pricelearn.cli import console
from pricelearn.cli.arguments import ConfigPath
from pricelearn.files import write_json

ModelDir = Annotated[
    str, typer.Argument(help="The models/policy folder of a run, or an MLflow URI: models:/NAME@ALIAS.")
]
DateOrder = Annotated[str | None, typer.Option(help="day_first, month_first or year_first.")]
Decimal = Annotated[str | None, typer.Option(help="point or comma.")]
Encoding = Annotated[str | None, typer.Option(help="A code page, such as cp1250.")]
Sheet = Annotated[str | None, typer.Option(help="A spreadsheet's sheet.")]
Result = Annotated[Path | None, typer.Option(help="A JSON file for the result.")]
Lookups = Annotated[list[str] | None, typer.Option(help="A table to join by shared columns.")]
_READING = ("date_order", "decimal", "encoding", "sheet")


def recommend(
    context: typer.Context,
    model_dir: ModelDir,
    table: Annotated[str, typer.Argument(help="Rows to price, with the log's column names.")],
    out: Annotated[Path, typer.Option(help="A .parquet or .csv file.")],
    history: Annotated[
        str | None, typer.Option(help="Rows sold since the fit, with the log's columns.")
    ] = None,
    explore: Annotated[bool, typer.Option("--explore", help="Add small random price changes.")] = False,
    explore_size: Annotated[float, typer.Option(help="Their size, as a share of the price.")] = 0.1,
    control: Annotated[
        float | None, typer.Option(help="Run a trial, in which this share of groups keep their prices.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Seeds the random changes, or the trial's arms.")] = 0,
    leftover_cost: Annotated[
        str | None,
        typer.Option(help="Choose stock too, at this cost for each unit left: a number or a column."),
    ] = None,
    scheduler: Annotated[str, typer.Option(help="`local`, or a Dask scheduler's address.")] = "local",
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    lookup: Lookups = None,
) -> None:
    """Add a recommended price to each row of a table."""
    from pricelearn.config import Compute, validate
    from pricelearn.policy.recommend import Options
    from pricelearn.project.batch_pricing import price_table

    given = {"explore": explore_size if explore else None, "leftover_cost": _number(leftover_cost)}
    options, compute = validate(Options, given | {"seed": seed}, "recommend"), Compute(scheduler=scheduler)
    # A registered policy is fetched to where a cluster's workers can read it.
    with _opened(context, out.parent) as (folder, _, read), console.counter("Pricing") as count:
        sold, rows = read(history) if history else None, read(table)
        lines = price_table(folder, rows, out, options, compute, count, sold, control)
    console.say(*lines)


def forecast(
    context: typer.Context,
    model_dir: ModelDir,
    out: Annotated[Path, typer.Option(help="A .parquet or .csv file.")],
    table: Annotated[
        str | None, typer.Argument(help="What changes: prices, deals, costs or features.")
    ] = None,
    cost_rise: Annotated[
        float | None, typer.Option(help="Raise all costs by this share, and show the shop repriced too.")
    ] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Forecast sales, revenue and profit under a plan, beside those at today's prices."""
    from pricelearn.questions import what_if
    from pricelearn.tables import write_table

    with _opened(context) as (_, policy, read), console.counter("Forecasting"):
        found = what_if.forecast(policy, read(table) if table else None, cost_rise)
    write_table(out, [found.table])
    console.say(*found.lines(), f"Wrote {len(found.table):,} rows to {out}")


def plan(
    context: typer.Context,
    model_dir: ModelDir,
    out: Annotated[Path, typer.Option(help="A .parquet or .csv file. A page that draws it goes beside it.")],
    offers: Annotated[str | None, typer.Argument(help="Deals that suppliers propose.")] = None,
    periods: Annotated[int, typer.Option(help="How many to plan, from the log's end.")] = 13,
    deals: Annotated[str | None, typer.Option(help="Items on deal in a period, or `free`.")] = None,
    savings: Annotated[str, typer.Option(help="To shoppers, as a multiple of the habit's, or `free`.")] = "1",
    depths: Annotated[str | None, typer.Option(help="Shares off to choose among: 0.1,0.25.")] = None,
    rest: Annotated[int, typer.Option(help="Periods from an item's last deal to its next.")] = 4,
    length: Annotated[int | None, typer.Option(help="Periods that a deal lasts.")] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Choose a calendar of deals. By default it keeps the habit that the log shows."""
    from pricelearn.config import validate
    from pricelearn.questions.plan import calendar
    from pricelearn.report.page import render_plan
    from pricelearn.tables import write_table

    given = {key: context.params[key] for key in calendar.Settings.model_fields}
    settings = validate(calendar.Settings, given | {"depths": depths and depths.split(",")}, "plan")
    with _opened(context) as (_, policy, read), console.counter("Planning"):
        found = calendar.plan(policy, settings, read(offers) if offers else None)
    page, answers = out.with_suffix(".html"), out.with_stem(f"{out.stem}-answers")
    write_table(out, [found.table])
    page.write_text(render_plan(found), encoding="utf-8")
    console.say(*found.lines(), f"Wrote {out}, and drew it in {page}")
    if offers:
        write_table(answers, [found.offers])
        console.say(f"Wrote the answer to each offer to {answers}")


def verify(
    context: typer.Context,
    model_dir: ModelDir,
    table: Annotated[str, typer.Argument(help="What `recommend --control` wrote, with its sales added.")],
    out: Annotated[Path, typer.Option(help="A JSON file for the result.")],
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    lookup: Lookups = None,
) -> None:
    """Measure what the new prices gained over the control's, in a trial."""
    from pricelearn.experiments import trial_result
    from pricelearn.tracking.registry import is_uri

    with _opened(context) as (folder, policy, read), console.counter("Verifying"):
        result = trial_result.verify(policy, read(table))
    write_json(out, result)
    console.say(*trial_result.lines(result), f"Wrote {out}")

    from pricelearn.tracking.runs import TRIALS, log_trial  # slow to import, so after the answer

    project = Path() if is_uri(model_dir) else folder.resolve().parent.parent
    console.say(f"MLflow run {log_trial(project, result, out)}, in the experiment {TRIALS}")


def evaluate(
    config: ConfigPath,
    prices: Annotated[
        str | None, typer.Argument(help="A table of proposed prices; by default, the log.")
    ] = None,
    column: Annotated[str, typer.Option(help="The column that holds them.")] = "recommended_price",
    all_rows: Annotated[
        bool, typer.Option("--all-rows", help="Score every row. Only for prices not learned from this log.")
    ] = False,
    out: Result = None,
) -> None:
    """Estimate what your own prices would have gained on a log's held-out rows."""
    from pricelearn import learning
    from pricelearn.config import load_config
    from pricelearn.evaluation.proposed import read_proposed
    from pricelearn.logs.reading import open_log, read_log
    from pricelearn.project.compute import task_map
    from pricelearn.tables import open_table

    settings = load_config(config)
    log = open_log(settings)
    table = open_table(prices, settings.input.alone(settings.input.sheet)) if prices else log
    proposed, spread = read_proposed(table, column), partial(task_map, compute=settings.compute)
    with console.counter("Evaluating"):
        metrics = learning.evaluate(read_log(log, settings), proposed, all_rows, settings, spread)
    console.say(*log.notes)
    console.show_verdict(metrics)
    if out:
        write_json(out, metrics)


def compare(first: ModelDir, second: ModelDir, config: ConfigPath, out: Result = None) -> None:
    """Compare two saved policies, row by row, on the part of a log that neither has seen."""
    from pricelearn import learning
    from pricelearn.config import load_config
    from pricelearn.evaluation.proposed import Pair
    from pricelearn.logs.reading import open_log, read_log
    from pricelearn.policy.saved import SavedPolicy
    from pricelearn.project.compute import task_map
    from pricelearn.tracking.registry import policy_folder

    settings, policies = load_config(config), []
    for model in (first, second):
        with policy_folder(model, config.parent if (config.parent / "mlflow.db").exists() else Path()) as at:
            policies.append((str(model), SavedPolicy.load(at)))
    table, spread = open_log(settings), partial(task_map, compute=settings.compute)
    with console.counter("Comparing"):
        log = read_log(table, settings)
        pair = Pair.of(policies, table, log, settings)
        result = learning.compare(log, pair, settings, spread)
    console.say(*dict.fromkeys(table.notes))
    console.show_comparison(result)
    if out:
        write_json(out, result)


@contextmanager
def _opened(context: typer.Context, within: Path | None = None) -> Iterator[tuple[Path, Any, Callable]]:
    """MODEL_DIR's folder and policy, and a reader of tables written as its log was, or as the options say.

    Once the block succeeds, the notes on those tables are printed.
    """
    from pricelearn.logs.sheet_schema import open_rows
    from pricelearn.policy.saved import load_shared
    from pricelearn.tracking.registry import policy_folder

    options = {key: context.params[key] for key in _READING} | {"lookups": context.params.get("lookup")}
    given, tables = {key: value for key, value in options.items() if value}, []

    def read(path: str) -> Any:
        tables.append(open_rows(path, policy.schema.input, **given))
        return tables[-1]

    model = context.params["model_dir"]
    with policy_folder(model, within=within) as folder, console.settings_as_options(_READING):
        policy = load_shared(folder)
        yield folder, policy, read
    console.say(*(note for table in tables for note in table.notes))


def _number(text: str | None) -> Any:
    try:
        return text and float(text)
    except ValueError:
        return text
