"""Run tasks in this process, or on a Dask cluster. Either way it is the same function."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from pricelearn.config import Compute
from pricelearn.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


def task_map(function: Callable[[Item], Result], items: Iterable[Item], compute: Compute) -> list[Result]:
    return list(task_stream(function, items, compute))


def task_stream(
    function: Callable[[Item], Result], items: Iterable[Item], compute: Compute
) -> Iterator[Result]:
    """Results in the items' order, with only a few items in flight so that neither side piles up."""
    if compute.scheduler == "local":
        yield from map(function, items)
        return
    try:
        from pricelearn.project.cluster import connected
    except ImportError:
        raise InputError(
            "`compute.scheduler` needs Dask. Install the `cluster` extra, or set it to `local`."
        ) from None
    with connected(compute) as cluster:
        window = 4 * cluster.threads()
        pending: deque[Any] = deque()
        for item in items:
            pending.append(cluster.submit(function, item))
            if len(pending) >= window:
                yield cluster.result(pending.popleft())
        while pending:
            yield cluster.result(pending.popleft())
