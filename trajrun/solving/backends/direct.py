"""The whole MILP, handed to HiGHS."""

import math
from functools import partial
from typing import Any

from scipy import sparse

from trajrun.solving.backends.answer import Answer, solve_verified
from trajrun.solving.backends.highs import Highs, reset_threads
from trajrun.solving.backends.highs_options import proofless_options
from trajrun.solving.covers import with_covers
from trajrun.solving.floors import above_floors
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.status import Status

# So that HiGHS comes sooner to its search round the LP with cuts, which finds the good solutions.
SOONER: dict[str, Any] = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pool_soft_limit": 500,
}


def solve_whole(search: Search, covers: sparse.csr_array | None = None) -> None:
    """Starts from the search's best solution, if it has one.

    With `covers`, the weights of sums of rows, HiGHS gets a form of it that it cuts better.
    """
    search.begin("whole MILP" if search.problem.integer.any() else "whole LP", may_stall=True)
    solve_verified(search, partial(_solve, search, covers))


def _solve(search: Search, covers: sparse.csr_array | None, problem: Problem) -> Answer:
    limits = search.limits
    is_undivided = problem is search.problem
    is_start_wanted = is_undivided and search.values is not None
    options = {"threads": limits.threads, "parallel": "on"} if limits.threads > 1 else {}
    back = same = sparse.eye_array(len(problem.cost), format="csr")
    if covers is not None and not problem.lazy:  # those know the columns as they are
        problem, back = above_floors(with_covers(problem, covers))
        options |= SOONER
        distance = search.objective - search.bound
        is_start_wanted &= distance <= search.settings.poor_start * abs(search.bound)
    highs = Highs(problem, search, mip_rel_gap=search.solver_gap, **options)
    if is_start_wanted:
        highs.start_from((2 * same - back) @ search.values)
    is_trusted = is_undivided and not proofless_options(limits.options)
    highs.follow(
        search.prove if is_trusted else lambda bound: None,
        lambda values: search.offer(back @ values),
    )
    reset_threads()
    try:
        status = highs.run()
    finally:
        reset_threads()
    if status is Status.INTERRUPTED:  # by a stop, or else because its effort was spent
        status = search.halt or Status.FEASIBLE
    values = back @ highs.values if highs.has_solution else None
    if highs.is_mip:
        return Answer(status, values, highs.mip_bound)
    return Answer(status, values, highs.objective if status is Status.OPTIMAL else -math.inf)
