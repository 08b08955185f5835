"""Fit the chosen policy again on every row, and save it."""

from pathlib import Path

from pricelearn import storage
from pricelearn.config import Config
from pricelearn.files import read_json
from pricelearn.policy.refit import refit
from pricelearn.policy.saved import SavedPolicy, load_pricers, save_pricers
from pricelearn.stages.impute import load_imputed
from pricelearn.stages.ingest import Ingested
from pricelearn.stages.policy import load_candidates
from pricelearn.stages.segment import Segment, each_segment, load_plan
from pricelearn.stages.workspace import METRICS, POLICY, Workspace


def run(config: Config, workspace: Workspace) -> None:
    folders = each_segment(_refit, config, workspace)
    pricers = [pricer for folder in folders for pricer in load_pricers(storage.Stored(folder))]
    metrics = read_json(workspace.input(METRICS))
    SavedPolicy(Ingested.load(workspace).roles, load_plan(workspace), pricers, metrics).save(
        workspace.output(POLICY)
    )


def _refit(segment: Segment) -> Path:
    pricer = refit(load_candidates(segment)[0], segment.table(), load_imputed(segment).lost, segment.seed)
    folder = segment.output("refitted")
    save_pricers(folder, [pricer])
    return folder
