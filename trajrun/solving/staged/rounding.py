"""Small MIPs, solved quickly near their LP and, where that loses too much, carefully."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from trajrun.arrays import Array, Indices, Mask
from trajrun.solving.problem import Problem, fractional
from trajrun.solving.search import Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.staged.unit_dive import UnitDive
from trajrun.solving.status import STOPPED_EARLY, Status

MOST_NODES = 50
DIVE_TRIFLE = 1e-3  # of an LP's cost: a step of a dive that loses more tries its other side too
SHED = 0.02  # likewise: a dive that sheds more than the LP, by this much, is followed by a MIP
LARGE_ROWS = 3000  # many fleets' LP is nearly whole: its MIP ends at once, and its dive is long
NEARLY_WHOLE = 0.02
UNPROVEN_GAP = 2e-4  # what rounding may lose where no gap is to be proven
# These small MIPs end at or near their root node, where the options below only cost time.
QUICK = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_rel_gap": 0.0,
    "mip_max_nodes": MOST_NODES,
}


@dataclass(frozen=True, eq=False)
class Rounded:
    values: Array | None
    relaxed_cost: float = np.nan
    loss: float = np.inf  # above the LP


class Rounder:
    def __init__(
        self,
        search: Search,
        parts: int,
        gap_share: float,
        is_whole: bool = False,
        cost: float = 0.0,
    ) -> None:
        """Solutions of the whole problem are offered as they come, and may end the search.

        `cost` stands in for the search's bound while there is none.
        """
        self.search, self.is_whole, parts = search, is_whole, max(parts, 1)
        cost = search.bound if math.isfinite(search.bound) else cost
        self.tolerance = gap_share * search.allowance(cost) / parts
        if not search.limits.is_proof_wanted:
            self.tolerance = max(self.tolerance, UNPROVEN_GAP * abs(cost) / parts)
        # Under a time limit, a solve may take twice its part's share, so that all get a turn.
        self.seconds = 2 * search.seconds_left * search.limits.threads / parts

    def rounded(
        self, problem: Problem, shortfalls: Mask | None = None, relaxed: Array | None = None
    ) -> Rounded:
        """The best solution whose integers are the floor or the ceiling of the LP's."""
        relaxed = self.solve(problem.relaxed()) if relaxed is None else relaxed
        if relaxed is None:
            return Rounded(None)
        if not fractional(relaxed[problem.integer]).any():
            return Rounded(relaxed, problem.objective(relaxed), 0.0)
        lower = np.where(problem.integer, np.floor(relaxed + 1e-6), problem.lower)
        upper = np.where(problem.integer, np.ceil(relaxed - 1e-6), problem.upper)
        values = self.solve(replace(problem, lower=lower, upper=upper))
        values = self.solve(problem) if values is None else values
        if values is None or (self.is_whole and self.search.is_closed):
            return Rounded(values, problem.objective(relaxed))
        return self._served(problem, values, relaxed, shortfalls)

    def dived(
        self,
        problem: Problem,
        steps: Array,
        shortfalls: Mask,
        hurry_at: float,
        near: Array | None = None,
    ) -> Rounded:
        """Several times as quick as `rounded`, but it may run into a dead end.

        Its LP starts from values that are `near` the optimum, if any are known.
        """
        started, highs = time.perf_counter(), Highs(problem.relaxed(), self.search)
        if near is not None:
            highs.start_from(near)
        if highs.run() is not Status.OPTIMAL:
            return Rounded(None)
        relaxed, relaxed_cost = highs.values, highs.objective
        trifle = min(self.tolerance, DIVE_TRIFLE * abs(relaxed_cost))
        if (values := UnitDive(problem, highs, steps, trifle).run(hurry_at)) is None:
            return Rounded(None, relaxed_cost)
        missed = np.flatnonzero(shortfalls)
        is_notable = problem.cost[missed] @ (values - relaxed)[missed] > SHED * abs(relaxed_cost)
        if is_notable and hurry_at < started and self.seconds > 1:
            return self.dived(problem, steps, shortfalls, math.inf, near)
        return self._served(problem, values, relaxed, shortfalls if is_notable else None)

    def _served(
        self, problem: Problem, values: Array, relaxed: Array, shortfalls: Mask | None
    ) -> Rounded:
        """Unserved energy that only the rounding causes would be taken for a fault of the plan."""
        missed = np.zeros(0, dtype=int) if shortfalls is None else np.flatnonzero(shortfalls)
        if (values - relaxed)[missed].sum() > 1e-4:
            shed = abs(problem.cost[missed] @ (values - relaxed)[missed])
            values = self.improved(problem, values, tolerance=min(self.tolerance, shed / 10))[0]
        return Rounded(values, problem.objective(relaxed), problem.cost @ (values - relaxed))

    def exactly_whole(self, problem: Problem, values: Array) -> Array:
        """A millionth of a large unit gives some power, which is lost in rounding."""
        if not problem.broken_rows(whole := problem.rounded(values)).any():
            return whole
        mended = self.solve(problem.with_whole_numbers(values))
        return whole if mended is None else mended

    def solve(self, problem: Problem) -> Array | None:
        highs = Highs(problem, self.search, mip_abs_gap=self.tolerance, **QUICK)
        if self.is_whole:
            highs.follow(lambda bound: self.search.is_closed, self.search.offer)
        status = highs.run(self.seconds if highs.is_mip else math.inf)  # half an LP is of no use
        return (
            highs.values
            if highs.has_solution and (highs.is_mip or status is Status.OPTIMAL)
            else None
        )

    def improved(
        self,
        problem: Problem,
        start: Array,
        to_the_end: bool = False,
        tolerance: float | None = None,
    ) -> tuple[Array, float]:
        """A solution no worse than `start`, and a bound."""
        options = {"mip_rel_gap": 0.0} if to_the_end else QUICK
        highs = Highs(problem, self.search, mip_abs_gap=tolerance or self.tolerance, **options)
        highs.start_from(start)
        if (
            highs.run(self.seconds) not in (Status.OPTIMAL, *STOPPED_EARLY)
            or not highs.has_solution
        ):
            return start, -np.inf
        bound = highs.mip_bound if highs.is_mip else -np.inf
        return highs.values if highs.objective < problem.objective(start) else start, bound


def rounded_up(plan: Array, problem: Problem) -> Array:
    """Toward more capacity: a purchase up, and a retirement, which saves money, down."""
    safe = np.where(problem.cost < 0, np.floor(plan + 1e-6), np.ceil(plan - 1e-6))
    return np.where(problem.integer, safe, plan)


def opened(problem: Problem, columns: Indices, plan: Array, may_move: Array) -> Problem:
    """With these columns at the plan, except that some may move toward more capacity."""
    lower, upper, saves = problem.lower.copy(), problem.upper.copy(), problem.cost[columns] < 0
    lower[columns] = np.where(may_move & saves, lower[columns], plan)
    upper[columns] = np.where(may_move & ~saves, upper[columns], plan)
    return replace(problem, lower=lower, upper=upper)


def all_but_whole(values: Array, problem: Problem) -> Array:
    """With those whole that are as near to it as an interior solution gets."""
    near = np.round(values)
    return np.where(problem.integer & (abs(values - near) < NEARLY_WHOLE), near, values)
