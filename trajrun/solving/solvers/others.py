"""The whole MILP, handed through linopy to a solver other than HiGHS."""

import contextlib
import logging
import math
import os
import sys
from collections.abc import Iterator
from typing import Any

import linopy
import numpy as np

from trajrun.errors import log, refusal, some, suggest
from trajrun.solving.search import Limits, Search, Stop
from trajrun.solving.solvers.highs import settle
from trajrun.solving.status import Status

# Each solver's names for the gap, the time limit, the seed and the thread count.
OPTION_NAMES: dict[str, tuple[str | None, ...]] = {
    "scip": ("limits/gap", "limits/time", "randomization/randomseedshift", "lp/threads"),
    "gurobi": ("MIPGap", "TimeLimit", "Seed", "Threads"),
    "cplex": ("mip.tolerances.mipgap", "timelimit", "randomseed", "threads"),
    "xpress": ("miprelstop", "timelimit", "randomseed", "threads"),
    "copt": ("RelGap", "TimeLimit", None, "Threads"),
    "cbc": ("ratioGap", "seconds", "randomCbcSeed", "threads"),
    "glpk": ("mipgap", "tmlim", "seed", None),
}
_STATUSES = {
    "optimal": Status.OPTIMAL,
    "time_limit": Status.TIME_LIMIT,
    "infeasible": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "infeasible_or_unbounded": Status.INFEASIBLE_OR_UNBOUNDED,
    "user_interrupt": Status.INTERRUPTED,
    "terminated_by_limit": Status.LIMIT,
    "iteration_limit": Status.LIMIT,
    "suboptimal": Status.LIMIT,
}
_SCIP_STATUSES = {
    "gaplimit": Status.OPTIMAL,
    "timelimit": Status.TIME_LIMIT,
    "userinterrupt": Status.INTERRUPTED,
}


def check_installed(name: str) -> None:
    installed = list(linopy.available_solvers)
    if name not in installed:
        mend = 'SCIP comes with the extra "scip".' if name == "scip" else suggest(name, installed)
        raise refusal("--solver", f"linopy finds {some(installed, 12)}, but not '{name}'", mend)


def solve_with(name: str, own_options: dict[str, Any], model: linopy.Model, search: Search) -> None:
    search.begin(f"whole MILP ({name})")
    options = _options(name, search.limits, search.seconds_left) | own_options
    try:
        with _silenced(name):
            status, condition = model.solve(name, progress=False, **options)
    except (KeyError, ValueError) as error:
        raise refusal("solver.options", f"{name} refuses its options ({error})") from None
    except Exception:  # some interfaces raise when they are asked for a solution that is not there
        search.check()
        raise
    ended = _STATUSES.get(condition, Status.ERROR)
    if name == "scip" and (own := model.solver_model.getStatus()) in _SCIP_STATUSES:
        ended = _SCIP_STATUSES[own]
    if ended in (Status.OPTIMAL, Status.TIME_LIMIT, Status.INTERRUPTED, Status.LIMIT):
        search.prove(_bound(name, model))
        # Without a solution linopy may report zeros; the search keeps only what is valid.
        if status == "ok" and np.isfinite(values := model.matrices.sol).all():
            settle(search, values)
    if ended is Status.OPTIMAL and search.values is not None and search.bound == -math.inf:
        search.prove(search.cutoff)
    raise Stop(ended)


def _options(name: str, limits: Limits, seconds: float) -> dict[str, Any]:
    keys = OPTION_NAMES.get(name, (None,) * 4)
    whole_seconds = None if math.isinf(seconds) else max(math.ceil(seconds), 1)
    values = {
        "gap": limits.gap,
        "time limit": whole_seconds,
        "seed": limits.seed,
        "threads": limits.threads,
    }
    if lost := [setting for setting, key in zip(values, keys, strict=True) if key is None]:
        log.warning(f"{name} is not given the {some(lost)}; set its own names in solver.options.")
    named = zip(keys, values.values(), strict=True)
    return {key: value for key, value in named if key and value is not None}


def _bound(name: str, model: linopy.Model) -> float:
    if name == "scip":
        bound = float(model.solver_model.getDualbound())
        return bound if abs(bound) < 1e19 else -math.inf
    report = model.solver.report if model.solver else None
    return -math.inf if report is None or report.dual_bound is None else report.dual_bound


@contextlib.contextmanager
def _silenced(name: str) -> Iterator[None]:
    """Solvers print from C to the standard output, which is for results.

    SCIP also prints an error for each dual value of a MILP that linopy asks it for.
    """
    with contextlib.ExitStack() as undo:
        logger = logging.getLogger("linopy")
        undo.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        sys.stdout.flush()
        sink = os.open(os.devnull, os.O_WRONLY)
        undo.callback(os.close, sink)
        for descriptor in (1, 2) if name == "scip" else (1,):
            saved = os.dup(descriptor)
            undo.callback(os.close, saved)
            undo.callback(os.dup2, saved, descriptor)
            os.dup2(sink, descriptor)
        yield
