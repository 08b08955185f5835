"""The command line and the two files that the inventory benchmarks share."""

import argparse
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.config import Compute
from pricelearn.files import atomic

Row = dict[str, Any]
# From the compute settings and the --full flag: the rows of regret.csv, and the rows of each titled table.
Benchmark = Callable[[Compute, bool], tuple[list[Row], Mapping[str, list[Row]]]]


def main(benchmark: Benchmark, description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, required=True, help="folder for regret.csv and table.md")
    parser.add_argument("--scheduler", default="local", help="`local`, or the address of a Dask scheduler")
    parser.add_argument("--full", action="store_true", help="take larger samples, for far longer")
    arguments = parser.parse_args()
    curves, tables = benchmark(Compute(scheduler=arguments.scheduler), arguments.full)
    with atomic(arguments.out / "regret.csv") as scratch:
        pd.DataFrame(curves).to_csv(scratch, index=False, float_format="%.6g")
    with atomic(arguments.out / "table.md") as scratch:
        scratch.write_text("\n".join(_markdown(*table) for table in tables.items()), encoding="utf-8")


def curve(instance: str, learner: str, periods: Iterable[int], regrets: Iterable[np.ndarray]) -> list[Row]:
    """Rows of regret.csv, from a sample of regrets at each of `periods`."""
    return [
        {
            "instance": instance,
            "learner": learner,
            "periods": horizon,
            "regret": sample.mean(),
            "standard_error": _standard_error(sample),
        }
        for horizon, sample in zip(periods, regrets, strict=True)
    ]


def estimate(sample: np.ndarray, decimals: int) -> str:
    return f"{sample.mean():,.{decimals}f} ± {_standard_error(sample):,.{decimals}f}"


def _standard_error(sample: np.ndarray) -> float:
    return float(sample.std(ddof=1) / np.sqrt(sample.size))


def _markdown(title: str, rows: list[Row]) -> str:
    lines = [rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
