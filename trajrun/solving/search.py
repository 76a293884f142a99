"""The state that all stages of one solve share: best solution, bound, clock and stop request."""

import math
import queue
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401 (loads the BLAS that is limited below)
from threadpoolctl import ThreadpoolController

from trajrun.arrays import Array
from trajrun.solving.clock import NO_LIMIT, Clock
from trajrun.solving.interrupts import SOLVER_THREAD, catching_interrupts
from trajrun.solving.problem import Problem
from trajrun.solving.status import UNSOLVABLE, Status

ABSOLUTE_GAP = 1e-6  # HiGHS's own
ROUNDING_GAP = 1e-9  # relative; what summing the same costs in another order may change
GRACE_SECONDS = 1.0  # for a solver to notice Ctrl-C, or that its time is up
HEARTBEAT_SECONDS = 0.5
NOTABLE = 0.05  # the share of itself by which the gap must shrink to count as progress
_BLAS = ThreadpoolController().select(user_api="blas")  # or it would take every core

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Limits:
    gap: float = 1e-4
    clock: Clock = NO_LIMIT
    seed: int = 0
    threads: int = 1
    options: dict[str, Any] = field(default_factory=dict)
    stall: float | None = None
    is_proof_wanted: bool = True  # if not, the first solution will do


@dataclass(frozen=True)
class Progress:
    stage: str
    objective: float | None = None
    bound: float | None = None
    position: str = ""  # within the stage, such as "window 31 of 122"
    may_stall: bool = False  # the stage only improves on a result, for as long as it is let

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


@dataclass(frozen=True)
class Outcome:
    status: Status
    values: Array | None
    objective: float | None
    bound: float | None
    refuted_bound: float | None = None  # one that was claimed, though the solution is below it


class Stop(Exception):
    """Ends a solve from within any stage."""

    def __init__(self, status: Status) -> None:
        self.status = status


def _negligible(objective: float) -> float:
    return max(ABSOLUTE_GAP, ROUNDING_GAP * abs(objective))


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    distance = objective - bound
    return (
        0.0 if distance <= _negligible(objective) else distance / max(abs(objective), ABSOLUTE_GAP)
    )


