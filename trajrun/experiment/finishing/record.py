"""A run's record, made once from its solution and from what was found of each scenario."""

import platform
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any, cast

import psutil
import xarray as xr

from trajrun.case.dataset.scenarios import has_scenarios, stacked
from trajrun.case.dataset.storing import fingerprint
from trajrun.case.settings import ADAPTED, settings_of, variant_of
from trajrun.experiment.evaluation.by_name import plan_of
from trajrun.experiment.evaluation.rolling import horizon_of
from trajrun.experiment.scenarios.combining import combined
from trajrun.experiment.searching import gap_of, method_of, threads_of
from trajrun.experiment.solution import Solved
from trajrun.results.migrations import FORMAT_VERSION
from trajrun.results.record import Machine, ReplayRecord, RunRecord
from trajrun.results.run import Results
from trajrun.solving.problem import BOUND_TOLERANCE
from trajrun.solving.search import relative_gap
from trajrun.solving.status import UNSOLVABLE, Status, worst_status

SOLVER_FAILED = "the solver failed. Look for numbers of very different sizes in the case."


def results_of(
    solved: Solved, parts: list[Results], replayed: ReplayRecord | None, changed_model: bool
) -> Results:
    parts = [replace(own, case=own.case.drop_dims("cut", errors="ignore")) for own in parts]
    case = stacked([part.case for part in parts])
    results = combined(case, parts, solved.extension or 0.0) if has_scenarios(case) else parts[0]
    run: dict[str, Any] = _heading(case) | dict(results.run) | _claims(solved, results)
    run["seconds"] = {"load": case.attrs.get("load_seconds", 0.0)}
    run["seconds"] |= solved.seconds | results.run["seconds"]
    run["model"] = solved.size
    run["notices"] = [*case.attrs.get("notices", []), *results.run["notices"]]
    run["own_model"] = results.run.get("own_model") or solved.extension is not None
    if run["own_model"]:
        run["changed_model"] = changed_model
    if periods := solved.of_periods:
        run["gap"] = relative_gap(periods.objective, periods.bound, solved.money)
        run["whole_series"] |= {
            "periods_objective": periods.objective,
            "periods_bound": periods.bound,
        }
    if replayed is not None:
        run["replay"] = replayed | results.run["replay"]
    if horizon := horizon_of(settings_of(case).solver):
        run["rolling_horizon"] = horizon
    plan = plan_of(case)
    if plan and results.objective is not None:
        run["plan"] = plan
    return replace(results, run=cast(RunRecord, run))


def _claims(solved: Solved, results: Results) -> dict[str, Any]:
    """The status, the bound and the gap. A bound above the solution is an error."""
    objective = results.objective
    bound = solved.outcome.bound
    refuted = solved.outcome.refuted_bound
    is_diagnosed = solved.status in UNSOLVABLE and results.status in UNSOLVABLE
    status = results.status if is_diagnosed else worst_status([solved.status, results.status])
    claims: dict[str, Any] = {"status": str(status), "bound": bound, "gap": None}
    if results.costs is None or objective is None:
        return claims | ({"causes": [SOLVER_FAILED]} if status == Status.ERROR else {})
    size = results.costs["cost"].abs().sum() + 10 * solved.money
    if bound is not None and bound > objective + BOUND_TOLERANCE * size:
        refuted = bound
    if refuted is not None:
        cause = (
            f"the solver claimed a bound of {refuted:,.10g}, but a verified solution costs "
            f"{objective:,.10g}. That solution is kept, and nothing is proven"
        )
        return claims | {"status": Status.ERROR.value, "bound": None, "causes": [cause]}
    bound = bound and min(bound, objective)  # by no more than rounding
    return claims | {"bound": bound, "gap": relative_gap(objective, bound, solved.money)}


def _heading(case: xr.Dataset) -> dict[str, Any]:
    settings = settings_of(case)
    solver = settings.solver
    return {
        "format_version": FORMAT_VERSION,
        "name": case.attrs["name"],
        "variant": variant_of(case),
        "resolution": settings.resolution,
        "adaptive": ADAPTED in case.attrs,
        **dict.fromkeys(("status", "objective", "bound", "gap")),
        "currency": case.attrs["currency"],
        "method": method_of(solver),
        "solver": solver.name,
        "target_gap": gap_of(solver),
        "time_limit": solver.time_limit,
        "seed": solver.seed,
        "threads": threads_of(solver),
        "versions": _versions(),
        "machine": _machine(),
        "fingerprint": fingerprint(case),
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
    }


@cache
def _versions() -> dict[str, str]:
    packages = ("trajrun", "linopy", "highspy", "xarray", "pandas")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


def _machine() -> Machine:
    return {
        "host": platform.node(),
        "system": f"{platform.system()} {platform.release()}",
        "processor": platform.machine(),
        "cores": psutil.cpu_count(),
        "memory_mb": psutil.virtual_memory().total // 10**6,
    }
