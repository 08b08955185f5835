"""Arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="A configuration, such as params.yaml.")]
OutFolder = Annotated[Path, typer.Option("--out", help="The folder for data/, models/ and reports/.")]
