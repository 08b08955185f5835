"""Run stages in order, and publish what they wrote."""

from collections.abc import Callable, Iterable
from itertools import groupby
from pathlib import Path

from pricelearn.challengers import regressors
from pricelearn.config import Config
from pricelearn.project.graph import STAGES, between
from pricelearn.project.workspace import open_workspace
from pricelearn.stages.files import SIMULATED, is_simulated

Progress = Callable[[list[str]], Iterable[str]]


def run_and_publish(names: list[str], config: Config, out: Path, progress: Progress = iter) -> None:
    if {"split", "evaluate"} & set(names):  # before a fit, where scikit-learn is imported anyway
        regressors.check(config.compare)
    with open_workspace(out, config.compute) as workspace:
        for _, batch in groupby(progress(names), lambda name: STAGES[name].batch):
            written = []
            for name in batch:
                STAGES[name].work()(config, workspace)
                written += STAGES[name].writes
            workspace.publish(written)


def run_through(last: str, config: Config, out: Path, progress: Progress = iter) -> None:
    """From the start, which is `simulate` only if the configuration asks for a generated log."""
    regressors.check(config.compare)
    first = "ingest"
    if is_simulated(config):
        first, config = "simulate", config.reading(out.absolute() / SIMULATED)
    run_and_publish(between(first, last), config, out, progress)
