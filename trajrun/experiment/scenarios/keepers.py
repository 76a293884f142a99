"""Which worker keeps which scenario. Another takes over from one that is lost."""

import contextlib
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent import futures
from functools import partial
from typing import TypeVar

import xarray as xr

from trajrun.case.dataset.scenarios import scenario_name
from trajrun.errors import InputError, log, refusal
from trajrun.experiment.scenarios import kept
from trajrun.experiment.sweep.workers import DaskWorkers
from trajrun.solving.control import Control
from trajrun.solving.search import Search

Value = TypeVar("Value")
MOST_LOSSES = 3  # of the worker of one scenario


class Keepers:
    def __init__(self, workers: DaskWorkers, cases: list[xr.Dataset]) -> None:
        self.workers = workers
        self.cases = cases
        self.keys = [uuid.uuid4().hex for _ in cases]
        self.homes: dict[int, str] = {}
        self.losses: Counter[int] = Counter()
        self.seconds = 0.0  # those of all workers
        self.money: float | None = None

    def each(
        self,
        works: Sequence[Callable[[kept.Kept], Value]],
        control: Control,
        search: Search | None = None,
    ) -> list[Value]:
        """Each scenario's answer to its own request.

        For a `search` it waits for workers until that stops. Else this machine stands in for them.
        """
        waiting = list(range(len(works)))
        running: dict[futures.Future, int] = {}
        answers: dict[int, Value] = {}

        def request(rank: int) -> kept.Request:
            left = control.seconds_left if search is None else search.seconds_left
            how = control.stop.is_set(), control.persists, control.settings
            return kept.Request(works[rank], left, *how, self.money)

        try:
            while waiting or running:
                if search is not None:
                    search.check()
                elif running and control.stop.is_set():
                    self._tell(kept.interrupt)
                threads = self._threads(may_be_gone=search is None)
                waiting += self._orphans(running, threads)
                if not threads and search is None:
                    rank = waiting.pop(0)
                    answers[rank] = kept.Kept(self.cases[rank]).serve(request(rank))
                    continue
                if not threads and search is not None:
                    search.position = "waiting for a worker"
                self._hand_out(request, waiting, running, threads)
                # Without tasks, this waits for a worker to come.
                awaited = list(running) or [futures.Future()]
                for future in futures.wait(awaited, 0.5, futures.FIRST_COMPLETED).done:
                    rank = running.pop(future)
                    reply = self._answer(future, rank)
                    if reply is None:
                        waiting.append(rank)
                    else:
                        answers[rank] = reply.value
                        self.seconds += reply.seconds
        finally:
            for future in running:
                future.cancel()
            if running:
                self._tell(kept.interrupt)
        return [answers[rank] for rank in sorted(answers)]

    def _threads(self, may_be_gone: bool) -> dict[str, int]:
        try:
            return self.workers.threads()
        except InputError:  # the scheduler is gone
            if may_be_gone:
                return {}
            raise

    def release(self) -> None:
        """They are built again if they are asked for."""
        self._tell(kept.forget)
        self.homes.clear()

    def _hand_out(
        self,
        request: Callable[[int], kept.Request],
        waiting: list[int],
        running: dict[futures.Future, int],
        threads: dict[str, int],
    ) -> None:
        """A scenario without a worker waits for a free one, so those that join late get some."""
        for rank in sorted(waiting, key=lambda own: own not in self.homes):
            busy = Counter(self.homes[own] for own in running.values())
            load = Counter(self.homes.values())
            free = [worker for worker, count in threads.items() if busy[worker] < count]
            case = None if rank in self.homes else self.cases[rank]
            if case is not None and free:
                self.homes[rank] = min(free, key=lambda worker: load[worker] / threads[worker])
            if self.homes.get(rank) in free:
                task = partial(kept.answer, self.keys[rank], case, request(rank))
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
