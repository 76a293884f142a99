"""Which worker keeps which scenario. Another takes over from one that is lost."""

import contextlib
import uuid
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent import futures
from functools import partial
from typing import Any, TypeVar

import xarray as xr

from trajrun.case.dataset.scenarios import scenario_name
from trajrun.errors import log, refusal
from trajrun.experiment.scenarios import kept
from trajrun.experiment.sweep.workers import DaskWorkers
from trajrun.solving.clock import NO_LIMIT, Clock
from trajrun.solving.search import Search

Value = TypeVar("Value")
MOST_LOSSES = 3  # of the worker of one scenario


class Keepers:
    def __init__(self, workers: DaskWorkers, cases: list[xr.Dataset]) -> None:
        self.workers, self.cases = workers, cases
        self.keys = [uuid.uuid4().hex for _ in cases]
        self.homes: dict[int, str] = {}
        self.losses, self.seconds = Counter[int](), 0.0  # those of all workers

    def each(
        self,
        works: Mapping[int, Callable[[kept.Kept], Value]],
        search: Search | None = None,
        clock: Clock = NO_LIMIT,
    ) -> list[Value]:
        """Each scenario's answer to its own request. A `search` may stop the waiting."""
        waiting, answers = list(works), dict[int, Any]()
        running: dict[futures.Future, int] = {}
        clock = clock if search is None else Clock.of(search.seconds_left)
        try:
            while waiting or running:
                if search is not None:
                    search.check()
                threads = self.workers.threads()
                waiting += self._orphans(running, threads)
                self._hand_out(works, waiting, running, threads, clock)
                if search is not None and not threads:
                    search.position = "waiting for a worker"
                # Without tasks, this waits for a worker to come.
                awaited = list(running) or [futures.Future()]
                for future in futures.wait(awaited, 0.5, futures.FIRST_COMPLETED).done:
                    if (found := self._answer(future, rank := running.pop(future))) is None:
                        waiting.append(rank)
                    else:
                        answers[rank], self.seconds = found.value, self.seconds + found.seconds
        finally:
            for future in running:
                future.cancel()
            if running:
                self._tell(kept.interrupt)
        return [answers[rank] for rank in works]

    def release(self) -> None:
        """They are built again if they are asked for."""
        self._tell(kept.forget)
        self.homes.clear()

    def _hand_out(
        self,
        works: Mapping[int, Callable[[kept.Kept], Any]],
        waiting: list[int],
        running: dict[futures.Future, int],
        threads: dict[str, int],
        clock: Clock,
    ) -> None:
        """A scenario without a worker waits for a free one, so those that join late get some."""
        for rank in sorted(waiting, key=lambda own: own not in self.homes):
            busy, load = (
                Counter(self.homes[own] for own in running.values()),
                Counter(self.homes.values()),
            )
            free = [worker for worker, count in threads.items() if busy[worker] < count]
            case = None if rank in self.homes else self.cases[rank]
            if case is not None and free:
                self.homes[rank] = min(free, key=lambda worker: load[worker] / threads[worker])
            if self.homes.get(rank) in free:
                task = partial(kept.answer, self.keys[rank], case, works[rank], clock.seconds_left)
                running[self.workers.submit(task, self.homes[rank])] = rank
                waiting.remove(rank)

    def _orphans(self, running: dict[futures.Future, int], threads: dict[str, int]) -> list[int]:
        """Those whose request was under way on a worker that is gone."""
        stuck = [future for future, rank in running.items() if self.homes[rank] not in threads]
        for future in stuck:
            future.cancel()
            self._count_loss(running[future])
        for worker in {worker for worker in self.homes.values() if worker not in threads}:
            log.warning(f"The worker {worker} is gone, so its scenarios are built again.")
        self.homes = {rank: worker for rank, worker in self.homes.items() if worker in threads}
        return [running.pop(future) for future in stuck]

    def _answer(self, future: futures.Future, rank: int) -> kept.Reply | None:
        if self.workers.was_lost(future):
            self._count_loss(rank)
        elif (found := future.result()) is not None:
            return found
        del self.homes[rank]
        return None

    def _count_loss(self, rank: int) -> None:
        self.losses[rank] += 1
        if self.losses[rank] > MOST_LOSSES:
            cause = (
                f"{self.losses[rank]} workers died over scenario {scenario_name(self.cases[rank])}"
            )
            raise refusal(self.workers.place, cause, "Give each worker more memory.")

    def _tell(self, work: Callable[[list[str]], None]) -> None:
        with contextlib.suppress(OSError, RuntimeError):  # the cluster may be gone
            self.workers.client.run(work, self.keys, on_error="ignore")
