"""When a process collects its garbage, and gives memory back."""

import atexit
import ctypes
import gc
import os
import sys


def tune_own_process() -> None:
    """Not for a caller's process, whose settings are their own."""
    # The collector would go through all that is imported again and again, and at the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # its own holds on to 30 MB


def give_back() -> None:
    """glibc keeps what one thread has freed from all others, such as the solver's."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
