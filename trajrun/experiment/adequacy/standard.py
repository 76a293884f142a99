"""Building to a reliability standard: solve, assess, add cuts, and repeat.

A plan that fails gives a cut, by what each capacity was worth in its draws. The cut asks for as
much as would meet the standard if the risk fell exponentially. A plan that holds with room to
spare eases the cuts again. They are estimates, so only the first plan's bound is proven.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import with_each
from trajrun.case.dataset.variables import CaseArrays
from trajrun.case.settings import settings_of
from trajrun.experiment.adequacy.assess import limits_of_draws
from trajrun.experiment.adequacy.judging import Judge
from trajrun.experiment.adequacy.pooling import as_built, planned_change
from trajrun.experiment.adequacy.simulation import Threads
from trajrun.experiment.adequacy.tables import assessment_of, verdicts
from trajrun.experiment.adequacy.tally import RiskTally
from trajrun.experiment.clustered.refining import Refined
from trajrun.experiment.evaluation.plans import with_plan
from trajrun.experiment.searching import threads_of
from trajrun.results.assessment import Assessment
from trajrun.results.record import ReliabilityRecord
from trajrun.solving.control import Control, Progress
from trajrun.solving.search import Outcome
from trajrun.solving.status import STOPPED_EARLY, UNSOLVABLE, Status, Stop, worst_status

Plan = Callable[[xr.Dataset, Control], Refined]
LEAST_RISK = 0.05  # of the standard: a plan that is never short counts as this when cuts are eased


@dataclass(frozen=True, eq=False)
class Reliable:
    refined: Refined
    record: ReliabilityRecord | None = None
    assessment: Assessment | None = None


@dataclass(frozen=True, eq=False)
class _Tried:
    refined: Refined
    change: Array
    tally: RiskTally
    misses: (
        Array  # for each standard and year: the risk, with its margin, as a share of the standard
    )

    @property
    def cost(self) -> float:
        return self.refined.solved.outcome.objective or 0.0


@dataclass(frozen=True, eq=False)
class _Cut:
    standard: int
    year: int
    worth: Array
    start: float  # what the plan that failed had of it
    excess: float  # the logarithm of that plan's miss
    reach: float  # how much more it asks for

    def eased_by(self, change: Array, misses: Array, aim: float) -> "_Cut":
        """On the secant to a plan that holds."""
        gained = self.worth @ change[:, self.year] - self.start
        spare = -math.log(max(misses[self.standard, self.year], LEAST_RISK) / aim)
        reach = gained * self.excess / (self.excess + max(spare, 0))
        return replace(self, reach=min(self.reach, reach)) if gained > 0 else self


def to_standard(case: xr.Dataset, plan: Plan, control: Control) -> Reliable:
    first = plan(case, control.handing_over_after(control.settings.standard_round_share))
    if not first.solved.has_solution:
        return Reliable(first)
    with contextlib.closing(Threads(threads_of(settings_of(case).solver))) as workers:
        return _Tightening(case, plan, first, workers, control).run()


class _Tightening:
    def __init__(
        self, case: xr.Dataset, plan: Plan, first: Refined, workers: Threads, control: Control
    ) -> None:
        self.case = case
        self.plan = plan
        self.judge = Judge(case, workers, control)
        self.control = control
        self.settings = control.settings
        self.unconstrained = first.solved.outcome
        self.latest = first
        self.rounds = 0
        self.cuts: list[_Cut] = []
        self.best: _Tried | None = None  # the cheapest that holds
        self.last: _Tried | None = None

    def run(self) -> Reliable:
        try:
            return self._search()
        except Stop as stop:
            tried = self.best or self.last
            return self._ended(tried, tried.tally if tried else None, stop.status, is_fresh=False)

    def _search(self) -> Reliable:
        refined: Refined | None = self.latest
        while refined is not None:
            change = self._change_of(refined)
            is_known = self.best is not None and np.allclose(change, self.best.change, atol=1e-6)
            if not is_known:
                tally = self.judge.assessed(change, f"assessing plan {self.rounds + 1}")
                self.last = _Tried(refined, change, tally, self.judge.misses(tally))
            is_settled = is_known or self._learn()
            if is_settled and (found := self._confirmed()):
                return found
            refined = self._next_plan()
        return (self.best and self._confirmed()) or self._unmet()

    def _learn(self) -> bool:
        """From the last plan. Returns whether no better one is to be expected."""
        tried = self.last
        assert tried is not None
        if tried.misses.max() > 1:
            self._cut_off(tried)
            return False
        if self.best is None or tried.cost < self.best.cost:
            self.best = tried
        aim = self.settings.standard_aim
        cuts = [cut.eased_by(tried.change, tried.misses, aim) for cut in self.cuts]
        is_eased = [
            new.reach < old.reach
            and tried.misses[old.standard, old.year] < self.settings.standard_close
            for old, new in zip(self.cuts, cuts, strict=True)
        ]
        self.cuts = cuts
        return not any(is_eased)

    def _confirmed(self) -> Reliable | None:
        """On draws that played no part in choosing it. If it fails there, it is cut off too."""
        best = self.best
        assert best is not None
        tally = self.judge.afresh(best.tally)
        if all(own["is_met"] for own in verdicts(self.case, tally)):
            return self._ended(best, tally, Status.FEASIBLE if self.cuts else Status.OPTIMAL)
        self.best = None
        self.last = replace(best, tally=tally, misses=self.judge.misses(tally))
        self._cut_off(self.last)
        return None

    def _cut_off(self, tried: _Tried) -> None:
        self.control.show(Progress("finding what more capacity is worth"))
        failing = np.flatnonzero(tried.misses.max(axis=1) > 1)
        worths = self.judge.worth(tried.tally, failing) * self.judge.is_chosen[:, None]
        for standard, worth in zip(failing.tolist(), worths, strict=True):
            for year in np.flatnonzero(tried.misses[standard] > 1).tolist():
                excess = math.log(tried.misses[standard, year] / self.settings.standard_aim)
                start = worth[:, year] @ tried.change[:, year]
                self.cuts.append(_Cut(standard, year, worth[:, year], start, excess, excess))

    def _next_plan(self) -> Refined | None:
        """None if there is none, or no round left. Cuts that nothing can meet are eased first."""
        while self.rounds < self.settings.standard_rounds:
            if not all(cut.worth.any() for cut in self.cuts):
                return None
            self.rounds += 1
            share = self.settings.standard_round_share
            case = with_each(self.case, self._with_cuts)
            refined = self.plan(case, self.control.handing_over_after(share))
            status = refined.solved.status
            if status is Status.INTERRUPTED or not (
                refined.solved.has_solution or status in UNSOLVABLE
            ):
                raise Stop(status)
            if refined.solved.has_solution:
                self.latest = refined
                return refined
            if self.best or self.judge.impossibility:
                return None
            utmost, tally = self.judge.utmost
            eased = (cut.eased_by(utmost, self.judge.misses(tally), 1) for cut in self.cuts)
            self.cuts = [
                new if new.reach < old.reach else replace(old, reach=old.reach / 2)
                for old, new in zip(self.cuts, eased, strict=True)
            ]
        return None

    def _with_cuts(self, case: xr.Dataset) -> xr.Dataset:
        """Each is in units of what counts most, which suits a solver's tolerances."""
        weights = np.array([cut.worth for cut in self.cuts])
        scale = weights.max(axis=1)
        least = np.array([cut.start + cut.reach for cut in self.cuts])
        weights = weights / scale[:, None]
        return case.assign(
            CaseArrays.cut_weight.holding(weights * (weights > 1e-9))
            | CaseArrays.cut_year.holding(np.array([cut.year for cut in self.cuts]))
            | CaseArrays.cut_least.holding(least / scale)
        )

    def _change_of(self, refined: Refined) -> Array:
        planned = refined.solved.schedules[0].results()
        return planned_change(with_plan(planned.case, planned.investments))

    def _unmet(self) -> Reliable:
        assert self.last is not None
        if not self.judge.impossibility:
            return self._ended(self.last, self.last.tally, Status.LIMIT, is_fresh=False)
        solved = self.last.refined.solved
        outcome = Outcome(Status.INFEASIBLE, broken=self.judge.impossibility)
        schedules = [replace(own, values=None, facts={}, notices=()) for own in solved.schedules]
        solved = replace(solved, schedules=schedules, outcome=outcome)
        return Reliable(replace(self.last.refined, solved=solved))

    def _ended(
        self, tried: _Tried | None, tally: RiskTally | None, status: Status, is_fresh: bool = True
    ) -> Reliable:
        refined = tried.refined if tried else self.latest
        solved = refined.solved
        notices = []
        if not is_fresh:
            notices.append(_unconfirmed(tried is not None and tried is self.best, status))
        record = assessment = None
        if tried and tally:
            notices += limits_of_draws([as_built(own, tried.change) for own in self.judge.cases])
            assessment = assessment_of(self.case, tally, "standard", notices)
            cheapest = self.unconstrained.objective or 0.0
            record = ReliabilityRecord(
                standards=assessment.record["standards"],
                draws=tally.draws,
                are_draws_fresh=is_fresh,
                rounds=self.rounds + 1,
                objective_without=cheapest,
                cost=tried.cost - cheapest,
            )
        status = worst_status([solved.status, status if status not in UNSOLVABLE else Status.ERROR])
        outcome = replace(solved.outcome, status=status, bound=self.unconstrained.bound)
        first, *others = solved.schedules
        schedules = [replace(first, notices=[*first.notices, *notices]), *others]
        solved = replace(solved, outcome=outcome, schedules=schedules)
        return Reliable(replace(refined, solved=solved), record, assessment)


def _unconfirmed(holds: bool, status: Status) -> str:
    if holds:
        return "The plan met the standard on the draws that chose it, and was not tried on others."
    if status is Status.LIMIT or status not in STOPPED_EARLY:
        return (
            "No plan was found that meets the reliability standard. The case's limits or caps may "
            "forbid what it needs."
        )
    return "The solve was stopped before a plan met the reliability standard."
