"""What a command needs before it solves: a case with usable solver settings, and its control."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import xarray as xr

from trajrun.case.dataset.scenarios import with_each
from trajrun.case.loading import load_case
from trajrun.case.settings import reconfigure, settings_of
from trajrun.case.sources.finding import CaseSource
from trajrun.case.time.whole_series import following_edits
from trajrun.errors import log, refusal, some
from trajrun.experiment.evaluation.rolling import with_a_beginning
from trajrun.results.former_rules import for_solving
from trajrun.solving.backends.highs_options import check_options, proofless_options
from trajrun.solving.backends.others import check_solver
from trajrun.solving.control import Control, Show
from trajrun.solving.signals import catching_signals


def prepared(case: xr.Dataset | CaseSource, options: dict[str, Any]) -> xr.Dataset:
    if isinstance(case, xr.Dataset):
        case = reconfigure(for_solving(case), **options)
    else:
        case = load_case(case, **options)
    case = with_a_beginning(with_each(case, following_edits))
    solver = settings_of(case).solver
    if solver.name == "highs":
        check_options(solver.options)
        if loose := proofless_options(solver.options):
            log.warning(f"With {some(loose)} set, HiGHS proves neither a bound nor infeasibility.")
        return case
    check_solver(solver.name, solver.options, solver.threads or 1)
    if solver.stall:
        log.warning(f"{solver.name} does not show its progress, so --stall cannot stop it.")
    if solver.method == "staged":
        raise refusal("--solver", "the staged method needs HiGHS", "Add --method direct.")
    return case


def has_own_ending(case: xr.Dataset) -> bool:
    """Whether its user has said when a solve is to end."""
    solver = settings_of(case).solver
    return any(given is not None for given in (solver.gap, solver.time_limit, solver.stall))


@contextlib.contextmanager
def controlling(
    case: xr.Dataset, loading: float, persists: bool, progress: Show | None
) -> Iterator[Control]:
    """The seconds of `loading` count against the time limit, for no more than half of it."""
    limit = settings_of(case).solver.time_limit
    control = Control(persists=persists).lasting(limit and max(limit - loading, limit / 2))
    with catching_signals(control.stop.set):
        yield replace(control, show=progress) if progress else control
