"""Periods that are mended until their plan holds on the whole series.

The spans in which it falls short become periods. Where the series exceeds a cap, the periods' own
cap is lowered by as much.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
import xarray as xr

from trajrun.case.dataset.caps import BUDGET, Caps
from trajrun.case.dataset.scenarios import has_scenarios, scenarios_of, stacked
from trajrun.case.dataset.variables import time_step_of
from trajrun.case.time.dating import datings_of
from trajrun.case.time.whole_series import (
    SeriesLayout,
    Span,
    has_series,
    with_cap_margins,
    with_own_periods,
)
from trajrun.experiment.clustered.trial import Trial, has_commitment
from trajrun.experiment.given_plan.plans import emissions_by_year, rounded_plan
from trajrun.experiment.optimising import Show, Solved
from trajrun.experiment.running import Found, warn
from trajrun.experiment.scenarios.combining import SolvedPart, mean_trial, worst_status
from trajrun.results.run import Results
from trajrun.solving.clock import Clock
from trajrun.solving.status import STOPPED_EARLY, Status

MOST_ROUNDS = 12
SOLVE_SHARE = 0.3  # of the time left, after which a solve with a plan hands over to its trial
QUICK_FROM_HOURS = 2000  # of a series, which is then tried without commitment first
OVERSHOOT = 1.1  # of an excess, since a tonne less in the periods is not quite one in the series
LEAST_LOWERED = 1e-3  # of what the periods emit
MOST_LOWERED = 0.5  # likewise; a larger excess comes from spans that they lack
MOST_ADDED = 0.1  # of a year's spans in one round, of those that it takes to explain an excess


@dataclass(frozen=True)
class Refinement:
    spans: list[Span] = field(default_factory=list)
    cap_margins: dict[str, float] = field(default_factory=dict)  # tonnes, by the name of a cap

    def of(self, case: xr.Dataset) -> xr.Dataset:
        return with_cap_margins(with_own_periods(case, self.spans), self.cap_margins)


@dataclass(eq=False)
class Refined:
    solved: SolvedPart
    refinement: Refinement = field(default_factory=Refinement)
    trial: Trial | None = None
    ending: Status | None = None  # of a further round that was cut short
    excesses: str = ""  # those of the first plan that exceeded a cap
    seconds: float = 0.0

    def recorded_in(self, results: Results, case: xr.Dataset) -> Results:
        """`case` is the one before any refinement."""
        if not has_series(case) or (results.objective is None and not self.seconds):
            return results
        if not refines(case):
            warn(results, "The plan was not tried on the whole series; 'trajrun replay' does that.")
            return results
        run, margins = results.run, self.refinement.cap_margins
        run["whole_series"] = {
            "added": [SeriesLayout(case).dates(s) for s in self.refinement.spans]
        }
        run["seconds"]["refine"] = self.seconds - run["seconds"]["solve"]
        if margins:
            run["whole_series"]["cap_margins"] = margins
            by = ", and ".join(
                f"{tonnes:,.6g} t in {'all' if name == BUDGET else name}"
                for name, tonnes in margins.items()
            )
            text = f"On the whole series, an earlier plan exceeded {self.excesses}."
            warn(results, f"{text} So the periods are held below the cap, by {by}.")
        if results.objective is not None and (status := self._judged(results)):
            is_overruled = results.status == Status.OPTIMAL or status is Status.INTERRUPTED
            run["status"] = status.value if is_overruled else results.status
        return results

    def _judged(self, results: Results) -> Status | None:
        """A plan that is not known to hold all year is not optimal."""
        if self.trial is None or not self.trial.is_finished:
            ending = Status(
                results.status if self.trial is None else self.trial.whole.results.status
            )
            text = f"The trial on the whole series did not finish ({ending.replace('_', ' ')})"
            warn(results, f"{text}, so the plan may fall short.")
            return ending if ending in STOPPED_EARLY else Status.LIMIT
        results.run["whole_series"].update(self.trial.facts())
        if not self.trial.fails:
            return None
        warn(results, self.trial.complaint())
        return self.ending or Status.LIMIT


@dataclass(eq=False)
class Mended:
    """A case's last solve, and how the periods of each of its scenarios were mended."""

    found: Found
    states: list[Refined]

    @property
    def refinements(self) -> list[Refinement]:
        return [state.refinement for state in self.states]

    def recorded_in(self, results: Results, case: xr.Dataset) -> Results:
        """`case` is the one before any refinement."""
        if not has_scenarios(case):
            return self.states[0].recorded_in(results, case)
        run, parts = results.run, results.scenarios.items()
        for state, own, (name, part) in zip(self.states, scenarios_of(case), parts, strict=True):
            state.recorded_in(part, own)  # it shares the run's notices and seconds
            run["status"] = worst_status([run["status"], part.status]).value
            if "whole_series" in part.run:
                run["scenarios"][name]["whole_series"] = part.run["whole_series"]
        if tried := mean_trial(run["scenarios"]):
            run["whole_series"] = tried
        return results


def refined_case(case: xr.Dataset, refinements: list[Refinement]) -> xr.Dataset:
    if all(refinement == Refinement() for refinement in refinements):
        return case
    return stacked([r.of(own) for r, own in zip(refinements, scenarios_of(case), strict=True)])


