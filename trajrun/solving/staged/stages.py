"""The stages in their order, each of which may close the gap."""

import contextlib
import math
import time
from collections.abc import Callable
from functools import partial

from trajrun.arrays import Array
from trajrun.solving.bounds import has_contradiction
from trajrun.solving.search import Search, Stop
from trajrun.solving.solvers.direct import solve_whole
from trajrun.solving.solvers.highs import reset_threads
from trajrun.solving.staged.aids import Aids, coarse_solution, uncommitted_solution
from trajrun.solving.staged.branching import Gains, probe_parts
from trajrun.solving.staged.by_barrier import ByBarrier
from trajrun.solving.staged.decomposition import Decomposition
from trajrun.solving.staged.dive import find_plans
from trajrun.solving.staged.given_plan import solve_given_plan
from trajrun.solving.staged.layout import Layout
from trajrun.solving.staged.level_method import Candidate
from trajrun.solving.staged.relaxation import Abandoned, Point, Relaxation, WholeRelaxation
from trajrun.solving.staged.rounding import rounded_up
from trajrun.solving.staged.solutions import operate, operate_plan
from trajrun.solving.staged.subproblems import Subproblems
from trajrun.solving.staged.tree import Tree
from trajrun.solving.status import Status
from trajrun.solving.structure import Structure

ROUGH_PLAN_SECONDS = 60.0  # for each long period; then, with no solution, a fair plan is operated
FAIR_PLAN = 0.02  # its share above the bound
NEAR_GAPS = 2  # from the bound: such a plan is soon followed by the last, so it is not operated
ROUGH_PASSES = 10  # operating a rough plan takes no longer than so many cold passes over the parts
COARSE_SOLVES = 12  # take about as long as it does to get a careful plan
LOOKS = 80  # at the model, and its splitting into windows, likewise

Operate = Callable[[Array, bool], None]


def solve_staged(search: Search, structure: Structure, aids: Aids) -> None:
    """Any stage may fail or fall short; the last one, the whole MILP, is always right."""
    reset_threads()
    stages = Stages(search, structure, aids)
    for stage in (*stages.for_its_structure(), stages.as_one, stages.whole):
        if not search.is_closed:
            with contextlib.suppress(Abandoned):
                stage()


class Stages:
    def __init__(self, search: Search, structure: Structure, aids: Aids) -> None:
        self.search, self.structure, self.aids = search, structure, aids
        self.layout, self.gains = Layout(search, structure), Gains(len(structure.linking))
        self.relaxed_plan_cost = math.inf
        self.barrier = ByBarrier(self.layout, aids)

    def for_its_structure(self) -> list[Callable[[], None]]:
        layout = self.layout
        if not layout.is_large:
            return []
        self.search.begin("looking at the model")
        if has_contradiction(self.search.problem):
            raise Stop(Status.INFEASIBLE)
        if layout.windows and layout.has_commitment and not layout.has_plan:
            return [partial(solve_given_plan, layout, self.aids), self.barrier.run, self.by_parts]
        if layout.prefers_barrier:
            return [self.barrier.run, self.by_parts]
        return [self.by_parts, self.barrier.run] if layout.windows else [self.by_parts]

    def by_parts(self) -> None:
        search, windows = self.search, self.layout.windows
        if windows and search.values is not None and search.bound > -math.inf:
            return  # its bound would be no better
        if len((periods := self.layout.parts()).parts) < 2:
            return
        stage = f"relaxation by {'window' if windows else 'period'}"
        search.begin(stage)
        guess = self._guess(periods)
        search.begin(stage)
        started = time.perf_counter()
        relaxation = Decomposition(search, periods, guess)
        needed = ROUGH_PASSES * (time.perf_counter() - started)
        long_periods = len(self.structure.period_edges) - 1 if windows else 1
        late = time.perf_counter() + max(ROUGH_PLAN_SECONDS * long_periods, needed)

        def operating(plan: Array, carefully: bool) -> None:
            relaxed = relaxation.solution_under(plan)
            if windows:
                operate(self.layout, relaxed, carefully)
            else:
                operate_plan(self.layout, plan, carefully, relaxed)

        def get_a_plan_in_hand(best: Candidate, distance: float) -> None:
            is_fair = (
                NEAR_GAPS * search.allowance(best.total) < distance < FAIR_PLAN * abs(best.total)
            )
            is_due = search.seconds_left < needed or (is_fair and time.perf_counter() > late)
            if is_due and search.values is None:
                relaxation.on_step = lambda best, distance: None
                operating(rounded_up(best.plan, periods.top), False)
                search.begin(stage)

        relaxation.on_step = get_a_plan_in_hand
        try:
            self._find_solution(relaxation, periods, operating)
        finally:
            relaxation.on_step = lambda best, distance: None  # that cycle would keep every LP

    def as_one(self) -> None:
        search, problem = self.search, self.search.problem
        if not problem.integer.any() or (
            self.barrier.root.is_solved and self.layout.is_indivisible
        ):
            return
        search.begin("relaxation", may_stall=search.values is not None)
        periods = self.layout.periods
        relaxation = WholeRelaxation(search, periods.linking)
        root = relaxation.solve(problem.lower, problem.upper)
        if root.values is None:
            return
        search.prove(root.bound)
        if search.offer(root.values):  # it needs no rounding
            return
        if self.layout.is_indivisible:
            operate(self.layout, root.values, True)
            return
        if not search.is_closed:
            self._find_solution(relaxation, periods, partial(operate_plan, self.layout))
        if search.is_closed or search.values is None:
            return
        search.begin("branching", may_stall=True)
        # Branching on investments cannot prove what is lost to whole units in operation.
        if search.objective - self.relaxed_plan_cost > 0.75 * search.allowance(root.bound):
            probe_parts(periods, root.values, search.values, self.gains)
        Tree(self.layout, relaxation, self.gains).explore()

    def whole(self) -> None:
        is_fleet = self.layout.has_commitment and self.layout.is_indivisible
        solve_whole(self.search, self.aids.covers() if is_fleet else None)

    def _find_solution(
        self, relaxation: Relaxation, parts: Subproblems, operating: Operate
    ) -> None:
        cost = find_plans(self.search, relaxation, parts.top, parts.linking, self.gains, operating)
        self.relaxed_plan_cost = cost if cost < math.inf else self.relaxed_plan_cost

    def _guess(self, periods: Subproblems) -> Point | None:
        """Where Benders's steps start: at the LP's optimum if that is cheap, or a simpler one's."""
        layout, barrier = self.layout, self.barrier
        if not layout.has_plan:
            return None
        if barrier.root.values is None and layout.starts_by_barrier:
            barrier.relax(with_leeway=True)
        known = Point(barrier.root.bound, barrier.root.snapped, leeway=barrier.root.leeway)
        return periods.guess_from(known if barrier.root.is_solved else self._simpler_solution())

    def _simpler_solution(self) -> Point:
        """Longer blocks hide the peaks, which takes Benders many steps with many purchases."""
        layout, search, started = self.layout, self.search, time.perf_counter()
        has_time = search.seconds_left > LOOKS * (started - search.started)
        if has_time and layout.windows and layout.has_commitment and layout.has_many_purchases:
            return uncommitted_solution(layout, self.aids)
        known = coarse_solution(layout, self.aids)
        is_short = search.seconds_left < COARSE_SOLVES * (time.perf_counter() - started)
        if is_short and known.values is not None and search.values is None:
            operate(layout, self.barrier.safe_plan(known.values), False)
        return known
