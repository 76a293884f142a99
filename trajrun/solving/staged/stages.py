"""The stages in their order, each of which may close the gap."""

import contextlib
import math

from trajrun.arrays import Array
from trajrun.solving.search import Search
from trajrun.solving.solvers.direct import solve_whole
from trajrun.solving.solvers.highs import reset_threads
from trajrun.solving.staged.branching import Gains, probe_parts
from trajrun.solving.staged.decomposition import Decomposition, can_decompose
from trajrun.solving.staged.dive import dive
from trajrun.solving.staged.operating import operate, rounded_up
from trajrun.solving.staged.periods import Periods
from trajrun.solving.staged.relaxation import Abandoned, Relaxation, WholeRelaxation
from trajrun.solving.staged.tree import Tree

DECOMPOSE_FROM_ROWS = 30_000  # below this the single LP is as fast, and branching needs it anyway
DECOMPOSED_DIVES = 3  # its estimates are rough at first, and sharpen with every dive


def solve_staged(search: Search, linking: Array) -> None:
    """Any stage may fail or fall short; the last one, the whole MILP, is always right."""
    reset_threads()
    stages = _Stages(search, linking)
    for stage in (stages.by_period, stages.as_one, lambda: solve_whole(search)):
        if not search.is_closed:
            with contextlib.suppress(Abandoned):
                stage()


class _Stages:
    def __init__(self, search: Search, linking: Array) -> None:
        self.search = search
        self.periods = Periods(search, linking)
        self.gains = Gains(len(linking))
        self.relaxed_plan_cost = math.inf

    def by_period(self) -> None:
        search = self.search
        if search.problem.matrix.shape[0] >= DECOMPOSE_FROM_ROWS and can_decompose(self.periods):
            search.begin("relaxation by period")
            self._find_solution(Decomposition(search, self.periods), DECOMPOSED_DIVES)

    def as_one(self) -> None:
        search, problem = self.search, self.search.problem
        search.begin("relaxation")
        relaxation = WholeRelaxation(search, self.periods.linking)
        root = relaxation.solve(problem.lower, problem.upper)
        if root.values is None:
            return
        search.prove(root.bound)
        if not search.is_closed:
            self._find_solution(relaxation, 1)
        if search.is_closed or search.values is None:
            return
        search.begin("branching")
        # Branching on investments cannot prove what is lost to whole units in operation.
        if search.objective - self.relaxed_plan_cost > 0.75 * search.allowance(root.bound):
            probe_parts(self.periods, root.values, search.values, self.gains)
        Tree(search, relaxation, self.periods, self.gains).explore()

    def _find_solution(self, relaxation: Relaxation, dives: int) -> None:
        search, problem, linking = self.search, self.search.problem, self.periods.linking
        root = relaxation.refine(problem.lower[linking], problem.upper[linking])
        if root.values is None:
            raise Abandoned
        search.prove(root.bound)
        allowance = search.allowance(root.bound)
        self.gains.ceiling = 3 * allowance
        if search.values is None and search.seconds_left < (search.limits.time_limit or 0) / 2:
            search.begin("operating a rough plan")  # the dive may not end in time
            operate(self.periods, rounded_up(root.values, problem.integer[linking]))
        best = math.inf
        for _ in range(dives):
            search.begin("rounding investments")
            plan = dive(relaxation, problem, linking, self.gains)
            if plan.values is not None and plan.bound < best - allowance / 10:
                best = self.relaxed_plan_cost = plan.bound
                search.begin("operating each period")
                operate(self.periods, plan.values)
            if search.is_closed:
                return
