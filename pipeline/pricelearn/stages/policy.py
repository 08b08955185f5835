"""Train the candidate policies, and choose one on validation rows."""

from pricelearn import learning, storage
from pricelearn.config import Config
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment


def run(config: Config, workspace: at.Workspace) -> None:
    each_segment(_fit, config, workspace)


def _fit(files: SegmentFiles) -> None:
    settings = learning.guardrails_of(at.load_account(files.workspace), files.config)
    candidates = learning.fit_policy(files.segment, files.fitted(settings), files.config)
    content = {"selection": candidates.selection.model_dump(), "guardrails": settings.model_dump(mode="json")}
    storage.save(files.output(at.CANDIDATES), content, candidates.networks)
