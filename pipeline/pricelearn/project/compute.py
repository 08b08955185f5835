"""Run tasks in this process, or on a Dask cluster. Either way it is the same function."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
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
    with _client(compute) as client:
        window = 4 * max(1, sum(client.nthreads().values()))
        pending: deque[Any] = deque()
        for item in items:
            pending.append(client.submit(function, item, pure=False))
            if len(pending) >= window:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def _client(compute: Compute) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "`compute.scheduler` needs Dask. Install the `cluster` extra, or set it to `local`."
        ) from None
    try:
        client = Client(compute.scheduler, timeout=compute.timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {compute.scheduler} ({error}). "
            "Start one there, or set `compute.scheduler` to `local`."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=compute.timeout)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler at {compute.scheduler} has no workers. "
                f"Start some with `dask worker {compute.scheduler}`."
            ) from None
        yield client
