"""Run stages in order, and publish what they wrote."""

from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path

from pricelearn.config import Config
from pricelearn.stages.graph import STAGES, between
from pricelearn.stages.workspace import SIMULATED, Workspace, open_workspace

Progress = Callable[[list[str]], Iterable[str]]


def run_stages(names: list[str], config: Config, workspace: Workspace, progress: Progress = iter) -> None:
    for name in progress(names):
        if name == "ingest" and "simulate" in names:
            generated = config.input.model_copy(update={"path": str(workspace.input(SIMULATED))})
            config = config.model_copy(update={"input": generated})
        if name == "track":
            # A tracking server that fails must not cost the run its outputs.
            workspace.publish(_outputs(names[:-1]))
        import_module(f"pricelearn.stages.{name}").run(config, workspace)


def run_and_publish(names: list[str], config: Config, out: Path, progress: Progress = iter) -> None:
    with open_workspace(out) as workspace:
        run_stages(names, config, workspace, progress)
        workspace.publish(_outputs(["track"] if "track" in names else names))


def stages_through(last: str, config: Config) -> list[str]:
    """From the start, which is `simulate` only if the configuration asks for a generated log."""
    path = config.input.path
    generated = "simulate" in config.model_fields_set and (path is None or Path(path).match(SIMULATED))
    return between("simulate" if generated else "ingest", last)


def _outputs(names: list[str]) -> list[str]:
    return [output for name in names for output in STAGES[name].writes]
