"""Tasks on all the cores of this machine, as far as its memory allows."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any

import psutil
from joblib import Parallel, delayed, parallel_config

from pricelearn.errors import InputError
from pricelearn.parallel import cores

_PROCESS_BYTES = 2e9  # for a piece of the default size


def on_cores(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    tasks = [delayed(function)(item) for item in items]
    workers = max(1, min(cores(), len(tasks), int(psutil.virtual_memory().total * 0.75 / _PROCESS_BYTES)))
    with parallel_config("loky", inner_max_num_threads=cores() // workers):
        run = Parallel(
            workers, return_as="generator", batch_size=1, max_nbytes=None, initializer=_end_with_parent
        )
    # joblib replaces a worker that has grown, and loses nothing by it.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    try:
        yield from run(tasks)
    except BrokenExecutor:
        raise InputError(
            "A process that was fitting part of the log was killed, most likely for want of memory. Earlier "
            "outputs are as they were. Set OMP_NUM_THREADS to fewer cores, or lower `split.piece_rows`."
        ) from None


def _end_with_parent() -> None:
    """Or the workers of a killed run would go on fitting."""
    parent = psutil.Process(os.getppid())

    def watch() -> None:
        parent.wait()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
