"""Run tasks in this process, on all cores, or on a Dask cluster. It is always the same function."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from pricelearn.config import Compute
from pricelearn.config.addresses import resolved
from pricelearn.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


def task_map(
    function: Callable[[Item], Result], items: Iterable[Item], compute: Compute, large: bool = False
) -> list[Result]:
    return list(task_stream(function, items, compute, large))


def task_stream(
    function: Callable[[Item], Result], items: Iterable[Item], compute: Compute, large: bool = False
) -> Iterator[Result]:
    """Results in the items' order. Only `large` work repays starting processes."""
    if resolved(compute.scheduler) == "local":
        if not large:
            return map(function, items)
        from pricelearn.project.processes import on_cores  # late, as it brings torch

        return on_cores(function, items)
    try:
        from pricelearn.project.cluster import on_cluster
    except ImportError:
        raise InputError(
            "`compute.scheduler` needs Dask. Install the `cluster` extra, or set it to `local`."
        ) from None
    return on_cluster(function, items, compute)
