"""The whole MILP, handed to HiGHS."""

from trajrun.solving.search import Search, Stop
from trajrun.solving.solvers.highs import Highs, reset_threads, settle
from trajrun.solving.status import STOPPED_EARLY, UNSOLVABLE, Status


def solve_whole(search: Search) -> None:
    """Starts from the search's best solution, if it has one."""
    search.begin("whole MILP")
    limits = search.limits
    parallel = {"threads": limits.threads, "parallel": "on"} if limits.threads > 1 else {}
    highs = Highs(search.problem, search, mip_rel_gap=limits.gap, **parallel)
    if search.values is not None:
        highs.start_from(search.values)

    def follow_bound(bound: float) -> bool:
        search.prove(bound)
        return search.is_closed  # possibly by a bound that an earlier stage proved

    highs.follow(follow_bound, search.offer)
    reset_threads()
    try:
        status = highs.run()
    finally:
        reset_threads()
    if highs.is_mip and status in (Status.OPTIMAL, *STOPPED_EARLY):
        search.prove(highs.mip_bound)
    elif status is Status.OPTIMAL:
        search.prove(highs.objective)
    if highs.has_solution and status not in UNSOLVABLE:
        settle(search, highs.values)
    if not search.is_closed:
        raise Stop(status)
