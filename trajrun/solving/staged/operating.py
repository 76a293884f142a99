"""From a plan to a solution: each part in whole units, quickly first and then carefully."""

from dataclasses import dataclass, replace

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.solvers.highs import Highs, settle
from trajrun.solving.staged.periods import Part, Periods
from trajrun.solving.status import Status

MOST_NODES = 50
GAP_SHARE = 0.1  # of the search's gap, for all careful solves together
# These small MIPs end at or near their root node, where the options below only cost time.
QUICK = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_rel_gap": 0.0,
}


@dataclass
class _Attempt:
    part: Part
    relaxed_cost: float
    values: Array | None
    loss: float  # above the part's LP
    proven_loss: float = 0.0


def operate(periods: Periods, plan: Array) -> None:
    """Offer the search this plan, and improve on that until the gap closes or all is tried."""
    _Operation(periods, plan).run()


def rounded_up(plan: Array, is_whole: Array) -> Array:
    return np.where(is_whole, np.ceil(plan - 1e-6), plan)


class _Operation:
    def __init__(self, periods: Periods, plan: Array) -> None:
        self.periods, self.search = periods, periods.search
        problem, linking = self.search.problem, periods.linking
        self.is_whole = problem.integer[linking]
        plan = np.where(self.is_whole, np.round(plan), plan)
        self.plan = np.clip(plan, problem.lower[linking], problem.upper[linking])
        parts = max(len(periods.parts), 1)
        # Where there is no other plan, the parts' own bounds add up to one for the whole.
        self.is_only_plan = bool((problem.lower == problem.upper)[linking].all())
        share = 0.9 if self.is_only_plan else GAP_SHARE
        self.tolerance = share * self.search.allowance(self.search.bound) / parts
        # Under a time limit, a solve may take twice its part's share, so that all get a turn.
        self.seconds = 2 * self.search.seconds_left * self.search.limits.threads / parts

    def run(self) -> None:
        attempts = self.search.map(self._round, self.periods.parts)
        for rank, attempt in enumerate(attempts):
            if attempt.values is None:
                attempts[rank] = self._rescue(attempt.part)
                if attempts[rank].values is None:
                    return
        self._offer(attempts)
        waiting = sorted((a for a in attempts if a.loss > self.tolerance), key=lambda a: -a.loss)
        threads = self.search.limits.threads
        while waiting and not self.search.is_closed:
            self.search.map(self._improve, waiting[:threads])
            waiting = waiting[threads:]
            self._offer(attempts)

    def _round(self, part: Part) -> _Attempt:
        """The best solution whose integers are the floor or the ceiling of the LP's."""
        problem = part.under(self.plan)
        relaxed = self._solve(problem.relaxed())
        if relaxed is None:
            return _Attempt(part, np.nan, None, np.inf)
        if not problem.integer[len(self.plan) :].any():
            return _Attempt(part, problem.objective(relaxed), relaxed, 0.0)
        lower = np.where(problem.integer, np.floor(relaxed + 1e-6), problem.lower)
        upper = np.where(problem.integer, np.ceil(relaxed - 1e-6), problem.upper)
        values = self._solve(replace(problem, lower=lower, upper=upper))
        values = self._solve(problem) if values is None else values
        loss = np.inf if values is None else problem.cost @ (values - relaxed)
        return _Attempt(part, problem.objective(relaxed), values, loss)

    def _rescue(self, part: Part) -> _Attempt:
        """A plan from the decomposition may fall a little short, and whole units may need more."""
        count = len(self.plan)
        price = self.search.problem.cost[self.periods.linking]
        plans = [
            np.maximum(self.plan, rounded_up(values[:count], self.is_whole))
            for may_rise in (~self.is_whole, np.ones(count, dtype=bool))
            if (values := self._solve(part.topping_up(self.plan, may_rise).relaxed())) is not None
        ]
        if plans:
            self.plan = min(plans, key=lambda plan: price @ plan)
            if (attempt := self._round(part)).values is not None:
                return attempt
        values = self._solve(part.topping_up(self.plan, np.ones(count, dtype=bool)))
        if values is not None:
            self.plan = np.where(self.is_whole, np.round(values[:count]), values[:count])
        return _Attempt(part, -np.inf, values, 0.0)

    def _improve(self, attempt: _Attempt) -> None:
        problem = attempt.part.under(self.plan)
        highs = self._highs(problem, to_the_end=self.is_only_plan)
        if attempt.values is not None:
            highs.start_from(np.append(self.plan, attempt.values[len(self.plan) :]))
        if (
            highs.run(self.seconds) in (Status.OPTIMAL, Status.TIME_LIMIT, Status.LIMIT)
            and highs.has_solution
        ):
            attempt.proven_loss = max(highs.mip_bound - attempt.relaxed_cost, 0)
            if highs.objective < attempt.relaxed_cost + attempt.loss:
                attempt.values = highs.values

    def _offer(self, attempts: list[_Attempt]) -> None:
        values = np.zeros(len(self.search.problem.cost))
        for attempt in attempts:
            values[attempt.part.columns] = attempt.values
        values[self.periods.linking] = self.plan
        settle(self.search, values)
        if self.is_only_plan:
            fixed = self.search.problem.cost[self.periods.linking] @ self.plan
            self.search.prove(fixed + sum(a.relaxed_cost + a.proven_loss for a in attempts))

    def _highs(self, problem: Problem, to_the_end: bool = False) -> Highs:
        options = {"mip_rel_gap": 0.0} if to_the_end else QUICK | {"mip_max_nodes": MOST_NODES}
        return Highs(problem, self.search, mip_abs_gap=self.tolerance, **options)

    def _solve(self, problem: Problem) -> Array | None:
        highs = self._highs(problem)
        status = highs.run(self.seconds)
        return (
            highs.values
            if highs.has_solution and (highs.is_mip or status is Status.OPTIMAL)
            else None
        )
