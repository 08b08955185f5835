"""A Dask client that gives up, with the cause, where Dask's own would wait for ever."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from distributed import Client, Future, KilledWorker

from pricelearn.config import Compute
from pricelearn.errors import InputError

_PATIENCE = 0.5  # seconds between looks at the workers


@dataclass(frozen=True)
class Cluster:
    client: Client
    compute: Compute

    def threads(self) -> int:
        """Of all the workers, once there is one. A worker that restarts within the timeout is waited for."""
        deadline = time.monotonic() + self.compute.timeout
        while True:
            self._check_connected()
            try:
                if threads := self.client.nthreads(callback_timeout=self.compute.timeout):
                    return sum(threads.values())
            except (OSError, CancelledError):
                raise self._silent() from None
            if time.monotonic() > deadline:
                raise self._stopped(
                    f"has had no workers for {self.compute.timeout:g} seconds",
                    f"Start some with `dask worker {self.compute.scheduler}`",
                )
            time.sleep(_PATIENCE)

    def submit(self, function: Callable[[Any], Any], item: Any) -> Future:
        self._check_connected()
        return self.client.submit(function, item, pure=False)

    def result(self, task: Future) -> Any:
        """An error that the task itself raised passes through as it is."""
        # A timeout on `task.result` would restart a long transfer each time.
        gathering = self.client.gather(task, asynchronous=True)
        fetched = asyncio.run_coroutine_threadsafe(gathering, self.client.loop.asyncio_loop)
        while wait([fetched], _PATIENCE).not_done:
            self.threads()
        try:
            return fetched.result()
        except KilledWorker:
            mend = "Give the workers more memory, or read their logs"
            raise self._stopped("lost every worker that tried one of the tasks", mend) from None
        except (OSError, CancelledError):
            if task.status == "error":
                raise
            raise self._silent() from None

    def _check_connected(self) -> None:
        if self.client.status != "running":
            raise self._silent()

    def _silent(self) -> InputError:
        return self._stopped("stopped answering", "Start it again, or set `compute.scheduler` to `local`")

    def _stopped(self, cause: str, mend: str) -> InputError:
        return InputError(
            f"The Dask scheduler at {self.compute.scheduler} {cause}. "
            f"Earlier outputs are as they were. {mend}, then run this again."
        )


@contextmanager
def connected(compute: Compute) -> Iterator[Cluster]:
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # its errors repeat ours
    try:
        client = Client(compute.scheduler, timeout=compute.timeout, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {compute.scheduler} ({error}). "
            "Start one there, or set `compute.scheduler` to `local`."
        ) from None
    try:
        yield Cluster(client, compute)
    finally:
        with suppress(OSError):
            client.close(timeout=compute.timeout)
