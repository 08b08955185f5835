"""The commands that give prices, and score a user's own."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from pricelearn.cli import console
from pricelearn.cli.arguments import ConfigPath


def recommend(
    model_dir: Annotated[Path, typer.Argument(help="The models/policy folder of a run.")],
    table: Annotated[str, typer.Argument(help="Rows to price, with the log's column names.")],
    out: Annotated[Path, typer.Option(help="A .parquet or .csv file.")],
    history: Annotated[
        str | None, typer.Option(help="Rows sold since the fit, with the log's columns.")
    ] = None,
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
    lookup: Annotated[list[str] | None, typer.Option(help="A table to join by shared columns.")] = None,
) -> None:
    """Add a recommended price to each row of a table."""
    from pricelearn.config import Compute, validate
    from pricelearn.policy.recommend import Options
    from pricelearn.project.pricing import brought_up_to_date, open_pricing_table, price_table

    size = explore_size if explore else None
    options = validate(
        Options, {"explore": size, "seed": seed, "leftover_cost": _number(leftover_cost)}, "recommend"
    )
    reading = {"date_order": date_order, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    joined = reading | {"lookups": lookup}
    with console.counter("Pricing") as count, console.settings_as_options(reading):
        rows = open_pricing_table(model_dir, table, joined)
        sold = open_pricing_table(model_dir, history, joined) if history else None
        with brought_up_to_date(model_dir, sold, out) as policy:
            totals = price_table(policy, rows, out, options, Compute(scheduler=scheduler), count)
    console.say(*(sold.notes if sold else []), *rows.notes)
    console.show_priced(totals, out)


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
    from pricelearn import learning
    from pricelearn.config import load_config
    from pricelearn.evaluation.proposed import read_proposed
    from pricelearn.files import write_json
    from pricelearn.logs.reading import open_log, read_log
    from pricelearn.project.compute import task_map
    from pricelearn.tables import open_table

    settings = load_config(config)
    log = open_log(settings)
    proposed = read_proposed(
        open_table(prices, settings.input.alone(settings.input.sheet)) if prices else log, column
    )
    spread = partial(task_map, compute=settings.compute)
    with console.counter("Evaluating"):
        metrics = learning.evaluate(read_log(log, settings), proposed, all_rows, settings, spread)
    console.say(*log.notes)
    console.show_verdict(metrics, metrics["diagnostics"])
    if out:
        write_json(out, metrics)


def _number(text: str | None) -> Any:
    try:
        return text and float(text)
    except ValueError:
        return text
