"""Libraries import as a million lasting objects, and searching them for garbage is a quarter of start-up."""

import atexit
import gc
import sys
from functools import cache


@cache  # once in a process
def overlook_imports() -> None:
    """Set aside what survives a collection while modules load. Otherwise, garbage is collected as usual."""
    loaded = 0

    def set_aside(phase: str, _: object) -> None:
        nonlocal loaded
        if phase == "stop" and loaded != len(sys.modules):
            loaded = len(sys.modules)
            gc.freeze()

    gc.callbacks.append(set_aside)
    atexit.register(gc.freeze)
