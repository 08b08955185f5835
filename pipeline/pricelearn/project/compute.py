"""Run tasks in this process, or on a Dask cluster. Either way it is the same function."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from pricelearn.config import Compute
from pricelearn.config.addresses import resolved
from pricelearn.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


def task_map(function: Callable[[Item], Result], items: Iterable[Item], compute: Compute) -> list[Result]:
    return list(task_stream(function, items, compute))


def task_stream(
    function: Callable[[Item], Result], items: Iterable[Item], compute: Compute
) -> Iterator[Result]:
    """Results in the items' order."""
    if resolved(compute.scheduler) == "local":
        return map(function, items)
    try:
        from pricelearn.project.cluster import on_cluster
    except ImportError:
        raise InputError(
            "`compute.scheduler` needs Dask. Install the `cluster` extra, or set it to `local`."
        ) from None
    return on_cluster(function, items, compute)
