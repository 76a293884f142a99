"""Ctrl-C: the first asks to stop and keep what there is; the second stops at once."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

SOLVER_THREAD = "trajrun-solver"


@contextlib.contextmanager
def catching_interrupts(react: Callable[[], None] = lambda: None) -> Iterator[None]:
    """The first Ctrl-C calls `react` in place of raising KeyboardInterrupt."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) in (signal.SIG_IGN, None):
        yield
        return

    def first(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        react()

    before = signal.signal(signal.SIGINT, first)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def solver_is_running() -> bool:
    """True while an abandoned solver has not yet noticed it. Python would wait for it to exit."""
    return any(thread.name == SOLVER_THREAD for thread in threading.enumerate())
