"""A clustered run's result is its plan's evaluation: the periods only stood in for the series."""

import time
from dataclasses import replace

from trajrun.case.dataset.scenarios import stacked
from trajrun.case.dataset.simplified import has_commitment
from trajrun.case.time.whole_series import has_series, whole_series
from trajrun.experiment.clustered.on_series import STAGE, OnSeries
from trajrun.experiment.clustered.refining import Refined
from trajrun.experiment.evaluation.evaluate import evaluate_quietly, together
from trajrun.experiment.solution import Schedule, Solved
from trajrun.results.run import Results
from trajrun.solving.control import Control
from trajrun.solving.search import Outcome
from trajrun.solving.status import Status

OF_PERIODS = (
    "The tables are those of the periods, since your model is of those alone. The plan was tried "
    "on the whole series with the case's own model."
)


def on_the_real_series(refined: Refined, is_users_model: bool, control: Control) -> Solved:
    """It stays with the periods if an evaluation did not finish."""
    solved = refined.solved
    found = refined.evaluations
    if not any(found) or any(isinstance(own, Status) for own in found):
        return solved
    if not solved.has_solution or solved.status is Status.ERROR:
        return solved
    if is_users_model:
        first, *others = solved.schedules
        return replace(
            solved, schedules=[replace(first, notices=[*first.notices, OF_PERIODS]), *others]
        )
    started = time.perf_counter()
    plans = solved.each(lambda schedule, _: schedule.results(), control)
    parts = []
    for schedule, planned, own in zip(solved.schedules, plans, found, strict=True):
        part = _evaluation(schedule, planned, own if isinstance(own, OnSeries) else None, control)
        if part is None:
            return solved
        parts.append(part)
    whole = together(parts, stacked([part.schedules[0].case for part in parts]))
    outcome = Outcome(solved.status, objective=whole.outcome.objective, broken=whole.outcome.broken)
    refining = solved.seconds["refine"] + time.perf_counter() - started
    seconds = solved.seconds | {"refine": refining}
    of_periods = replace(solved.outcome, values=None)
    return Solved(
        whole.schedules, outcome, seconds, solved.size, solved.money, of_periods=of_periods
    )


def _evaluation(
    schedule: Schedule, planned: Results, found: OnSeries | None, control: Control
) -> Solved | None:
    """Of one scenario. The last one of the refining will do, unless it was rougher than need be."""
    case = whole_series(planned.case) if found and has_series(planned.case) else planned.case
    solved = found.solved if found else None
    is_short = case["period_hours"].max() <= control.settings.year_hours
    # Where the periods keep a limit by shedding at a price, so does the series.
    sheds_first = found is None or (bool(found.excesses) and not found.fails)
    if solved is None or sheds_first or (is_short and has_commitment(case)):
        again = evaluate_quietly(
            case, planned.investments, control, STAGE, bool(is_short), sheds_first
        )
        solved = solved if isinstance(again, Status) else again
    if solved is None:
        return None
    own = replace(
        solved.schedules[0], facts=schedule.facts, notices=schedule.notices, unsoftened=case
    )
    return replace(solved, schedules=[own])
