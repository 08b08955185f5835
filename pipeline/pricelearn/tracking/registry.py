"""MLflow's model registry, both ways: a policy goes in as a version, and comes back out by its URI."""

import json
import os
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from pricelearn.errors import InputError
from pricelearn.tracking.store import Store, chosen_store, explained

_FORMS = "models:/NAME@ALIAS, models:/NAME/VERSION or runs:/RUN_ID/policy"
_PIPELINE_ONLY = {"aiohttp", "dvc", "jinja2", "matplotlib", "rich", "scikit-survival", "typer"}


def log_policy(folder: Path, signature: Mapping[str, Any]) -> str:
    """Log the policy to the active run, and return its URI. Our own code travels with it."""
    import mlflow

    required = (line for line in metadata.requires("pricelearn") or [] if "extra" not in line)
    needs = {re.split(r"[^\w.-]", line)[0] for line in required} - _PIPELINE_ONLY
    pinned = [f"{name}=={metadata.version(name).partition('+')[0]}" for name in sorted(needs)]
    described = {side: json.dumps(columns) for side, columns in signature.items()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*input example")  # it would put the user's rows in the model
        return mlflow.pyfunc.log_model(
            name="policy",
            loader_module="pricelearn.tracking.serving",
            data_path=str(folder),
            code_paths=[str(Path(__file__).parents[1])],
            signature=mlflow.models.ModelSignature.from_dict(described),
            pip_requirements=pinned,
        ).model_uri


def register(model_uri: str, name: str, metrics: Mapping[str, Any]) -> str:
    """The URI of a new version, tagged with what decides whether to promote it."""
    import mlflow

    gain, changes = metrics["gain"], metrics["gain_of_changes"]
    tags = {key: metrics[key] for key in ("verdict", "basket", "data_hash")}
    tags |= {f"gain_of_changes_{end}": value for end, value in changes.items()}
    tags |= {"gain": gain["estimate"], "gain_low": gain["low"], "gain_high": gain["high"]}
    known = {key: str(value) for key, value in tags.items() if value is not None}
    return f"models:/{name}/{mlflow.register_model(model_uri, name, tags=known).version}"


def is_uri(model: str | Path) -> bool:
    return Path(model).as_posix().startswith(("models:", "runs:"))


@contextmanager
def policy_folder(model: str | Path, project: Path = Path(), within: Path | None = None) -> Iterator[Path]:
    """`model` if it is a folder. A URI is copied from the store of `project` to a scratch folder `within`.

    Only the policy's own files are used. The code that the MLflow model carries is never imported.
    """
    if not is_uri(model):
        yield Path(model)
        return
    uri, store = re.sub(r"^(runs:/[^/]+)$", r"\1/policy", Path(model).as_posix()), chosen_store(project)
    if isinstance(store, Store):
        if store.is_blank():
            raise InputError(
                f"Cannot find {uri}: there is no MLflow store at {store}. Run this in the project's folder, "
                "or set MLFLOW_TRACKING_URI to what `pricelearn mlflow --uri` prints there."
            )
        store.follow_folder()
    if within:
        within.mkdir(parents=True, exist_ok=True)
    mend = f"Write it as {_FORMS}. `pricelearn mlflow` shows the models, their aliases and the runs."
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=within) as scratch:
        with explained(f"Cannot fetch {uri} from MLflow at {store}", mend):
            from mlflow.artifacts import download_artifacts

            tracking = store.uri if isinstance(store, Store) else store
            registry = os.environ.get("MLFLOW_REGISTRY_URI") or tracking
            download_artifacts(uri, dst_path=scratch, tracking_uri=tracking, registry_uri=registry)
        found = next(Path(scratch).glob("**/data/*/manifest.json"), None)
        if not found:
            raise InputError(f"{uri} is not a policy that pricelearn logged. {mend}")
        yield found.parent
