"""Use every core without oversubscribing them, and get the same numbers whatever their count.

Numerical libraries are held to one thread each, since their sums depend on how many they have.
Work is instead cut into pieces whose size does not depend on the machine.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

import numpy as np
import torch
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

CHUNK = 4096  # rows at a time wherever a rows-by-prices table is formed


def cores() -> int:
    """OMP_NUM_THREADS where it is set, as it is on Dask workers; else the cores that we may use."""
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    if allowed.isdigit():
        return max(1, int(allowed))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def single_threaded() -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(before)


def map_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    items = list(items)
    workers = min(cores(), len(items))
    if workers <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(workers, initializer=torch.set_num_threads, initargs=(1,)) as pool:
        return list(pool.map(function, items))


def ahead(items: Iterable[Item]) -> Iterator[Item]:
    """`items`, with the next one made in a thread while this one is used."""
    remaining = iter(items)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(list, islice(remaining, 1))
        while made := coming.result():
            coming = pool.submit(list, islice(remaining, 1))
            yield made.pop()


def gather(results: list[Any], chunks: list[np.ndarray]) -> Any:
    """The chunks' results as one, in the rows' order: arrays, or named tuples or dictionaries of them."""
    first = results[0]
    if isinstance(first, dict):
        return {key: gather([result[key] for result in results], chunks) for key in first}
    if isinstance(first, tuple):
        return type(first)(*(gather(list(field), chunks) for field in zip(*results, strict=True)))
    ordered = np.empty((sum(map(len, chunks)), *first.shape[1:]), dtype=first.dtype)
    for chunk, result in zip(chunks, results, strict=True):
        ordered[chunk] = result
    return ordered
