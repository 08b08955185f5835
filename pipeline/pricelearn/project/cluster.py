"""Tasks on a Dask cluster. It gives up, with the cause, where Dask's own client would wait for ever."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import suppress
from typing import Any

from distributed import Client, Future, KilledWorker

from pricelearn.config import Compute
from pricelearn.config.addresses import cause, resolved
from pricelearn.errors import InputError

_PATIENCE = 0.5  # seconds between looks at the workers
_SILENT = "stopped answering", "Start it again, or set `compute.scheduler` to `local`"
_KILLED = "lost every worker that tried one of the tasks", "Give the workers more memory, or read their logs"


def on_cluster(function: Callable[[Any], Any], items: Iterable[Any], compute: Compute) -> Iterator[Any]:
    """Only a few items are in flight, so that neither side piles up."""
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # its errors repeat ours
    try:
        client = Client(resolved(compute.scheduler), timeout=compute.timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {compute.scheduler} ({cause(error, compute.scheduler)}). "
            "Start one there, or set `compute.scheduler` to `local`."
        ) from None
    try:
        window, pending = 4 * _threads(client, compute), deque[Future]()
        for item in items:
            if client.status != "running":
                raise _stopped(compute, *_SILENT)
            pending.append(client.submit(function, item, pure=False))
            if len(pending) >= window:
                yield _result(pending.popleft(), client, compute)
        while pending:
            yield _result(pending.popleft(), client, compute)
    finally:
        with suppress(OSError):
            client.close(timeout=compute.timeout)


def _threads(client: Client, compute: Compute) -> int:
    """Of all the workers, once there is one. A worker that restarts within the timeout is waited for."""
    deadline = time.monotonic() + compute.timeout
    with suppress(OSError, CancelledError):
        while client.status == "running":
            if threads := client.nthreads(callback_timeout=compute.timeout):
                return sum(threads.values())
            if time.monotonic() > deadline:
                mend = f"Start some with `dask worker {compute.scheduler.replace('env:', '$')}`"
                raise _stopped(compute, f"has had no workers for {compute.timeout:g} seconds", mend)
            time.sleep(_PATIENCE)
    raise _stopped(compute, *_SILENT)


def _result(task: Future, client: Client, compute: Compute) -> Any:
    """An error that the task itself raised passes through as it is."""
    # A timeout on `task.result` would restart a long transfer each time.
    fetched = asyncio.run_coroutine_threadsafe(
        client.gather(task, asynchronous=True), client.loop.asyncio_loop
    )
    while wait([fetched], _PATIENCE).not_done:
        _threads(client, compute)
    try:
        return fetched.result()
    except KilledWorker:
        raise _stopped(compute, *_KILLED) from None
    except (OSError, CancelledError):
        if task.status == "error":
            raise
        raise _stopped(compute, *_SILENT) from None


def _stopped(compute: Compute, how: str, mend: str) -> InputError:
    return InputError(
        f"The Dask scheduler at {compute.scheduler} {how}. "
        f"Earlier outputs are as they were. {mend}, then run this again."
    )
