"""`--window`: a case that is operated with limited foresight."""

import numpy as np
import xarray as xr

from trajrun.case.dataset.scenarios import scenarios_of, with_each
from trajrun.case.dataset.variables import ASSETS, CaseArrays, time_step_of
from trajrun.case.schema.files import Solver
from trajrun.case.settings import dump_settings, settings_of
from trajrun.case.time.whole_series import has_series, whole_series
from trajrun.errors import log, refusal, some
from trajrun.experiment.evaluation.plans import chooses_its_plan
from trajrun.results.record import HorizonRecord

LOOK_AHEAD_HOURS = 24


def horizon_of(solver: Solver) -> HorizonRecord | None:
    if solver.window is None:
        return None
    ahead = LOOK_AHEAD_HOURS if solver.look_ahead is None else solver.look_ahead
    return HorizonRecord(window=solver.window, look_ahead=ahead)


def is_rolling(case: xr.Dataset) -> bool:
    return settings_of(case).solver.window is not None


def with_a_beginning(case: xr.Dataset) -> xr.Dataset:
    """A first window cannot know how its period ends, so nothing wraps."""
    solver = settings_of(case).solver
    if solver.window is None:
        if solver.look_ahead is not None:
            raise refusal("--look-ahead", "it applies to a rolling horizon only", "Add --window.")
        return case
    if solver.name != "highs" or solver.method == "direct":
        cause = "a rolling horizon is a method of its own, on HiGHS"
        raise refusal("--window", cause, "Leave out --solver and --method.")
    step = time_step_of(case)
    for flag, hours in (("--window", solver.window), ("--look-ahead", solver.look_ahead or 0)):
        if not step.fits(hours):
            cause = f"{hours:g} hours are no whole number of time steps"
            raise refusal(flag, cause, f"Write {step.in_hours(step.count(hours)):.4g}.")
    case = with_each(case, lambda own: whole_series(own) if has_series(own) else own)
    if (case["wrap_commitment"] == 1).any():
        cause = "a rolling horizon does not see its period's end from its beginning"
        raise refusal("wrap_commitment", cause, "Remove this key, or --window.")
    settings = settings_of(case).model_copy(update={"wrap_commitment": False})
    case = with_each(case, _beginning_empty)
    return case.assign_attrs(settings=dump_settings(settings))


def _beginning_empty(case: xr.Dataset) -> xr.Dataset:
    data = CaseArrays(case)
    assets = data.assets
    is_cyclic = (assets.type == "storage") & np.isnan(assets.initial_level[:, 0])
    has_floor = (assets.min_level > 0).any(axis=1)
    has_floor |= (data.seasonal_min_level > 0).any(axis=1)
    if (is_cyclic & has_floor).any():
        names = some(data.asset[is_cyclic & has_floor])
        cause = f"{names} has a 'min_level', and no level to begin at"
        raise refusal("--window", cause, "Give it an 'initial_level'.")
    notices = list(case.attrs.get("notices", []))
    if is_cyclic.any():
        names = some(data.asset[is_cyclic])
        notices.append(f"--window: without an 'initial_level', {names} begins empty.")
        log.warning(notices[-1])
    level = ASSETS.parameters["initial_level"].name
    begun = case[level].where(~xr.DataArray(is_cyclic, dims="asset"), 0.0)
    unwrapped = CaseArrays.wrap_commitment.holding(0.0)
    return case.assign({level: begun} | unwrapped).assign_attrs(notices=notices)


def check_given_plan(case: xr.Dataset) -> None:
    if is_rolling(case) and any(map(chooses_its_plan, scenarios_of(case))):
        cause = "a rolling horizon operates a given plan, and this case can build or retire"
        raise refusal("--window", cause, "Solve it without, and give that run as --plan.")


def check_switches(case: xr.Dataset, are_fewest_wanted: bool) -> None:
    if is_rolling(case) and are_fewest_wanted:
        cause = "it would look beyond each window"
        raise refusal("--fewest-switches", cause, "Leave out this, or --window.")
