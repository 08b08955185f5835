"""Run stages in order, and publish what they wrote."""

from collections.abc import Callable, Iterable
from pathlib import Path

from pricelearn.challengers import regressors
from pricelearn.config import Config
from pricelearn.project.stages import STAGES
from pricelearn.project.workspace import open_workspace
from pricelearn.tables.opening import fetching_once

Progress = Callable[[list[str]], Iterable[str]]


def run_and_publish(names: list[str], config: Config, out: Path, progress: Progress = iter) -> None:
    """Their outputs appear together, once all have succeeded."""
    if {"split", "evaluate"} & set(names):  # a wrong challenger should stop the run before any fit
        regressors.check(config.compare)
    with open_workspace(out, config) as workspace, fetching_once():
        for name in progress(names):
            if STAGES[name].by_segment:
                from pricelearn.project.segment_files import each_segment  # late, as it brings torch

                each_segment(STAGES[name].work, workspace, STAGES[name])
            else:
                STAGES[name].work(workspace)
        workspace.publish([path for name in names for path in STAGES[name].writes])
