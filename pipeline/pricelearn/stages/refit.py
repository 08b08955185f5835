"""Fit the chosen policy again on every row, and save it."""

from pathlib import Path

from pricelearn import learning, storage
from pricelearn.config import Config
from pricelearn.files import read_json
from pricelearn.policy.saved import SavedPolicy, load_pricers, save_pricers
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment, load_plan


def run(config: Config, workspace: at.Workspace) -> None:
    folders = each_segment(_refit, config, workspace)
    pricers = [pricer for folder in folders for pricer in load_pricers(storage.Stored(folder))]
    roles, metrics = at.load_account(workspace).roles, read_json(workspace.input(at.METRICS))
    SavedPolicy(roles, load_plan(workspace), pricers, metrics).save(workspace.output(at.POLICY))


def _refit(files: SegmentFiles) -> Path:
    folder = files.output("refitted")
    save_pricers(folder, [learning.fit_again(files.segment, *files.candidates(), files.config)])
    return folder
