"""The whole MILP, handed to HiGHS."""

import math
from functools import partial

from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.solvers.answer import Answer, solve_verified
from trajrun.solving.solvers.highs import Highs, reset_threads
from trajrun.solving.status import Status


def solve_whole(search: Search) -> None:
    """Starts from the search's best solution, if it has one."""
    search.begin("whole MILP")
    solve_verified(search, partial(_solve, search))


def _solve(search: Search, problem: Problem) -> Answer:
    limits, is_whole = search.limits, problem is search.problem
    parallel = {"threads": limits.threads, "parallel": "on"} if limits.threads > 1 else {}
    highs = Highs(problem, search, mip_rel_gap=search.solver_gap, **parallel)
    if is_whole and search.values is not None:
        highs.start_from(search.values)

    def follow_bound(bound: float) -> bool:
        if is_whole:
            search.prove(bound)
        return search.is_closed  # possibly by a bound that an earlier stage proved

    highs.follow(follow_bound, search.offer)
    reset_threads()
    try:
        status = highs.run()
    finally:
        reset_threads()
    values = highs.values if highs.has_solution else None
    if highs.is_mip:
        return Answer(status, values, highs.mip_bound)
    return Answer(status, values, highs.objective if status is Status.OPTIMAL else -math.inf)
