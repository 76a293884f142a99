"""The state of one search: its incumbent, its bound, and whether it is to stop."""

import math
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from trajrun.arrays import Array
from trajrun.solving.control import Control, Progress
from trajrun.solving.effort import Effort
from trajrun.solving.problem import Problem
from trajrun.solving.status import UNSOLVABLE, Status, Stop

ABSOLUTE_GAP = 1e-6  # HiGHS's own, in the problem's unit of money
ROUNDING_GAP = 1e-9  # relative; what summing the same costs in another order may change

Item = TypeVar("Item")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Limits:
    gap: float = 1e-4
    seed: int = 0
    threads: int = 1
    options: dict[str, Any] = field(default_factory=dict)
    stall: float | None = None  # seconds
    effort: float = math.inf
    is_proof_wanted: bool = True  # if not, the first solution will do


@dataclass(frozen=True)
class Outcome:
    """Its costs are in the case's own currency."""

    status: Status
    values: Array | None = None
    objective: float | None = None
    bound: float | None = None
    refuted_bound: float | None = None  # one that was claimed, though the solution is below it
    broken: tuple[str, ...] = ()  # the lazy rules that it could not keep


def relative_gap(objective: float | None, bound: float | None, money: float) -> float | None:
    """`money` is the problem's unit of it."""
    if objective is None or bound is None:
        return None
    distance = (objective - bound) / money
    if distance <= _negligible(objective / money):
        return 0.0
    return distance / max(abs(objective / money), ABSOLUTE_GAP)


def _negligible(objective: float) -> float:
    return max(ABSOLUTE_GAP, ROUNDING_GAP * abs(objective))


