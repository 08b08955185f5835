"""The command line. Each command imports what it needs, so that `--help` stays quick."""

import atexit
import gc
import io
import sys
from functools import cache

import typer

from pricelearn.cli import pricing, research, running, starting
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
    research.simulate,
    research.benchmark,
    running.mlflow,
    running.stage,
    running.stamp,
    running.pipeline,
):
    app.command()(command)


def main() -> None:
    _overlook_imports()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a character that the code page lacks is shown by number
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (InputError, OSError) as error:
        mend = " Check the path, its permissions and the free space." if isinstance(error, OSError) else ""
        print(f"Error: {error}{mend}", file=sys.stderr)
        sys.exit(2)


@cache  # once in a process
def _overlook_imports() -> None:
    """Libraries import as a million lasting objects, and searching them for garbage is a quarter of start-up.

    So what survives a collection while modules load is set aside. Otherwise, garbage is collected as usual.
    """
    loaded = 0

    def set_aside(phase: str, _: object) -> None:
        nonlocal loaded
        if phase == "stop" and loaded != len(sys.modules):
            loaded = len(sys.modules)
            gc.freeze()

    gc.callbacks.append(set_aside)
    atexit.register(gc.freeze)
