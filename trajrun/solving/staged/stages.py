"""The stages in their order, each of which may close the gap."""

import contextlib
import math
import time
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.solvers.direct import solve_whole
from trajrun.solving.solvers.highs import reset_threads, settle
from trajrun.solving.staged.branching import Gains, probe_parts
from trajrun.solving.staged.decomposition import Decomposition, Trial
from trajrun.solving.staged.dive import dive
from trajrun.solving.staged.in_order import operate_in_order
from trajrun.solving.staged.operating import GAP_SHARE, operate
from trajrun.solving.staged.periods import Periods
from trajrun.solving.staged.relaxation import Abandoned, Point, Relaxation, WholeRelaxation
from trajrun.solving.staged.rounding import Rounder, rounded_up
from trajrun.solving.staged.tree import Tree
from trajrun.solving.staged.windows import find_windows
from trajrun.solving.structure import Structure

DECOMPOSE_FROM_ROWS = 30_000  # below this the single LP is as fast, and branching needs it anyway
DECOMPOSED_DIVES = 3  # its estimates are rough at first, and sharpen with every dive
GUESS_GAP = 0.03
ROUGH_PLAN_SECONDS = 60.0  # after this long without a solution, the next fair plan is operated
FAIR_PLAN = 0.02  # its share above the bound

Coarser = Callable[[], tuple[Problem, Structure] | None]
Covers = Callable[[], sparse.csr_array | None]
Operate = Callable[[Array, bool], None]


def solve_staged(
    search: Search,
    structure: Structure,
    coarser: Coarser = lambda: None,
    covers: Covers = lambda: None,
) -> None:
    """Any stage may fail or fall short; the last one, the whole MILP, is always right.

    `coarser` gives the same problem on longer blocks, whose plan is a good first guess, and
    `covers` the sums of rows that help with a single period's MILP.
    """
    reset_threads()
    stages = _Stages(search, structure, coarser)

    def whole() -> None:
        solve_whole(search, covers() if stages.is_indivisible else None)

    for stage in (stages.by_parts, stages.as_one, whole):
        if not search.is_closed:
            with contextlib.suppress(Abandoned):
                stage()


