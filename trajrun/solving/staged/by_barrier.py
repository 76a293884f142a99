"""The relaxation by the barrier method, and a solution from its plan."""

import math
import time
from functools import partial

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.barrier.method import Interior, solve_by_barrier
from trajrun.solving.problem import Problem
from trajrun.solving.search import Stop
from trajrun.solving.staged.aids import Aids, coarse_solution
from trajrun.solving.staged.in_order import Schedule
from trajrun.solving.staged.layout import Layout
from trajrun.solving.staged.plan_dive import safe_plan, whole_plan
from trajrun.solving.staged.solutions import is_made, operate
from trajrun.solving.status import Status

LP_SHARE, MILP_SHARE = 0.8, 0.1  # of the search's gap; an LP's solution only gains in operation
GAPS = 1e-8, 1e-3  # the least and the most that it is asked for
USUAL_STEPS = 70
EARLY_STEPS = 12  # within which an LP with much room to build has met its rows
OPERATING_SHARE = 0.3  # of a time limit, which is left to get a first solution


class ByBarrier:
    def __init__(self, layout: Layout, aids: Aids) -> None:
        self.layout, self.aids, self.search = layout, aids, layout.search
        share = MILP_SHARE if layout.problem.integer.any() else LP_SHARE
        self.gap = float(np.clip(share * self.search.limits.gap, *GAPS))
        self.reserve = OPERATING_SHARE * self.search.seconds_given
        self.safe_plan = partial(safe_plan, search=self.search, structure=layout.structure)
        self.root = Interior()

    def run(self) -> None:
        layout, search = self.layout, self.search
        if not layout.allows_barrier:
            return
        root = self.relax()
        if root.values is None or (search.is_closed and layout.has_commitment):
            return
        if not root.is_solved:
            if math.isfinite(search.seconds_left) and search.values is None:
                operate(layout, self.safe_plan(root.values), False)
            return
        trifle = search.allowance(root.bound) / 2
        found = whole_plan(layout.problem, layout.structure.purchases, root, self._again, trifle)
        assert found.snapped is not None and found.values is not None
        if layout.has_commitment:
            operate(layout, self.safe_plan(found.snapped), True)
        else:
            self._to_a_vertex(self.safe_plan(found.snapped), self.safe_plan(found.values))

    def relax(self, with_leeway: bool = False) -> Interior:
        """Where a time limit will not let it end, a rough plan is operated first."""
        layout, search, times = self.layout, self.search, []
        stage = "relaxation by barrier" if layout.problem.integer.any() else "barrier method"
        search.begin(stage, may_stall=search.values is not None)
        is_rough_tried = False

        def goes_on(steps: int) -> bool:
            nonlocal is_rough_tried
            times.append(time.perf_counter())
            pace = np.ptp(times) / max(steps, 1)
            if pace and not is_rough_tried and self._wants_rough_plan(steps, pace):
                is_rough_tried = True
                if (values := coarse_solution(layout, self.aids).values) is not None:
                    operate(layout, self.safe_plan(values), False)
                search.begin(stage)
            is_proven = search.is_closed and layout.has_commitment
            return self._has_time and not is_proven

        problem, structure = layout.problem, layout.structure
        self.root = solve_by_barrier(
            problem, structure, search, self.gap, search.prove, self._keep, goes_on, with_leeway
        )
        if self.root.bound == math.inf:
            raise Stop(Status.INFEASIBLE if search.values is None else Status.ERROR)
        return self.root

    def _wants_rough_plan(self, steps: int, seconds_each: float) -> bool:
        """Without commitment its own steps are solutions, and they get the first chance."""
        layout, search = self.layout, self.search
        if search.values is not None or not layout.has_plan:
            return False
        has_chance = steps < EARLY_STEPS < search.seconds_given / seconds_each
        is_short = (USUAL_STEPS - steps) * seconds_each > search.seconds_left - self.reserve
        return is_short and (layout.has_commitment or not has_chance)

    @property
    def _has_time(self) -> bool:
        """With commitment and a plan to choose, its last step must still be operated."""
        is_short = self.search.seconds_left < self.reserve < math.inf
        needs_operating = self.layout.has_commitment and self.layout.has_plan
        return self.search.values is not None or not (is_short and needs_operating)

    def _keep(self, values: Array) -> None:
        """A step that could end the search waits to be operated."""
        search, cost = self.search, self.layout.problem.objective(values)
        is_far = search.limits.is_proof_wanted and cost - search.bound > 2 * search.allowance(cost)
        if is_far and not self.layout.has_commitment:
            search.offer(self.safe_plan(values))

    def _again(self, problem: Problem) -> Interior:
        search = self.search
        search.begin("rounding investments")
        return solve_by_barrier(
            problem, self.layout.structure, search, self.gap, goes_on=lambda _: self._has_time
        )

    def _to_a_vertex(self, snapped: Array, inside: Array) -> None:
        """In an interior solution every plant runs a little. The simplex leaves no such traces."""
        layout, search = self.layout, self.search
        try:
            if layout.windows:
                search.begin("operating each window")
                is_made(layout, Schedule(search, layout.windows, snapped), is_strict=True)
            else:
                operate(layout, snapped, True)
            if not search.is_closed:
                operate(layout, inside, True)
        finally:
            if not search.is_closed:
                search.offer(inside)
