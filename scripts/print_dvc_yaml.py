"""Print the repository's dvc.yaml: the stage graph, with the code that each stage imports as dependencies."""

import grimp

from pricelearn.stages.graph import STAGES
from pricelearn.stages.project import pipeline_text


def code_of(stage: str, imports: grimp.ImportGraph) -> list[str]:
    """Stage modules one by one, and the rest by subpackage, which takes in templates too."""
    paths = set()
    for start in (f"pricelearn.stages.{stage}", "pricelearn.stages.runner"):
        for module in {start, *imports.find_upstream_modules(start)} - {"pricelearn"}:
            names = module.split(".")
            names = names if names[1] == "stages" else names[:2]
            suffix = "" if imports.find_children(".".join(names)) else ".py"
            paths.add(f"pipeline/{'/'.join(names)}{suffix}")
    return sorted(paths)


if __name__ == "__main__":
    graph = grimp.build_graph("pricelearn", cache_dir=None)
    print("# Written by `make pipeline` from pipeline/pricelearn/stages/graph.py.")
    print(pipeline_text(list(STAGES), {stage: code_of(stage, graph) for stage in STAGES}), end="")
