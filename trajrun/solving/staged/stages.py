"""The stages in their order, each of which may close the gap."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.barrier.method import Interior, solve_by_barrier
from trajrun.solving.bounds import has_contradiction
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search, Stop
from trajrun.solving.solvers.direct import solve_whole
from trajrun.solving.solvers.highs import reset_threads, settle
from trajrun.solving.staged.aids import Aids, Simpler
from trajrun.solving.staged.branching import Gains, probe_parts
from trajrun.solving.staged.decomposition import Decomposition, Trial
from trajrun.solving.staged.dive import dive
from trajrun.solving.staged.in_order import Schedule
from trajrun.solving.staged.layout import Layout
from trajrun.solving.staged.operating import GAP_SHARE, operate
from trajrun.solving.staged.periods import Periods
from trajrun.solving.staged.plan_dive import safe_plan, whole_plan
from trajrun.solving.staged.priced_windows import PricedWindows
from trajrun.solving.staged.relaxation import Abandoned, Point, Relaxation, WholeRelaxation
from trajrun.solving.staged.rounding import Rounder, rounded_up
from trajrun.solving.staged.tree import Tree
from trajrun.solving.status import Status
from trajrun.solving.structure import Structure

DECOMPOSED_DIVES = 3  # its estimates are rough at first, and sharpen with every dive
GUESS_GAP, GUIDE_GAP = 0.03, 1e-4
ROUGH_PLAN_SECONDS = 60.0  # after this long without a solution, the next fair plan is operated
FAIR_PLAN = 0.02  # its share above the bound
ROUGH_PASSES = 10  # operating a rough plan takes no longer than so many cold passes over the parts
USUAL_STEPS = 70  # of the barrier method
OPERATING_SHARE = 0.3  # of a time limit, which the barrier method leaves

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
        self.root: Point | None = None  # of the relaxation, once the barrier method has solved it

    def for_its_structure(self) -> list[Callable[[], None]]:
        layout = self.layout
        if not layout.is_large:
            return []
        self.search.begin("looking at the model")
        if has_contradiction(self.search.problem):
            raise Stop(Status.INFEASIBLE)
        if layout.windows and layout.has_commitment and not layout.has_plan:
            return [self.of_given_plan, self.by_barrier]
        if layout.prefers_barrier:
            return [self.by_barrier, self.by_parts]
        return [self.by_parts, self.by_barrier] if layout.windows else [self.by_parts]

    def of_given_plan(self) -> None:
        """A long period with nothing to build: a schedule comes first, and then its bound."""
        search, windows = self.search, self.layout.windows
        assert windows is not None
        guide, prices = self._guide()
        search.begin("operating each window")
        schedule = Schedule(search, windows, guide, prices)
        if not self._is_made(schedule):
            return self.by_parts()
        if search.is_closed:
            return None
        priced, steps = PricedWindows(search, windows, prices), [schedule.improvements()]
        with contextlib.suppress(Abandoned):
            priced.prove()
            steps.append(priced.tightenings(schedule.values))
        return self._improve(*steps)

    def by_barrier(self) -> None:
        search, problem, layout = self.search, self.search.problem, self.layout
        if not layout.allows_barrier:
            return
        root = self._root_by_barrier()
        if root.values is None or (search.is_closed and layout.has_commitment):
            return
        if not root.is_solved:
            if math.isfinite(search.seconds_left) and root.cost < search.objective:
                self._operate(safe_plan(root.values, search, self.structure), False)
            return

        def solve(lp: Problem) -> Interior:
            search.begin("rounding investments")
            return solve_by_barrier(lp, self.structure, search, self._barrier_gap, goes_on=in_time)

        in_time = partial(self._leaves_time, OPERATING_SHARE * search.seconds_given)
        trifle = search.allowance(root.bound) / 2
        found = whole_plan(problem, self.structure.purchases, root, solve, trifle)
        snapped, untouched = (
            safe_plan(v, search, self.structure) for v in (found.snapped, found.values)
        )
        if layout.windows and not layout.has_commitment:
            search.begin("operating each window")
            self._is_made(Schedule(search, layout.windows, snapped), is_strict=True)
        else:
            self._operate(snapped, True)
        if not (search.is_closed or layout.has_commitment):
            self._operate(untouched, True)
        if not search.is_closed:
            search.offer(untouched)

    def by_parts(self) -> None:
        search, windows = self.search, self.layout.windows
        if (self.root and windows) or len((periods := self.layout.parts()).parts) < 2:
            return
        stage = f"relaxation by {'window' if windows else 'period'}"
        search.begin(stage)
        guess, started = self._guess(periods), time.perf_counter()
        search.begin(stage)
        relaxation = Decomposition(search, periods, guess)
        needed = ROUGH_PASSES * (time.perf_counter() - started)

        def operating(plan: Array, carefully: bool) -> None:
            if windows:
                self._operate(relaxation.solution_under(plan), carefully)
            else:
                self._operate_periods(plan, carefully)

        def get_a_plan_in_hand(best: Trial, distance: float) -> None:
            is_late = time.perf_counter() - search.started > ROUGH_PLAN_SECONDS
            is_due = search.seconds_left < needed or (
                is_late and distance < FAIR_PLAN * abs(best.total)
            )
            if is_due and search.values is None:
                relaxation.on_step = lambda best, distance: None
                operating(rounded_up(best.plan, periods.top), False)
                search.begin(stage)

        relaxation.on_step = get_a_plan_in_hand
        try:
            self._find_solution(relaxation, periods, operating, DECOMPOSED_DIVES)
        finally:
            relaxation.on_step = lambda best, distance: None  # that cycle would keep every LP

    def as_one(self) -> None:
        search, problem, periods = self.search, self.search.problem, self.layout.periods
        if not problem.integer.any() or (self.root and self.layout.is_indivisible):
            return
        search.begin("relaxation", may_stall=search.values is not None)
        relaxation = WholeRelaxation(search, periods.linking)
        root = relaxation.solve(problem.lower, problem.upper)
        if root.values is None:
            return
        search.prove(root.bound)
        if search.offer(root.values):  # it needs no rounding
            return
        if self.layout.is_indivisible:
            self._round_whole(root.values)
            return
        if not search.is_closed:
            self._find_solution(relaxation, periods, self._operate_periods, 1)
        if search.is_closed or search.values is None:
            return
        search.begin("branching", may_stall=True)
        # Branching on investments cannot prove what is lost to whole units in operation.
        if search.objective - self.relaxed_plan_cost > 0.75 * search.allowance(root.bound):
            probe_parts(periods, root.values, search.values, self.gains)
        Tree(search, relaxation, periods, self.gains).explore()

    def whole(self) -> None:
        is_fleet = self.layout.has_commitment and self.layout.is_indivisible
        solve_whole(self.search, self.aids.covers() if is_fleet else None)

    @property
    def _barrier_gap(self) -> float:
        """An LP's solution only gains by being operated, but whole numbers need their room."""
        share = GAP_SHARE if self.search.problem.integer.any() else 0.8
        return float(np.clip(share * self.search.limits.gap, 1e-8, 1e-3))

    def _leaves_time(self, seconds: float, steps: int) -> bool:
        return not self.search.seconds_left < seconds < math.inf

    def _root_by_barrier(self) -> Interior:
        """Where a time limit will not let it end, a rough plan is operated first."""
        search, problem, times = self.search, self.search.problem, []
        reserve = OPERATING_SHARE * search.seconds_given
        stage = "relaxation by barrier" if problem.integer.any() else "barrier method"
        search.begin(stage)

        def goes_on(steps: int) -> bool:
            times.append(time.perf_counter())
            is_short = steps == 1 and USUAL_STEPS * np.ptp(times) > search.seconds_left - reserve
            if is_short and search.values is None:
                self._operate_a_coarse_plan()
                search.begin(stage)
            is_proven = search.is_closed and self.layout.has_commitment
            return self._leaves_time(reserve, steps) and not is_proven

        def keep(values: Array) -> None:
            """One that would close the gap waits: operating it leaves no traces of output."""
            cost = problem.objective(values)
            if not self.layout.has_commitment and cost - search.bound > 2 * search.allowance(cost):
                search.offer(safe_plan(values, search, self.structure))

        lp, gap = problem.relaxed(), self._barrier_gap
        root = solve_by_barrier(lp, self.structure, search, gap, search.prove, keep, goes_on)
        if root.bound == math.inf:
            raise Stop(Status.INFEASIBLE if search.values is None else Status.ERROR)
        if root.is_solved:
            self.root = Point(root.bound, root.snapped)
        return root

    def _operate_a_coarse_plan(self) -> None:
        if (point := self._coarse_solution()) is not None and point.values is not None:
            plan = safe_plan(point.values, self.search, self.structure)
            self._operate(plan, False)

    def _operate(self, values: Array, carefully: bool) -> None:
        """From a solution of a relaxation, with whole purchases."""
        search, windows = self.search, self.layout.windows
        if windows is None:
            if self.layout.is_indivisible:
                return self._round_whole(values)
            return self._operate_periods(values[self.layout.periods.linking], carefully)
        search.begin("operating each window" if carefully else "operating a rough plan")
        schedule = Schedule(search, windows, values)
        if self._is_made(schedule) and carefully and self.layout.has_commitment:
            self._improve(schedule.improvements())
        return None

    def _is_made(self, schedule: Schedule, is_strict: bool = False) -> bool:
        """If its states do not close, all but its whole numbers are solved for again."""
        if not schedule.make(is_strict):
            return False
        if (is_valid := self.search.offer(schedule.values)) or not self.layout.has_commitment:
            return is_valid
        self.search.begin("mending the storage levels")
        if (values := self.layout.polish(schedule.values)) is not None:
            schedule.values = values
        return values is not None

    def _improve(self, *steps: Iterator[None]) -> None:
        if not self.search.is_closed:
            self.search.begin("improving the worst windows", may_stall=True)
            for _ in itertools.zip_longest(*steps):
                if self.search.is_closed:
                    return

    def _operate_periods(self, plan: Array, carefully: bool) -> None:
        self.search.begin("operating each period" if carefully else "operating a rough plan")
        operate(self.layout, plan, carefully)

    def _round_whole(self, relaxed: Array) -> None:
        self.search.begin("rounding")
        rounder = Rounder(self.search, 1, GAP_SHARE, is_whole=True)
        found = rounder.rounded(self.search.problem, self.structure.shortfalls, relaxed)
        if found.values is not None:
            settle(self.search, found.values)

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
        if search.values is None and search.seconds_left < search.seconds_given / 2:
            operating(rounded_up(root.values, top), False)  # the dive may not end in time
        best, trifle = math.inf, allowance / max(top.integer.sum(), 1)
        for rank in range(dives):
            if search.is_closed:
                return
            if (top.integer & (top.lower < top.upper)).any():
                search.begin("rounding investments")
            plan = dive(
                relaxation, periods.problem, periods.linking, self.gains, trifle * (rank == 0)
            )
            if plan.values is not None and plan.bound < best - allowance / 10:
                best = self.relaxed_plan_cost = plan.bound
                operating(plan.values, True)

    def _solved(self, simpler: Simpler | None, gap: float) -> Point | None:
        """Its relaxation, with values and duals for the search's own columns and rows."""
        if simpler is None or simpler.structure.linking.sum() != self.structure.linking.sum():
            return None
        point = Layout(self.search.aside(simpler.problem, gap), simpler.structure).relaxed()
        if point.values is None:
            return None
        duals = None if point.duals is None else np.append(point.duals, 0)[simpler.rows]
        return Point(
            point.bound, self.structure.carried_over(simpler.structure, point.values), duals
        )

    def _coarse_solution(self) -> Point | None:
        return self._solved(self.aids.coarser(), GUESS_GAP)

    def _guess(self, periods: Periods) -> Point | None:
        """Where Benders's steps start: at the LP's optimum if that is cheap, or a coarser one's."""
        layout = self.layout
        if not layout.has_plan:
            return None
        if self.root is None and layout.allows_barrier and not layout.windows:
            self._root_by_barrier()
        known = self._coarse_solution() if self.root is None else self.root
        if known is None or known.values is None:
            return None
        shares = np.zeros(len(periods.problem.cost) - len(known.values))
        return Point(known.bound, np.append(np.nan_to_num(known.values), shares)[periods.linking])

    def _guide(self) -> tuple[Array, Array]:
        """Storage levels and prices over the whole time, from the LP without commitment."""
        problem, windows = self.search.problem, self.layout.windows
        assert windows is not None
        values = np.where(problem.lower == problem.upper, problem.lower, np.nan)
        prices = np.zeros(len(problem.row_lower))
        if windows.states_per_edge or windows.is_sum.any() or self.structure.states.any():
            self.search.begin("planning the storage")
            if (point := self._solved(self.aids.uncommitted(), GUIDE_GAP)) is None:
                self.by_parts()
                raise Abandoned
            assert point.values is not None
            values, prices = point.values, prices if point.duals is None else point.duals
        return values, prices