class Search:
    def __init__(
        self, problem: Problem, limits: Limits, show: Callable[[Progress], None] | None = None
    ) -> None:
        self.problem = problem
        self.limits = limits
        self.show = show or (lambda progress: None)
        self.stage, self.position, self.may_stall = "", "", False
        self.values: Array | None = None
        self.objective = math.inf
        self.bound = -math.inf
        self._stop: list[Status] = []  # why it was asked to; a search aside shares the list
        self._noted_distance, self._noted_at = math.inf, math.inf
        self.is_abandoned = False  # nobody waits for the method any more
        self._lock = threading.Lock()
        self.started, self.seconds_given = time.perf_counter(), limits.clock.seconds_left
        self._pool = ThreadPoolExecutor(limits.threads)

    def aside(self, problem: Problem, gap: float) -> "Search":
        """For another problem, under the same clock and the same request to stop."""
        other = Search(problem, replace(self.limits, gap=gap))
        other.started, other._pool, other._stop = self.started, self._pool, self._stop
        other.reach = self.reach  # type: ignore[method-assign]
        return other

    def begin(self, stage: str, may_stall: bool = False) -> None:
        """A stage that works toward a result of its own is not idle, though the gap stays."""
        if may_stall and not self.may_stall and self.values is not None:
            self._noted_at = time.perf_counter()
        self.stage, self.position, self.may_stall = stage, "", may_stall
        self._report()

    def reach(self, noun: str, number: int, total: int | None = None) -> None:
        """Say how far the stage is. That is shown with the next news, or within a second."""
        self.position = f"{noun} {number:,}" + (f" of {total:,}" if total else "")

    def offer(self, values: Array) -> bool:
        """Keep a solution if it is better and satisfies the whole problem."""
        rounded = self.problem.rounded(values)
        objective = self.problem.objective(rounded)
        valid = self.problem.is_satisfied_by(values) and self.problem.is_satisfied_by(rounded)
        if valid and objective < self.objective:
            with self._lock:
                self.values, self.objective = rounded, objective
            self._report()
        return valid

    def prove(self, bound: float) -> None:
        """Record a lower bound that holds for the whole problem."""
        if bound > self.bound:
            self.bound = bound
            self._report()

    def allowance(self, objective: float) -> float:
        """The distance between solution and bound that the gap allows."""
        return max(self.limits.gap * abs(objective), _negligible(objective))

    @property
    def solver_gap(self) -> float:
        """What a solver is asked for: a little less, so that rounding cannot leave ours open."""
        return self.limits.gap * (1 - 1e-4)

    @property
    def cutoff(self) -> float:
        """A bound this high closes the gap."""
        if self.values is None:
            return math.inf
        return self.objective - self.allowance(self.objective) * (1 - 1e-6)

    @property
    def is_closed(self) -> bool:
        return self.values is not None and (
            self.bound >= self.cutoff or not self.limits.is_proof_wanted
        )

    @property
    def seconds_left(self) -> float:
        clock = self.limits.clock
        end = clock.deadline if self.values is None else min(clock.deadline, clock.handover)
        return end - time.perf_counter()

    def interrupt(self) -> None:
        self._stop.append(Status.INTERRUPTED)

    @property
    def interrupted(self) -> bool:
        return bool(self._stop)

    @property
    def idle_seconds(self) -> float:
        """Since there is a solution, and its gap last shrank notably."""
        return max(time.perf_counter() - self._noted_at, 0.0) * self.may_stall

    def check(self) -> None:
        if self._stop:
            raise Stop(self._stop[0])
        if self.seconds_left <= 0:
            raise Stop(Status.TIME_LIMIT)

    def map(
        self, work: Callable[[Item], Answer], items: Collection[Item], noun: str = ""
    ) -> list[Answer]:
        """HiGHS releases Python's lock while it runs, so threads solve in parallel.

        With a `noun` for the items, it says how far it is.
        """
        answers: list[Answer] = []
        for answer in (map if self.limits.threads == 1 else self._pool.map)(work, items):
            answers.append(answer)
            if noun:
                self.reach(noun, len(answers), len(items))
        return answers

    def run(
        self, method: Callable[["Search"], None], detached: bool = True, keeps_time: bool = False
    ) -> Outcome:
        """It ends as optimal only if the verified solution and the bound are within the gap.

        HiGHS heeds neither Ctrl-C nor its time limit during some of its work. A `detached` method
        runs in a thread, which is then left behind to end by itself. One that `keeps_time` is
        waited for, since it gives its solution only at the end.
        """
        ending = None
        with catching_interrupts(self.interrupt), _BLAS.limit(limits=1):
            try:
                self._watch(method, keeps_time) if detached else method(self)
            except Stop as stop:
                ending = stop.status
            finally:
                self.is_abandoned = True
                self.interrupt()
                self._pool.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            progress, status = self._progress(), self._status(ending)
            if self.values is not None and self.problem.refutes(self.values, self.bound):
                return Outcome(Status.ERROR, self.values, progress.objective, None, self.bound)
            bound = None if status in UNSOLVABLE else progress.bound
            return Outcome(status, self.values, progress.objective, bound)

    def _watch(self, method: Callable[["Search"], None], keeps_time: bool) -> None:
        """Shows the progress from the caller's own thread."""
        news: queue.SimpleQueue[Progress | BaseException | None] = queue.SimpleQueue()
        show, self.show = self.show, news.put

        def work() -> None:
            try:
                method(self)
                news.put(None)
            except BaseException as error:
                news.put(error)

        threading.Thread(target=work, name=SOLVER_THREAD).start()
        patience, shown = math.inf, time.perf_counter()
        while time.perf_counter() < patience:
            if self.idle_seconds > (self.limits.stall or math.inf) and not self._stop:
                self._stop.append(Status.LIMIT)
            if self.seconds_left <= 0 and not (keeps_time or self._stop):
                self._stop.append(Status.TIME_LIMIT)
            if self.interrupted:
                patience = min(patience, time.perf_counter() + GRACE_SECONDS)
            try:
                item = news.get(timeout=0.1)
            except queue.Empty:
                if time.perf_counter() - shown < HEARTBEAT_SECONDS:
                    continue
                item = self._progress()
            if item is None:
                return
            if isinstance(item, BaseException):
                raise item
            show(item)
            shown = time.perf_counter()
        raise Stop(Status.INTERRUPTED)

    def _status(self, ending: Status | None) -> Status:
        if self.values is not None and self.bound >= self.cutoff:
            return Status.OPTIMAL
        if ending is Status.INTERRUPTED:  # by Ctrl-C, the clock or a stall
            return self._stop[0]
        if ending is None or ending is Status.OPTIMAL:  # a solver's own word is no proof
            return Status.ERROR if self.values is None else Status.LIMIT
        return ending

    def _progress(self) -> Progress:
        bound = min(self.bound, self.objective)
        objective = None if self.values is None else self.objective
        known = bound if math.isfinite(bound) else None
        return Progress(self.stage, objective, known, self.position, self.may_stall)

    def _report(self) -> None:
        distance = self.objective - max(self.bound, -abs(self.objective))
        if self.values is not None and distance < (1 - NOTABLE) * self._noted_distance:
            self._noted_distance, self._noted_at = distance, time.perf_counter()
        self.show(self._progress())
