"""Print the repository's dvc.yaml: the stage graph, with the code that each stage imports as dependencies."""

import grimp
from ruamel.yaml.scalarstring import PlainScalarString

from pricelearn.project.graph import DVC_STAGES
from pricelearn.project.pipeline import repository_pipeline


def parts_of(steps: list[str], imports: grimp.ImportGraph) -> list[str]:
    """The package's folders and top-level modules that these stages import."""
    modules = set().union(*(imports.find_upstream_modules(f"pricelearn.stages.{step}") for step in steps))
    return sorted({module.split(".")[1] for module in modules - {"pricelearn"}})


if __name__ == "__main__":
    graph = grimp.build_graph("pricelearn", cache_dir=None, exclude_type_checking_imports=True)
    parts = {stage: parts_of(steps, graph) for stage, steps in DVC_STAGES.items()}
    paths = {}
    for part in sorted(set().union(*parts.values())):
        suffix = "" if graph.find_children(f"pricelearn.{part}") else ".py"
        paths[part] = PlainScalarString(f"pipeline/pricelearn/{part}{suffix}", anchor=part)
    code = {stage: [paths[part] for part in parts[stage]] for stage in DVC_STAGES}
    print("# Written by `make pipeline` from pipeline/pricelearn/project/graph.py.")
    print("# Among a stage's deps, *name is the code that is marked &name here.")
    print(repository_pipeline(code, vars=[{"code": list(paths.values())}]), end="")
