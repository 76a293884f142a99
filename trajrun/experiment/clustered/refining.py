"""Periods that are refined until their plan holds on the whole series.

The days in which it falls short become periods. Where the series misses a cap or a limit, the
periods' own is tightened by as much.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from trajrun.case.dataset.caps import BUDGET, Caps
from trajrun.case.dataset.scenarios import has_scenarios, scenarios_of, stacked
from trajrun.case.dataset.simplified import has_commitment
from trajrun.case.dataset.variables import time_step_of
from trajrun.case.time.dating import datings_of
from trajrun.case.time.margins import limit_names, with_margins
from trajrun.case.time.whole_series import (
    SeriesLayout,
    Span,
    has_series,
    with_own_periods,
)
from trajrun.errors import readable
from trajrun.experiment.clustered.on_series import OnSeries
from trajrun.experiment.evaluation.plans import rounded_plan
from trajrun.experiment.evaluation.shortages import emissions_by_year, series_findings, step_sums
from trajrun.experiment.solution import Schedule, Solved
from trajrun.model.data import Data
from trajrun.results.energy import yearly
from trajrun.results.record import SeriesRecord
from trajrun.results.run import Results
from trajrun.solving.control import Control
from trajrun.solving.status import SOLVED, STOPPED_EARLY, Status, worst_status

NOT_EVALUATED = "The plan was not tried on the whole series; 'trajrun replay' does that."


@dataclass(frozen=True)
class Refinement:
    spans: list[Span] = field(default_factory=list)
    cap_margins: dict[str, float] = field(default_factory=dict)  # by the name of a cap or a limit

    def of(self, case: xr.Dataset) -> xr.Dataset:
        return with_margins(with_own_periods(case, self.spans), self.cap_margins)


@dataclass(frozen=True, eq=False)
class Refined:
    solved: Solved
    refinements: list[Refinement]  # of each scenario
    evaluations: list[OnSeries | Status | None]  # likewise, of the last plan


def refined_case(case: xr.Dataset, refinements: list[Refinement]) -> xr.Dataset:
    if all(refinement == Refinement() for refinement in refinements):
        return case
    return stacked([r.of(own) for r, own in zip(refinements, scenarios_of(case), strict=True)])


def refines(case: xr.Dataset) -> bool:
    return has_series(case) and any(dating.refines for dating in datings_of(case).values())


def solve_and_refine(
    case: xr.Dataset,
    solve: Callable[[xr.Dataset, Control], Solved],
    control: Control,
    may_refine: bool = True,
) -> Refined:
    """A case that is not clustered is solved once."""
    started = time.perf_counter()
    share = control.settings.planning_share
    cases = scenarios_of(case)
    is_clustered = any(map(refines, cases))
    solved = solve(case, control.handing_over_after(share) if is_clustered else control)
    control = control.within(1)
    scenarios = [_Refining(own, control) for own in cases]
    if not solved.has_solution:
        return _refined(solved, scenarios)

    ending = Status.LIMIT  # if the plan does not hold
    rounds = control.settings.most_rounds if is_clustered else 0
    for number in range(1, rounds + 1):
        plans = solved.each(lambda schedule, _: schedule.results(), control)
        before = [own.refinement for own in scenarios]
        wanted = [
            own.next_refinement(solved, planned, number, may_refine and number < rounds)
            for own, planned in zip(scenarios, plans, strict=True)
        ]
        if wanted == before:
            break
        again = solve(refined_case(case, wanted), control.handing_over_after(share))
        if not again.has_solution and again.status in STOPPED_EARLY:
            ending = again.status
            break
        has_new_margins = [own.cap_margins for own in wanted] != [own.cap_margins for own in before]
        if not again.has_solution and has_new_margins:
            break  # a margin is our own, so it cannot make the case infeasible
        solved = again
        for own, refinement in zip(scenarios, wanted, strict=True):
            own.refinement = refinement
        if not solved.has_solution:
            break

    if not has_scenarios(case):
        solved = scenarios[0].without_useless_margins(solved)
    if is_clustered:
        seconds = time.perf_counter() - started - solved.seconds["solve"]
        solved = replace(solved, seconds=solved.seconds | {"refine": seconds})
    return _refined(_judged(solved, scenarios, ending), scenarios)


def _refined(solved: Solved, scenarios: "list[_Refining]") -> Refined:
    return Refined(solved, [own.refinement for own in scenarios], [own.found for own in scenarios])


def _judged(solved: Solved, scenarios: "list[_Refining]", ending: Status) -> Solved:
    """A plan that is not known to hold all year is not optimal."""
    pairs = zip(scenarios, solved.schedules, strict=True)
    solved = replace(solved, schedules=[own.noted_in(schedule) for own, schedule in pairs])
    status = worst_status([own.verdict(ending) for own in scenarios])
    is_overruled = solved.status in SOLVED or status is Status.INTERRUPTED
    if solved.has_solution and is_overruled and status is not Status.OPTIMAL:
        return solved.ending_as(status)
    return solved


class _Refining:
    """One scenario's periods, round by round."""

    def __init__(self, case: xr.Dataset, control: Control) -> None:
        self.case = case
        self.control = control
        self.settings = control.settings
        self.refinement = Refinement()
        self.found: OnSeries | Status | None = None  # of the last plan
        self.first_excess = ""
        self.last_excess = np.full(len(Caps(case).names), np.inf)
        self.last_moves: dict[str, tuple[float, float]] = {}  # a limit's miss, and its tightening
        # As it was when it came to its present plan.
        self.earliest: tuple[Solved, Refinement, OnSeries | Status] | None = None
        steps = SeriesLayout(case).steps.sum() if refines(case) else 0
        self.were_short = np.zeros(steps, dtype=bool)
        is_long = time_step_of(case).in_hours(steps) >= self.settings.screening_from_hours
        # The steps that keep their own blocks in a screening; None once evaluations are full ones.
        self.suspects = self.were_short.copy() if is_long and has_commitment(case) else None

    def next_refinement(
        self, solved: Solved, planned: Results, number: int, may_refine: bool
    ) -> Refinement:
        """Evaluates the plan, and returns what the next one is to be made with."""
        if not refines(self.case):
            return self.refinement
        if self.suspects is not None and not may_refine:
            self._stop_screening()
        last = self.found
        if (
            isinstance(last, OnSeries)
            and (rounded_plan(last.planned) == rounded_plan(planned)).all()
        ):
            found: OnSeries | Status = replace(last, planned=planned)
        else:
            self.found = self.earliest = last = None  # which frees their models
            found = OnSeries.of(planned, self.control, self.suspects)
            self.earliest = solved, self.refinement, found
        self.found = found
        if isinstance(found, Status):
            return self.refinement
        wanted = self._refined(found, number) if may_refine and found.fails else self.refinement
        if self.suspects is not None and wanted == self.refinement:
            self._stop_screening()
            return self.next_refinement(solved, planned, number, may_refine)
        if self.suspects is not None:
            self.were_short |= found.short_steps()
            self.suspects = self.were_short | found.steps_of_worst_years()
        return wanted

    def _stop_screening(self) -> None:
        self.suspects = None
        self.found = None

    def without_useless_margins(self, solved: Solved) -> Solved:
        """Those that did not change the plan would only falsify its cost."""
        fails = isinstance(self.found, OnSeries) and self.found.fails
        if fails and self.earliest and self.earliest[1].cap_margins != self.refinement.cap_margins:
            solved, self.refinement, self.found = self.earliest
        return solved

    def verdict(self, ending: Status) -> Status:
        if isinstance(self.found, Status):
            return self.found if self.found in STOPPED_EARLY else Status.LIMIT
        return ending if self.found and self.found.fails else Status.OPTIMAL

    def noted_in(self, schedule: Schedule) -> Schedule:
        if not refines(self.case):
            return replace(schedule, notices=[NOT_EVALUATED] if has_series(self.case) else [])
        margins = self.refinement.cap_margins
        layout = SeriesLayout(self.case)
        record: SeriesRecord = {"added": [layout.dates(span) for span in self.refinement.spans]}
        notices = []
        if margins:
            record["cap_margins"] = margins
            by = ", and ".join(_margin_words(self.case, *margin) for margin in margins.items())
            notices.append(
                f"On the whole series, an earlier plan {self.first_excess}. "
                f"So the periods are held {by}."
            )
        if isinstance(self.found, Status):
            notices.append(
                "The evaluation on the whole series did not finish "
                f"({self.found.replace('_', ' ')}), so the plan may fall short."
            )
        elif self.found and schedule.values is not None:
            record.update(series_findings(self.found.whole, self.found.excess_tonnes))
            if self.found.fails:
                notices.append(self.found.complaint())
        return replace(schedule, facts={"whole_series": record}, notices=notices)

    def _refined(self, found: OnSeries, number: int) -> Refinement:
        settings = self.settings
        spans = self.refinement.spans
        margins = dict(self.refinement.cap_margins)
        if found.is_short:
            spans = found.spans_with(spans, found.unforeseen_peaks(), 2**number)
        self.first_excess = self.first_excess or found.excesses
        for limit, year in zip(*np.nonzero(found.over_limits), strict=True):
            spans = self._for_limit(found, limit, year, number, spans, margins)
        if not found.excess.any():
            return Refinement(spans, margins)
        case = found.planned.case
        caps = Caps(case)
        emitted = caps.counts @ emissions_by_year(found.planned)
        is_stubborn = found.excess > self.last_excess / 2
        lowering = np.maximum(
            settings.cap_overshoot * found.excess, settings.least_lowered * emitted
        )
        lowering *= np.where(is_stubborn, number, 1) * (found.excess > 0)
        is_unseen = lowering > settings.most_lowered * emitted
        # The next plan's evaluation will differ by as much, and each takes long.
        lowering = np.maximum(lowering, settings.spare_margins * found.lacking_spare(settings))
        is_lowered = (lowering > 0) & ~is_unseen
        if is_lowered.any() and self.suspects is None:
            emitted = np.minimum(emitted, found.least_on_periods(is_lowered, self.control))
        unused = (caps.tonnes - emitted).clip(0)
        for rank in np.flatnonzero(is_lowered):
            name = caps.names[rank]
            margins[name] = margins.get(name, 0.0) + float(unused[rank] + lowering[rank])
        for rank in np.flatnonzero(is_unseen):
            counts = caps.counts[rank, np.searchsorted(case["year"].values, found.layout.year)]
            tonnes = found.unforeseen_emissions() * counts
            needed = np.searchsorted(np.cumsum(-np.sort(-tonnes.clip(0))), found.excess[rank]) + 1
            most = max(settings.most_added * (counts > 0).sum(), 2**number)
            spans = found.spans_with(spans, tonnes[None, :], int(min(needed, most)))
        self.last_excess = np.where(is_unseen | (found.excess == 0), np.inf, found.excess)
        return Refinement(spans, margins)

    def _for_limit(
        self,
        found: OnSeries,
        limit: int,
        year: int,
        number: int,
        spans: list[Span],
        margins: dict[str, float],
    ) -> list[Span]:
        """A few pieces that explain the miss are added. Else it changes the `margins`."""
        case = found.planned.case
        data = Data(case)
        layout = found.layout
        over = found.over_limits[limit, year]
        is_total = data.limits.over[limit] == "horizon"
        counts = is_total | (layout.year == data.year[year])
        amounts = np.sign(over) * found.unforeseen_sums()[limit] * counts
        needed = np.searchsorted(np.cumsum(-np.sort(-amounts.clip(0))), abs(over)) + 1
        name = limit_names(case)[limit, year]
        is_of_power = data.limits.of[limit] == "power"
        if is_of_power or (needed <= 2**number and name not in margins):
            wanted = found.spans_with(spans, amounts[None, :], int(min(needed, 2**number)))
            if is_of_power or wanted != spans:
                return wanted
        # The secant method: the series follows the periods only in part.
        last_over, last_step = self.last_moves.get(name, (over, 0.0))
        is_nearer = 0 < over / last_over < 1
        slope = last_step / (last_over - over) if is_nearer else 1
        step = self.settings.cap_overshoot * over * min(slope, 2**number)
        self.last_moves[name] = over, step
        sums = yearly(data, step_sums(found.planned)[limit]) / data.time_step.hours
        bound = (data.limits.at_most if over > 0 else data.limits.at_least)[limit, year]
        # From where the periods are, which may be short of their bound.
        reached = sums.sum() if is_total else sums[year]
        margins[name] = float(bound - reached + step)
        return spans


def _margin_words(case: xr.Dataset, name: str, amount: float) -> str:
    if name in Caps(case).names:
        return f"below the cap, by {readable(amount)} t in {'all' if name == BUDGET else name}"
    return f"{'below' if amount > 0 else 'above'} the limit {name}, by {readable(abs(amount))}"
