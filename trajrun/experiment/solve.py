"""The command `solve`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import linopy
import xarray as xr

from trajrun.case.sources import CaseSource
from trajrun.case.storing import fingerprint
from trajrun.choices import DEFAULT_CASE
from trajrun.errors import refusal
from trajrun.experiment.refining import refined
from trajrun.experiment.running import prepared, run_case
from trajrun.results.run import Folder, Results, check_target, write_run
from trajrun.solving.interrupts import catching_interrupts
from trajrun.solving.search import Progress


def solve(
    case: xr.Dataset | CaseSource = DEFAULT_CASE,
    *,
    model: linopy.Model | None = None,
    out: Folder | None = None,
    force: bool = False,
    units: bool = False,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Results:
    """Solve a case, check the solution, and write the results to `out` if that is given.

    `options` are those of `load_case`. `model` is the case's `build_model`, changed as you like;
    it receives the solution. `units` adds a unit-by-unit schedule. Infeasibility, a time limit and
    Ctrl-C do not raise: see `Results.status`.
    """
    case = prepared(case, options)
    if model is not None and model.parameters.attrs.get("case") != fingerprint(case):
        mend = "Pass the Dataset that build_model was given, with no options that change it."
        raise refusal("model", "it was not built from this case", mend)
    if out is not None:
        check_target(Path(out), force)
    run = partial(run_case, model=model, units=units, progress=progress)
    results = refined(case, run, progress, may_add=model is None)[0]
    if out is not None:
        with catching_interrupts():
            write_run(results, Path(out), force)
    return results
