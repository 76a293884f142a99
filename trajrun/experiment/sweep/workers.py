"""Where a sweep's tasks run: in local processes, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent import futures
from importlib.metadata import version
from typing import Any, Protocol, TypeVar

import loky
import psutil

from trajrun.errors import missing_extra, refusal
from trajrun.memory import tune_own_process
from trajrun.solving.signals import TERMINATIONS

Task = TypeVar("Task", bound=Callable[[], Any])
CONNECT_SECONDS = 20


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    def submit(self, task: Callable[[], Any]) -> futures.Future: ...

    def check(self) -> None: ...

    def close(self) -> None: ...


def completed(workers: Workers, tasks: Iterator[Task]) -> Iterator[tuple[Task, Any]]:
    """Each task with its result or exception. Tasks start in order, as workers come free."""
    running: dict[futures.Future, Task] = {}
    while True:
        while len(running) < workers.count and (task := next(tasks, None)) is not None:
            running[workers.submit(task)] = task
        if not running:
            return
        # Windows delivers Ctrl-C only between waits.
        done, _ = futures.wait(running, timeout=0.5, return_when=futures.FIRST_COMPLETED)
        for future in done:
            failure = futures.CancelledError() if future.cancelled() else future.exception()
            if failure is not None:
                workers.check()
            yield running.pop(future), future.result() if failure is None else failure
        if not done:
            workers.check()


class LocalWorkers:
    """Each process has an executor of its own, so that one crash fails one task."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.executors: dict[loky.ProcessPoolExecutor, futures.Future] = {}

    def submit(self, task: Callable[[], Any]) -> futures.Future:
        for executor, last in list(self.executors.items()):
            if last.done():
                try:
                    self.executors[executor] = executor.submit(task)
                    return self.executors[executor]
                except loky.BrokenProcessPool:
                    executor.shutdown(kill_workers=True)
                    del self.executors[executor]
        executor = loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),))
        self.executors[executor] = executor.submit(task)
        return self.executors[executor]

    def check(self) -> None:
        """Local processes are started again as needed."""

    def close(self) -> None:
        for executor, last in self.executors.items():
            executor.shutdown(kill_workers=not last.done())


def _serve(parent_id: int) -> None:
    """Leave the signals to the parent, and do not outlive it even if it is killed."""
    for number in (signal.SIGINT, *TERMINATIONS):
        signal.signal(number, signal.SIG_IGN)
    tune_own_process()

    def watch() -> None:
        try:
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class DaskWorkers:
    """The scheduler runs a task again when its worker dies, up to its `allowed-failures`."""

    def __init__(self, address: str) -> None:
        self.place = f"--scheduler {address}"
        try:
            import distributed
        except ImportError:
            raise missing_extra("--scheduler", "a Dask cluster", "dask") from None
        try:
            self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            mend = "Give the address that 'dask scheduler' prints, such as tcp://host:8786."
            raise refusal(self.place, f"no scheduler answers ({error})", mend) from None
        self.death = distributed.KilledWorker
        ours = version("trajrun")
        for worker, theirs in self.client.run(version, "trajrun", on_error="return").items():
            if theirs != ours:
                self.close()
                cause = f"the worker {worker} does not have trajrun {ours}"
                raise refusal(self.place, cause, "Install the same version on every worker.")

    @property
    def count(self) -> int:
        """Jobs may still be queued, so one task waits for the first worker."""
        return max(sum(self.threads().values()), 1)

    def threads(self) -> dict[str, int]:
        """By the address of each worker."""
        self.check()
        try:
            return self.client.nthreads()
        except OSError:
            raise self._lost() from None

    def submit(self, task: Callable[[], Any], worker: str | None = None) -> futures.Future:
        executor = self.client.get_executor(pure=False, workers=worker and [worker])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a case has to travel
            # Dask would take a dataclass apart in search of its own collections.
            return executor.submit(lambda: task())

    def was_lost(self, future: futures.Future) -> bool:
        return future.cancelled() or isinstance(future.exception(), self.death)

    def check(self) -> None:
        if self.client.status != "running":
            raise self._lost()

    def _lost(self) -> Exception:
        return refusal(
            self.place, "the scheduler is gone", "Run the same command; a sweep resumes."
        )

    def close(self) -> None:
        self.client.close()
