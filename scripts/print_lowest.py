"""Print pip constraints that hold each direct dependency at the lower bound that pyproject.toml gives it."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    for requirement in (*project["dependencies"], *project["optional-dependencies"]["cluster"]):
        name, lowest = re.match(r"([\w.-]+).*?>=([\d.]+)", requirement).groups()
        print(f"{name}=={lowest}")
