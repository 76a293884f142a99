"""How a solve ends. Results and files hold the members' text."""

import enum


class Status(enum.StrEnum):
    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    LIMIT = "limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INFEASIBLE_OR_UNBOUNDED = "infeasible_or_unbounded"
    ERROR = "error"
    CUT_OFF = "cut_off"  # of a relaxation that is proven dearer than a solution in hand
    CRASHED = "crashed"  # of a sweep's run
    CHECK_FAILED = "check_failed"  # likewise


STOPPED_EARLY = (Status.TIME_LIMIT, Status.LIMIT, Status.INTERRUPTED)
UNSOLVABLE = (Status.INFEASIBLE, Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED)
