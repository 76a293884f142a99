"""The whole MILP, handed to HiGHS."""

from typing import Any

import numpy as np

from trajrun.solving.search import Search, Stop
from trajrun.solving.solvers.highs import Highs, reset_threads, settle


def solve_whole(search: Search) -> None:
    """Starts from the search's best solution, if it has one."""
    search.begin("whole MILP")
    limits = search.limits
    parallel = {"threads": limits.threads, "parallel": "on"} if limits.threads > 1 else {}
    highs = Highs(search.problem, search, mip_rel_gap=limits.gap, **parallel)
    if search.values is not None:
        highs.start_from(search.values)

    def follow_bound(event: Any) -> None:
        search.prove(event.data_out.mip_dual_bound)
        if search.is_closed:  # possibly by a bound that an earlier stage proved
            event.interrupt()

    def follow_solution(event: Any) -> None:
        search.offer(np.array(event.data_out.mip_solution))

    highs.raw.cbMipInterrupt.subscribe(follow_bound)
    highs.raw.cbMipImprovingSolution.subscribe(follow_solution)
    reset_threads()
    try:
        status = highs.run()
    finally:
        reset_threads()
    if highs.is_mip and status in ("optimal", "time_limit", "interrupted", "limit"):
        search.prove(highs.raw.getInfo().mip_dual_bound)
    elif status == "optimal":
        search.prove(highs.objective)
    if highs.has_solution and "unbounded" not in status:
        settle(search, highs.values)
    if status != "optimal" or search.values is None:
        raise Stop("error" if status == "optimal" else status)
