"""Write a generated log."""

from pathlib import Path

from pricelearn.config import Config, Simulate
from pricelearn.errors import InputError
from pricelearn.logformat import write_log
from pricelearn.simulation.catalogue import find_source
from pricelearn.stages.files import SIMULATED, Workspace


def run(config: Config, workspace: Workspace) -> None:
    generate(config.simulate, workspace.output(SIMULATED))


def generate(options: Simulate, path: Path) -> int:
    """Return the number of rows."""
    if path.suffix.lower() != ".parquet":
        raise InputError(f"A generated log is Parquet, so it cannot be {path}. End its name with .parquet.")
    log = find_source(options.source).generate(options)
    write_log(path, log.table, {"source": options.source, "columns": log.columns, "policy": log.policy})
    return len(log.table)
