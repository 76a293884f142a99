"""The whole MILP, handed to HiGHS."""

import math
from functools import partial
from typing import Any

from scipy import sparse

from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.solvers.answer import Answer, solve_verified
from trajrun.solving.solvers.highs import Highs, reset_threads
from trajrun.solving.solvers.highs_options import proofless_options
from trajrun.solving.status import Status

POOR_START = 3e-3  # above the bound; HiGHS then finds better solutions without it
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
    limits, is_whole = search.limits, problem is search.problem
    same = sparse.eye_array(len(problem.cost), format="csr")
    problem, back = (problem, same) if covers is None else problem.with_sums(covers).above_floors()
    parallel = {"threads": limits.threads, "parallel": "on"} if limits.threads > 1 else {}
    options = parallel | ({} if covers is None else SOONER)
    highs = Highs(problem, search, mip_rel_gap=search.solver_gap, **options)
    is_poor = covers is not None and search.objective - search.bound > POOR_START * abs(
        search.bound
    )
    if is_whole and search.values is not None and not is_poor:
        highs.start_from((2 * same - back) @ search.values)

    is_trusted = is_whole and not proofless_options(limits.options)

    def follow_bound(bound: float) -> bool:
        if is_trusted:
            search.prove(bound)
        return search.is_closed  # possibly by a bound that an earlier stage proved

    highs.follow(follow_bound, lambda values: search.offer(back @ values))
    reset_threads()
    try:
        status = highs.run()
    finally:
        reset_threads()
    values = back @ highs.values if highs.has_solution else None
    if highs.is_mip:
        return Answer(status, values, highs.mip_bound)
    return Answer(status, values, highs.objective if status is Status.OPTIMAL else -math.inf)
