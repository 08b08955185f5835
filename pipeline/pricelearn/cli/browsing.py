"""The command that opens a project's MLflow store."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from pricelearn.cli.arguments import OutFolder


def mlflow(
    out: OutFolder = Path(),
    port: Annotated[int, typer.Option(min=1, max=65535)] = 5000,
    uri: Annotated[bool, typer.Option("--uri", help="Print the store's tracking URI instead.")] = False,
) -> None:
    """Compare runs in MLflow's pages, at http://127.0.0.1:5000."""
    from pricelearn.tracking.store import Store

    store = Store.of(out)
    if store.is_blank():
        print(
            f"Note: {store.database} has no runs yet. Run the pipeline, or give its `--out`.", file=sys.stderr
        )
    if uri:
        store.follow_folder()
        print(store.uri)
        return
    with store.ready():  # or the server would make it in place
        pass
    # Job runners serve only MLflow's features for language models, and are eight processes more.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    places = ("--backend-store-uri", store.uri, "--artifacts-destination", store.artifacts.as_uri())
    serving = ("--host", "127.0.0.1", "--port", str(port), "--workers", "1")
    os.execv(sys.executable, [sys.executable, "-m", "mlflow", "server", *places, *serving])
