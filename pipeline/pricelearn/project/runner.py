"""Run stages in order, and publish what they wrote."""

from collections.abc import Callable, Iterable
from pathlib import Path

from pricelearn.challengers import regressors
from pricelearn.config import Config
from pricelearn.project.paths import SIMULATED
from pricelearn.project.stages import STAGES, between
from pricelearn.project.workspace import open_workspace

Progress = Callable[[list[str]], Iterable[str]]


def run_and_publish(names: list[str], config: Config, out: Path, progress: Progress = iter) -> None:
    """Their outputs appear together, once all have succeeded."""
    if {"ingest", "evaluate"} & set(names):  # a wrong challenger should stop the run before any fit
        regressors.check(config.compare)
    if config.is_simulated:
        config = config.reading(out.absolute() / SIMULATED)
    with open_workspace(out, config) as workspace:
        for name in progress(names):
            if STAGES[name].by_segment:
                from pricelearn.project.segment_files import each_segment  # late, as it brings torch

                each_segment(STAGES[name].work, workspace)
            else:
                STAGES[name].work(workspace)
        workspace.publish([path for name in names for path in STAGES[name].writes])


def run_through(last: str, config: Config, out: Path, progress: Progress = iter) -> None:
    """From the start, which is `simulate` only if the configuration asks for a generated log."""
    if config.is_simulated:
        run_and_publish(["simulate"], config, out, progress)
    run_and_publish(between("ingest", last), config, out, progress)
