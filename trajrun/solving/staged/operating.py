"""From a plan to a solution: each part in whole units, quickly first and then carefully."""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, widened
from trajrun.solving.problem import Problem
from trajrun.solving.staged.layout import Layout
from trajrun.solving.staged.price_scales import guide_penalties
from trajrun.solving.staged.rounding import LARGE_ROWS, Rounded, Rounder, opened, rounded_up
from trajrun.solving.staged.subproblems import Subproblem

# A dive loses a little more than a MIP, but is several times as quick. Not over months, since it
# solves the whole period's LP again for each unit that it rounds.
DIVE_HOURS, DIVE_FROM_GAP = (48, 1000), 1e-3
GAP_SHARE = 0.1  # of the search's gap, for all careful solves together


@dataclass
class _Attempt:
    part: Subproblem
    values: Array | None
    relaxed_cost: float
    loss: float  # above the part's LP
    proven_loss: float = 0.0


def operate_periods(
    layout: Layout, plan: Array, carefully: bool = True, relaxed: Array | None = None
) -> None:
    """Offer the search this plan, and improve on that until the gap closes or all is tried.

    `relaxed` is the optimum of the LP under the plan, or of a relaxation of that LP.
    """
    _Operation(layout, plan, relaxed).run(carefully)


class _Operation:
    def __init__(self, layout: Layout, plan: Array, relaxed: Array | None) -> None:
        self.layout, self.structure, periods = layout, layout.structure, layout.periods
        self.periods, self.search, self.top = periods, periods.search, periods.top
        self.plan = np.clip(self.top.rounded(plan), self.top.lower, self.top.upper)
        self.relaxed = relaxed
        # Where there is no other plan, the parts' own bounds add up to one for the whole.
        self.is_only_plan = bool((self.top.lower == self.top.upper).all())
        self.rounder = Rounder(
            self.search, len(periods.parts), 0.9 if self.is_only_plan else GAP_SHARE
        )

    def run(self, carefully: bool) -> None:
        search, attempts = self.search, self.search.map(self._round, self.periods.parts, "period")
        for rank, attempt in enumerate(attempts):
            if attempt.values is None:
                attempts[rank] = self._rescue(attempt.part)
        if any(attempt.values is None for attempt in attempts):
            return
        values = self._offer(attempts)
        if self.periods.is_state.any() and carefully and not search.is_closed:
            self.layout.polish(values)  # the states were chosen for fractions of units
        poor = (a for a in attempts if carefully and a.loss > self.rounder.tolerance)
        waiting, threads = sorted(poor, key=lambda a: -a.loss), search.limits.threads
        while waiting and not search.is_closed:
            search.map(self._improve, waiting[:threads])
            waiting = waiting[threads:]
            self._offer(attempts)

    def _round(self, part: Subproblem) -> _Attempt:
        problem, own = part.under(self.plan), self.structure.of_columns(part.columns)
        found, steps = Rounded(None), own.start[len(self.plan) :]
        is_rough = self.search.limits.gap >= DIVE_FROM_GAP and len(problem.row_lower) < LARGE_ROWS
        if is_rough or DIVE_HOURS[0] <= own.time_step.in_hours(np.ptp(steps)) <= DIVE_HOURS[1]:
            hurry_at = time.perf_counter() + self.rounder.seconds / 4
            found = self.rounder.dived(problem, own.start, own.shortfalls, hurry_at)
        if found.values is None:
            known = None if self.relaxed is None else self.relaxed[part.columns]
            is_optimal = known is not None and problem.relaxed().is_satisfied_by(known)
            found = self.rounder.rounded(problem, own.shortfalls, known if is_optimal else None)
        return _Attempt(part, found.values, found.relaxed_cost, found.loss)

    def _rescue(self, part: Subproblem) -> _Attempt:
        """A plan from the decomposition may fall a little short, and whole units may need more."""
        count, everything = len(self.plan), np.ones(len(self.plan), dtype=bool)
        plans = [
            rounded_up(values[:count], self.top)
            for may_move in (~self.top.integer, everything)
            if (values := self.rounder.solve(self._topping_up(part, may_move).relaxed()))
            is not None
        ]
        if plans := [plan for plan in plans if self.top.is_satisfied_by(plan)]:
            self.plan = min(plans, key=self.top.objective)
            if (attempt := self._round(part)).values is not None:
                return attempt
        values = self.rounder.solve(self._topping_up(part, everything))
        if values is not None:
            self.plan = self.top.rounded(values[:count])
        elif self.periods.is_state.any():
            values = self._with_soft_states(part)
        return _Attempt(part, values, -np.inf, 0.0)

    def _with_soft_states(self, part: Subproblem) -> Array | None:
        """It gives whole numbers, for which an LP over all parts then sets the states anew."""
        problem, own = part.under(self.plan), self.structure.of_columns(part.columns)
        rows = np.flatnonzero(problem.magnitudes @ own.states)
        penalty = np.tile(guide_penalties(part.problem, own, None)[rows], 2)
        values = self.rounder.rounded(problem.with_slacks(rows, rows, penalty)).values
        return None if values is None else values[: len(part.columns)]

    def _topping_up(self, part: Subproblem, may_move: Array) -> Problem:
        """The part and the linking rows. Purchases may rise, and its own states may move."""
        top, count = self.top, len(self.plan)
        is_free = self.periods.is_state.copy()
        for other in self.periods.parts:
            is_free[other.used(count)] &= other is part
        held = np.flatnonzero(~is_free)
        problem = opened(
            part.problem, held, self.plan[held], (may_move & ~self.periods.is_state)[held]
        )
        linking_rows = widened(top.matrix, len(problem.cost) - count)
        return replace(
            problem,
            matrix=sparse.vstack([problem.matrix, linking_rows], format="csr"),
            row_lower=np.append(problem.row_lower, top.row_lower),
            row_upper=np.append(problem.row_upper, top.row_upper),
        )

    def _improve(self, attempt: _Attempt) -> None:
        assert attempt.values is not None
        start = np.append(self.plan, attempt.values[len(self.plan) :])
        attempt.values, bound = self.rounder.improved(
            attempt.part.under(self.plan), start, self.is_only_plan
        )
        attempt.proven_loss = max(bound - attempt.relaxed_cost, 0)

    def _offer(self, attempts: list[_Attempt]) -> Array:
        values = np.zeros(len(self.search.problem.cost))
        for attempt in attempts:
            values[attempt.part.columns] = attempt.values
        values[self.periods.linking] = self.plan
        if not self.search.offer(values):
            self.layout.polish(values)
        if self.is_only_plan:
            parts = sum(attempt.relaxed_cost + attempt.proven_loss for attempt in attempts)
            self.search.prove(self.top.objective(self.plan) + parts)
        return values
