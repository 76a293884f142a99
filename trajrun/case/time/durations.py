"""Keys in hours must be whole numbers of time steps."""

from pydantic import BaseModel

from trajrun.case.network.expansion import Network
from trajrun.case.schema.files import System
from trajrun.case.schema.keys import duration_keys
from trajrun.case.schema.validation import Reporter
from trajrun.files.document import KeyPath
from trajrun.temporal.steps import TimeStep


def check_durations(
    spec: BaseModel,
    path: KeyPath,
    step: TimeStep,
    reporter: Reporter,
    local_paths: dict[str, KeyPath] | None = None,
) -> bool:
    """Where whole hours are no whole steps either, a duration is rounded up instead."""
    all_fit = True
    for key in (key for key in duration_keys(type(spec)) if key in spec.model_fields_set):
        given, at = vars(spec)[key], (local_paths or {}).get(key, (*path, key))
        listed = given if isinstance(given, list | dict) else [given]
        odd = [h for h in listed if isinstance(h, int | float) and not step.fits(h)]
        if odd and step.divides_an_hour:
            cause = f"{odd[0]:g} hours are no whole number of {step.minutes:g}-minute time steps"
            nearest = f"{step.in_hours(step.count(odd[0])):.4g}"
            reporter.fault(at, cause, f"Write {nearest}, or set a shorter system.step_minutes.")
            all_fit = False
        elif odd:
            reporter.notice(at, f"this is rounded up to whole time steps of {step.hours:g} hours.")
    return all_fit


def check_system_durations(system: System, network: Network, reporter: Reporter) -> None:
    step = system.time_step
    if system.snapshot_hours and "step_minutes" in system.model_fields_set:
        cause = "'snapshot_hours' stands in place of this"
        reporter.fault(("system", "step_minutes"), cause, "Keep one of the two.")
    for part in network.assets.values():
        check_durations(part.spec, part.path, step, reporter, part.local_paths)
        for name, kind in part.spec.start_types.items():
            check_durations(kind, (*part.at("start_types"), name), step, reporter)
    years = {("system", "years", str(year)): time for year, time in system.years.items()}
    for path, time in ({("system",): system} | years).items():
        if time.periods:
            check_durations(time.periods, (*path, "periods"), step, reporter)
        if time.time_series and step.divides_an_hour:
            clustering = time.time_series.model_copy(update={"fill_gaps": 0})
            check_durations(clustering, (*path, "time_series"), step, reporter)
        elif time.time_series:
            cause = "a time series needs steps that divide an hour"
            reporter.fault(("system", "snapshot_hours"), cause, "Give 'step_minutes' instead.")