class _Stages:
    def __init__(self, search: Search, structure: Structure, coarser: Coarser) -> None:
        self.search, self.structure, self.coarser = search, structure, coarser
        self.gains = Gains(len(structure.linking))
        self.relaxed_plan_cost = math.inf

    @cached_property
    def periods(self) -> Periods:
        return Periods(self.search, self.structure.linking, self.structure.states)

    @property
    def is_indivisible(self) -> bool:
        """There is one period to operate, and no plan to choose."""
        top = self.periods.top
        return len(self.periods.parts) == 1 and bool((top.lower == top.upper).all())

    def by_parts(self) -> None:
        search = self.search
        if search.problem.matrix.shape[0] < DECOMPOSE_FROM_ROWS:
            return
        windows = find_windows(search.problem, self.structure)
        periods = windows.relaxed_periods(search) if windows else self.periods
        if len(periods.parts) < 2:
            return
        noun = "window" if windows else "period"
        search.begin(f"relaxation by {noun}")
        relaxation = Decomposition(search, periods, self._guess(periods))

        def operating(plan: Array, carefully: bool) -> None:
            search.begin(f"operating each {noun}" if carefully else "operating a rough plan")
            if windows:
                relaxed = relaxation.solution_under(plan)
                if search.offer(relaxed[: len(search.problem.cost)]) and search.is_closed:
                    return
                operate_in_order(search, windows, relaxed, relaxation.penalty, carefully)
            else:
                operate(periods, plan, carefully, self.structure.shortfalls)

        def get_a_plan_in_hand(best: Trial, distance: float) -> None:
            is_late = time.perf_counter() - search.started > ROUGH_PLAN_SECONDS
            if is_late and search.values is None and distance < FAIR_PLAN * abs(best.total):
                relaxation.on_step = lambda best, distance: None
                operating(rounded_up(best.plan, periods.top), False)
                search.begin(f"relaxation by {noun}")

        relaxation.on_step = get_a_plan_in_hand
        try:
            self._find_solution(relaxation, periods, operating, DECOMPOSED_DIVES)
        finally:
            relaxation.on_step = lambda best, distance: None  # that cycle would keep every LP

    def as_one(self) -> None:
        search, problem = self.search, self.search.problem
        search.begin("relaxation")
        relaxation = WholeRelaxation(search, self.periods.linking)
        root = relaxation.solve(problem.lower, problem.upper)
        if root.values is None:
            return
        search.prove(root.bound)
        if search.offer(root.values):  # it needs no rounding
            return

        def operating(plan: Array, carefully: bool) -> None:
            search.begin("operating each period" if carefully else "operating a rough plan")
            operate(self.periods, plan, carefully, self.structure.shortfalls)

        if self.is_indivisible:
            search.begin("rounding")
            rounder = Rounder(search, 1, GAP_SHARE, is_whole=True)
            found = rounder.rounded(problem, self.structure.shortfalls, root.values)
            if found.values is not None:
                settle(search, found.values)
            return
        if not search.is_closed:
            self._find_solution(relaxation, self.periods, operating, 1)
        if search.is_closed or search.values is None:
            return
        search.begin("branching")
        # Branching on investments cannot prove what is lost to whole units in operation.
        if search.objective - self.relaxed_plan_cost > 0.75 * search.allowance(root.bound):
            probe_parts(self.periods, root.values, search.values, self.gains)
        Tree(search, relaxation, self.periods, self.gains).explore()

    def _find_solution(
        self, relaxation: Relaxation, periods: Periods, operating: Operate, dives: int
    ) -> None:
        search, top = self.search, periods.top
        root = relaxation.refine(top.lower, top.upper)
        if root.values is None:
            raise Abandoned
        search.prove(root.bound)
        allowance = search.allowance(root.bound)
        self.gains.ceiling = 3 * allowance
        if search.values is None and search.seconds_left < (search.limits.time_limit or 0) / 2:
            operating(rounded_up(root.values, top), False)  # the dive may not end in time
        best, trifle = math.inf, allowance / max(top.integer.sum(), 1)
        for rank in range(dives):
            if search.is_closed:
                return
            search.begin("rounding investments")
            plan = dive(
                relaxation, periods.problem, periods.linking, self.gains, trifle * (rank == 0)
            )
            if plan.values is not None and plan.bound < best - allowance / 10:
                best = self.relaxed_plan_cost = plan.bound
                operating(plan.values, True)

    def _guess(self, periods: Periods) -> Point | None:
        """The plan of the coarser problem's relaxation. Its cost proves nothing."""
        if (periods.top.lower == periods.top.upper)[~periods.is_state].all():
            return None
        coarse = self.coarser()
        if coarse is None or coarse[1].linking.sum() != self.structure.linking.sum():
            return None
        problem, structure = coarse
        point = _relaxed(self.search.aside(problem, GUESS_GAP), structure)
        if point.values is None:
            return None
        plan, own = np.zeros(len(periods.linking)), periods.linking < len(self.structure.linking)
        plan[own] = self.structure.interpolated(periods.linking[own], structure, point.values)
        is_shared = np.isin(periods.linking, np.flatnonzero(self.structure.linking))
        plan[is_shared] = point.values[structure.linking]
        return Point(point.bound, plan)


def relaxed_plan(search: Search, structure: Structure) -> Point:
    """The linking columns of the LP relaxation, roughly; no values if that fails."""
    point = _relaxed(search, structure)
    return point if point.values is None else Point(point.bound, point.values[structure.linking])


def _relaxed(search: Search, structure: Structure) -> Point:
    problem = search.problem
    is_large = problem.matrix.shape[0] >= DECOMPOSE_FROM_ROWS
    windows = find_windows(problem, structure) if is_large else None
    periods = (
        windows.relaxed_periods(search)
        if windows
        else Periods(search, structure.linking, structure.states)
    )
    with contextlib.suppress(Abandoned):
        if not (is_large and len(periods.parts) > 1):
            return WholeRelaxation(search, periods.linking).solve(problem.lower, problem.upper)
        relaxation = Decomposition(search, periods)
        point = relaxation.refine(periods.top.lower, periods.top.upper)
        if point.values is not None:
            return Point(point.bound, relaxation.solution_under(point.values)[: len(problem.cost)])
    return Point(math.inf)
