"""What the studies of online learners share: a command line, summaries of samples, and two files."""

import argparse
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.tables import estimate, header, line, standard_error
from pricelearn.config import Compute
from pricelearn.files import atomic
from pricelearn.project.compute import task_map

_MOST_WORKERS = 8

Row = dict[str, Any]
Tables = Mapping[str, list[Row]]  # by title
# From the compute settings and the --full flag: the rows of regret.csv, and the tables of table.md.
Study = Callable[[Compute, bool], tuple[list[Row], Tables]]


def main(study: Study, description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, required=True, help="folder for regret.csv and table.md")
    parser.add_argument("--scheduler", default="local", help="`local`, or the address of a Dask scheduler")
    parser.add_argument("--full", action="store_true", help="take larger samples, for far longer")
    arguments = parser.parse_args()
    with _compute(arguments.scheduler) as compute:
        curves, tables = study(compute, arguments.full)
    with atomic(arguments.out / "regret.csv") as scratch:
        pd.DataFrame(curves).to_csv(scratch, index=False, float_format="%.6g")
    write_tables(arguments.out / "table.md", tables)


@contextmanager
def _compute(scheduler: str) -> Iterator[Compute]:
    """The studies hold the GIL, so `local` takes a Dask worker for each core where it can."""
    from pricelearn.parallel import cores  # here, to spare each worker the import of torch

    if scheduler != "local" or cores() == 1 or not find_spec("distributed"):
        yield Compute(scheduler=scheduler)
        return
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=min(cores(), _MOST_WORKERS),
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        yield Compute(scheduler=cluster.scheduler_address)


def by_task(function: Callable[[Any], Any], tasks: Iterable[Any], compute: Compute) -> dict[Any, Any]:
    """Each distinct task's result."""
    distinct = list(dict.fromkeys(tasks))
    return dict(zip(distinct, task_map(function, distinct, compute), strict=True))


def write_tables(path: Path, tables: Tables) -> None:
    with atomic(path) as scratch:
        scratch.write_text("\n".join(_markdown(*table) for table in tables.items()), encoding="utf-8")


def curve(instance: str, learner: str, periods: Iterable[int], regrets: Iterable[np.ndarray]) -> list[Row]:
    """Rows of regret.csv, from a sample of regrets at each of `periods`."""
    return [
        {
            "instance": instance,
            "learner": learner,
            "periods": horizon,
            "regret": sample.mean(),
            "standard_error": standard_error(sample),
        }
        for horizon, sample in zip(periods, regrets, strict=True)
    ]


def by_horizon(horizons: Iterable[int], samples: Iterable[np.ndarray], decimals: int) -> Row:
    return {f"T = {end:,}": estimate(sample, decimals) for end, sample in zip(horizons, samples, strict=True)}


def interval(differences: np.ndarray) -> str:
    """The mean of paired differences, with its 95% interval."""
    low, high = stats.ttest_1samp(differences, 0).confidence_interval()
    return f"{differences.mean():.2f} ({low:.2f} to {high:.2f})"


def slope(horizons: Sequence[int], regrets: np.ndarray) -> str:
    """The log-log slope of the mean of `regrets`, (horizons, replications), with a bootstrap error."""
    resamples = np.random.default_rng(0).integers(regrets.shape[1], size=(200, regrets.shape[1]))
    means = np.column_stack([regrets.mean(axis=1), regrets[:, resamples].mean(axis=2)])
    if means.min() <= 0:
        return "too noisy"
    slopes = np.polyfit(np.log(horizons), np.log(means), 1)[0]
    return f"{slopes[0]:.2f} ± {slopes[1:].std():.2f}"


def _markdown(title: str, rows: list[Row]) -> str:
    return "\n".join([f"### {title}", "", header(*rows[0]), *(line(row.values()) for row in rows), ""])