def refined(
    case: xr.Dataset,
    solve: Callable[[xr.Dataset, Clock], Found],
    clock: Clock,
    show: Show,
    may_mend: bool = True,
) -> Mended:
    started, cases = time.perf_counter(), scenarios_of(case)
    tried = [has_series(own) and refines(own) for own in cases]
    found = solve(case, clock.handing_over_after(SOLVE_SHARE) if any(tried) else clock)
    last, clock = Mended(found, [Refined(part) for part in found.parts]), clock.up_to_handover()
    if not any(tried) or found.outcome.values is None:
        return last
    rounds = {
        n: _Rounds(cases[n], last.states[n], clock, show) for n in range(len(cases)) if tried[n]
    }
    for number in range(1, MOST_ROUNDS + 1):
        before, mended = last.refinements, last.refinements
        for rank, own in rounds.items():
            is_stopped = last.found.outcome.status is Status.INTERRUPTED
            mended[rank] = own.tried(number, may_mend and number < MOST_ROUNDS, is_stopped)
        if mended == before:
            break
        again = solve(refined_case(case, mended), clock.handing_over_after(SOLVE_SHARE))
        if again.outcome.values is None and again.outcome.status in STOPPED_EARLY:
            for state in last.states:
                state.ending = again.outcome.status  # the plan in hand is kept, though it fails
            break
        margins = [[refinement.cap_margins for refinement in own] for own in (mended, before)]
        if again.outcome.values is None and margins[0] != margins[1]:
            break  # the margin is our own, so it cannot make the case infeasible
        last.found = again
        for state, part, refinement in zip(last.states, again.parts, mended, strict=True):
            state.solved, state.refinement = part, refinement
        if again.outcome.values is None:
            break
    if isinstance(last.found, Solved):
        rounds[0].drop_useless_margins()
        last.found = cast(Solved, last.states[0].solved)
    for state in last.states:
        state.seconds = time.perf_counter() - started
    return last


def refines(case: xr.Dataset) -> bool:
    return any(dating.refines for dating in datings_of(case).values())


class _Rounds:
    def __init__(self, case: xr.Dataset, state: Refined, clock: Clock, show: Show) -> None:
        self.state, self.clock, self.show = state, clock, show
        self.were_short = np.zeros(SeriesLayout(case).steps.sum(), dtype=bool)
        is_long = time_step_of(case).in_hours(len(self.were_short)) >= QUICK_FROM_HOURS
        # The steps that keep their own blocks in a quick trial; None once trials are full ones.
        self.suspects = self.were_short.copy() if is_long and has_commitment(case) else None
        self.last_excess = np.full(len(Caps(case).names), np.inf)
        self.earliest = state  # as it was when it came to its present plan

    def tried(self, number: int, may_mend: bool, is_stopped: bool = False) -> Refinement:
        """The state's plan gets its trial. Returns what the next one is to be made with."""
        state, last = self.state, self.state.trial
        if is_stopped:
            state.trial = None
            return state.refinement
        planned = state.solved.results()
        if self.suspects is not None and not may_mend:
            self.suspects, last = None, None
        if last is not None and (rounded_plan(last.planned) == rounded_plan(planned)).all():
            state.trial = replace(last, planned=planned)
        else:
            state.trial = Trial.of(planned, self.clock, self.show, self.suspects)
            self.earliest = replace(state)
        mended = self._mended(state.trial, number) if may_mend else state.refinement
        if self.suspects is None or not state.trial.is_finished:
            return mended
        if mended == state.refinement:
            self.suspects, state.trial = None, None
            return self.tried(number, may_mend)
        self.were_short |= state.trial.short_steps()
        self.suspects = self.were_short | state.trial.steps_of_worst_years()
        return mended

    def drop_useless_margins(self) -> None:
        """Those that did not change the plan would only falsify its cost."""
        state, earliest = self.state, self.earliest
        has_more = state.refinement.cap_margins != earliest.refinement.cap_margins
        if has_more and state.trial is not None and state.trial.fails:
            state.solved, state.refinement = earliest.solved, earliest.refinement
            state.trial = earliest.trial

    def _mended(self, trial: Trial, number: int) -> Refinement:
        spans, margins = self.state.refinement.spans, dict(self.state.refinement.cap_margins)
        if not trial.fails:
            return self.state.refinement
        if trial.is_short:
            spans = trial.spans_with(spans, trial.unforeseen_peaks(), 2**number)
        if not trial.excess.any():
            return Refinement(spans, margins)
        caps = Caps(case := trial.planned.case)
        emitted = caps.counts @ emissions_by_year(trial.planned)
        self.state.excesses = self.state.excesses or trial.whole.excesses()
        is_stubborn = trial.excess > self.last_excess / 2
        lowering = np.maximum(OVERSHOOT * trial.excess, LEAST_LOWERED * emitted)
        lowering *= np.where(is_stubborn, number, 1) * (trial.excess > 0)
        is_unseen = lowering > MOST_LOWERED * emitted
        years, unused = case["year"].values, (caps.tonnes - emitted).clip(0)
        for rank in np.flatnonzero((trial.excess > 0) & ~is_unseen):
            name = caps.names[rank]
            margins[name] = margins.get(name, 0.0) + float(unused[rank] + lowering[rank])
        for rank in np.flatnonzero(is_unseen):
            counts = caps.counts[rank, np.searchsorted(years, trial.layout.year)]
            tonnes = trial.unforeseen_emissions() * counts
            count = np.searchsorted(np.cumsum(-np.sort(-tonnes.clip(0))), trial.excess[rank]) + 1
            most = MOST_ADDED * (counts > 0).sum()
            spans = trial.spans_with(spans, tonnes[None, :], int(min(count, max(most, 2**number))))
        self.last_excess = np.where(is_unseen | (trial.excess == 0), np.inf, trial.excess)
        return Refinement(spans, margins)
