"""Nothing is left to do here: `evaluate` saves the policy, as the verdict needs next period's prices.

Projects that an earlier `init` made still run this stage.
"""

from pricelearn.config import Config
from pricelearn.stages import files as at


def run(config: Config, workspace: at.Workspace) -> None:
    workspace.input(at.POLICY)
