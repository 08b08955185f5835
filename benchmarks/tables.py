"""Samples as figures, and figures as Markdown tables."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike


def standard_error(sample: np.ndarray) -> float:
    return float(sample.std(ddof=1) / np.sqrt(sample.size)) if sample.size > 1 else np.nan


def estimate(sample: ArrayLike, decimals: int = 3) -> str:
    values = np.asarray(sample, dtype=float)
    return f"{values.mean():,.{decimals}f} ± {standard_error(values):,.{decimals}f}"


def line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def header(*cells: str) -> str:
    return f"{line(cells)}\n{line(['---'] * len(cells))}"


def print_row(*cells: object) -> None:
    print(line(cells), flush=True)