class Search:
    """Stages `offer` it solutions and `prove` bounds. Its `check` ends them, by raising Stop."""

    def __init__(
        self, problem: Problem, limits: Limits | None = None, control: Control | None = None
    ) -> None:
        self.problem = problem
        self.limits = limits or Limits()
        self.control = control or Control()
        self.settings = self.control.settings
        self.show = self.control.show

        self.values: Array | None = None
        self.objective = math.inf
        self.bound = -math.inf
        self._is_interior = False
        self._lock = threading.Lock()

        self.stage = ""
        self.position = ""
        self.may_stall = False
        self._notable_distance = math.inf
        self._notable_at = math.inf
        self._patience: float | None = None

        self.effort = Effort(self.limits.effort)
        self.halts: list[Status] = []  # why it was told to stop
        self.pool = ThreadPoolExecutor(self.limits.threads)
        self.dispatch_roughly: Callable[[Array], None] | None = None
        self._late_at = self.control.lasting(
            self.settings.late_share * self.control.seconds_left
        ).deadline

    def aside(self, problem: Problem, gap: float) -> "Search":
        """For another problem, which stops when this one does."""
        unseen = replace(self.control, show=lambda _: None)
        other = Search(problem, replace(self.limits, gap=gap), unseen)
        other.pool = self.pool
        other.halts = self.halts
        other.effort = self.effort
        other.reach = self.reach  # type: ignore[method-assign]
        return other

    def offer(self, values: Array, is_interior: bool = False) -> bool:
        """Keep a solution if it is better. Returns whether it satisfies the whole problem.

        In one that `is_interior` every plant runs a little, so it stands only until another comes.
        """
        rounded = self.problem.rounded(values)
        if not (self.problem.is_satisfied_by(values) and self.problem.is_satisfied_by(rounded)):
            return False
        objective = self.problem.objective(rounded)
        is_closing = objective - self.bound <= self.allowance(objective) and not is_interior
        if objective < self.objective or (is_closing and self._is_interior):
            with self._lock:
                self.values = rounded
                self.objective = objective
                self._is_interior = is_interior
            self._report()
        return True

    def prove(self, bound: float) -> None:
        """Record a lower bound that holds for the whole problem."""
        if bound > self.bound:
            self.bound = bound
            self._report()

    def suggest(self, guide: Callable[[], Array | None]) -> None:
        """A relaxation's best solution so far, which is dispatched, once, if the search is late."""
        dispatch = self.dispatch_roughly
        if dispatch is None or not self.is_late:
            return
        self.dispatch_roughly = None
        stage = self.stage
        self.begin("dispatching a rough plan")
        values = guide()
        if values is not None:
            dispatch(values)
        self.begin(stage)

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
    def is_proven(self) -> bool:
        objective = self.objective
        return self.values is not None and objective - self.bound <= self.allowance(objective)

    @property
    def is_closed(self) -> bool:
        if self.values is None or self._is_interior:
            return False
        return self.bound >= self.cutoff or not self.limits.is_proof_wanted

    @property
    def seconds_left(self) -> float:
        control = self.control
        end = control.deadline if self.values is None else min(control.deadline, control.handover)
        return end - time.perf_counter()

    @property
    def is_late(self) -> bool:
        return self.values is None and time.perf_counter() > self._late_at

    @property
    def idle_seconds(self) -> float:
        """Since the gap last shrank notably, in a stage that only improves on a result."""
        return max(time.perf_counter() - self._notable_at, 0.0) if self.may_stall else 0.0

    @property
    def halt(self) -> Status | None:
        """Why it has been told to stop, if it has."""
        if self.control.stop.is_set():
            return Status.INTERRUPTED
        return self.halts[0] if self.halts else None

    def check(self) -> None:
        if self.is_closed:
            raise Stop(Status.FEASIBLE)
        if self.halt:
            raise Stop(self.halt)
        if self.seconds_left <= 0:
            raise Stop(Status.TIME_LIMIT)
        if self.effort.left <= 0:
            raise Stop(Status.FEASIBLE)

    def begin(self, stage: str, may_stall: bool = False) -> None:
        """A stage that works toward a result of its own is not idle, though the gap stays."""
        self.check()
        if may_stall and not self.may_stall and self.values is not None:
            self._notable_at = time.perf_counter()
        self.stage = stage
        self.position = ""
        self.may_stall = may_stall
        self._report()

    def reach(self, noun: str, number: int, total: int | None = None) -> None:
        """Say how far the stage is. That is shown with the next news, or within a second."""
        self.position = f"{noun} {number:,}" + (f" of {total:,}" if total else "")

    def map(
        self, work: Callable[[Item], Answer], items: Collection[Item], noun: str = ""
    ) -> list[Answer]:
        """HiGHS releases Python's lock while it runs, so threads solve in parallel.

        With a `noun` for the items, it says how far it is.
        """
        answers: list[Answer] = []
        with self.effort.deferring():
            for answer in (map if self.limits.threads == 1 else self.pool.map)(work, items):
                answers.append(answer)
                if noun:
                    self.reach(noun, len(answers), len(items))
        return answers

    def progress(self) -> Progress:
        money = self.problem.money
        objective = None if self.values is None else self.objective * money
        bound = min(self.bound, self.objective) * money
        known = bound if math.isfinite(bound) else None
        gap = relative_gap(objective, known, money)
        return Progress(self.stage, objective, known, gap, self.position, self.may_stall)

    def outcome(self, ending: Status) -> Outcome:
        """It is optimal only if the verified solution and the bound are within the gap."""
        with self._lock:
            now = self.progress()
            values = self.values
            is_proven = self.is_proven
        if ending in UNSOLVABLE:  # on the way to no end, a method meets solutions
            return Outcome(ending)
        if values is None:
            return Outcome(Status.ERROR if ending is Status.OPTIMAL else ending, bound=now.bound)
        if self.problem.refutes(values, self.bound):
            claimed = self.bound * self.problem.money
            return Outcome(Status.ERROR, values, now.objective, refuted_bound=claimed)
        if is_proven:
            ending = Status.OPTIMAL
        elif ending is Status.OPTIMAL:  # a solver's own word is no proof
            ending = Status.LIMIT
        return Outcome(ending, values, now.objective, now.bound)

    def _report(self) -> None:
        distance = self.objective - self.bound
        is_notable = distance <= (1 - self.settings.notable_shrink) * self._notable_distance
        if self.values is not None and is_notable:
            self._notable_distance = distance
            self._notable_at = time.perf_counter()
            self._renew_patience()
        self.show(self.progress())

    def _renew_patience(self) -> None:
        """An LP ends by itself. So does the way to a first gap, which tells how hard a MILP is."""
        if self.control.persists or self._is_interior or self.bound == -math.inf:
            return
        if self._patience is None:
            so_far = self.settings.patience_share * self.effort.spent
            is_milp = self.problem.integer.any()
            self._patience = max(self.settings.least_patience, so_far) if is_milp else math.inf
        self.effort.limit = self.effort.spent + self._patience
