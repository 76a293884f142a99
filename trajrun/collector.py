"""Python's garbage collector, in the processes that trajrun owns."""

import atexit
import gc


def collect_seldom() -> None:
    """It would go through all that is imported again and again, and once more at the exit."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
