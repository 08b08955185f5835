"""The command line. Each command imports what it needs, so that `--help` stays quick."""

import sys

import typer

from pricelearn.cli import benchmarking, browsing, collector, console, pricing, running, simulating, starting
from pricelearn.errors import InputError

app = typer.Typer(
    help="Learn prices from a sales log, with an honest estimate of their gain.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    starting.init,
    starting.check,
    running.run,
    pricing.recommend,
    pricing.forecast,
    pricing.plan,
    pricing.verify,
    pricing.evaluate,
    pricing.compare,
    simulating.simulate,
    benchmarking.benchmark,
    browsing.mlflow,
    running.stage,
    running.stamp,
    running.pipeline,
):
    app.command()(command)


def main() -> None:
    collector.overlook_imports()
    console.escape_unprintable()
    try:
        app()
    except (InputError, OSError) as error:
        mend = " Check the path, its permissions and the free space." if isinstance(error, OSError) else ""
        print(f"Error: {error}{mend}", file=sys.stderr)
        sys.exit(2)
