"""From a solution to checked results: ties are broken, and prices or causes are found."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import scenario_name
from trajrun.case.time.timestamps import with_timestamps
from trajrun.errors import log, readable, some
from trajrun.experiment.building import LARGE
from trajrun.experiment.evaluation.evaluate import served
from trajrun.experiment.evaluation.every_step import hides_steps, on_every_step
from trajrun.experiment.evaluation.plans import chooses_its_plan
from trajrun.experiment.evaluation.shortages import (
    adequacy,
    excess_record,
    excess_words,
    missed_power,
    replay_findings,
    series_findings,
)
from trajrun.experiment.finishing import ties
from trajrun.experiment.finishing.both_ways import both_ways_notice, lost_both_ways
from trajrun.experiment.finishing.diagnosis import diagnose
from trajrun.experiment.finishing.long_run import long_run_duals
from trajrun.experiment.finishing.prices import not_found, prices_of_duals, short_run_prices
from trajrun.experiment.finishing.record import results_of
from trajrun.experiment.finishing.switches import with_fewest_switches
from trajrun.experiment.rules.security import security_record
from trajrun.experiment.searching import before_the_check
from trajrun.experiment.solution import Schedule, Solved
from trajrun.memory import give_back
from trajrun.model.data import Data
from trajrun.model.security import Security
from trajrun.results.checker.verify import check
from trajrun.results.record import VIOLATIONS_RECORDED, ReplayRecord, RunRecord
from trajrun.results.run import Results, total_of
from trajrun.results.tables import hand_to_model
from trajrun.results.units import UnitRun, unit_schedules
from trajrun.solving.control import Control, Progress
from trajrun.solving.search import Limits, Outcome, Search
from trajrun.solving.shedding import NOTICEABLE
from trajrun.solving.status import UNSOLVABLE, Status
from trajrun.solving.watching import compute

SWITCHES = "taking the fewest switches"


@dataclass(frozen=True)
class Extras:
    """What is wanted beside the solution."""

    units: bool = False
    prices: bool = False
    tie_break_below: float = -math.inf  # a cheaper solution is given the fewest switches
    causes: bool = True  # of a case that has no solution
    replayed: ReplayRecord | None = None  # what a replay's record says of its plan
    every_step: bool = False  # a plan on long blocks is dispatched on each, too
    changed_model: bool = False  # by a user, in its operation

    def leaving_time(self, control: Control) -> Control:
        count = self.prices + self.every_step + (self.tie_break_below > -math.inf)
        share = 1 - control.settings.extra_share * count
        return control.handing_over_after(share) if count else control


def finish(solved: Solved, extras: Extras, control: Control) -> Results:
    if extras.prices and solved.has_solution and chooses_its_plan(solved.schedules[0].case):
        solved = _with_long_run_duals(solved, control)
    # A user's rows for several scenarios are in no scenario's own problem.
    may_change = solved.users_joint is None
    parts = solved.each(
        partial(_finished, replace(solved.outcome, values=None), extras, may_change), control
    )
    for part in parts:
        for notice in part.run["notices"]:
            log.warning(notice)
    results = results_of(solved, parts, extras.replayed, extras.changed_model)
    verdict = results.run.get("check")
    if verdict and not verdict["passed"]:
        times = "once" if verdict["count"] == 1 else f"{verdict['count']} times"
        log.warning(f"The solution breaks the case's rules {times}: {verdict['violations'][0]}")
    return results


def _with_long_run_duals(solved: Solved, control: Control) -> Solved:
    started = time.perf_counter()
    soon = before_the_check(control, solved.seconds["build"]).within(1)
    found = long_run_duals(solved, soon)
    schedules = [
        replace(own, duals=found if isinstance(found, Status) else found[rank])
        for rank, own in enumerate(solved.schedules)
    ]
    seconds = solved.seconds | {"prices": time.perf_counter() - started}
    return replace(solved, schedules=schedules, seconds=seconds)


def _finished(
    outcome: Outcome, extras: Extras, may_change: bool, schedule: Schedule, control: Control
) -> Results:
    """One scenario's tables, with its own part of the record."""
    own = _Finishing(schedule, outcome.status, control)
    if schedule.values is None:
        results = schedule.results()
        if outcome.status in UNSOLVABLE and outcome.broken:
            own.facts["causes"] = list(outcome.broken)
        elif outcome.status in UNSOLVABLE and extras.causes:
            own.find_causes()
    else:
        own.notices += [f"{words}. That was not mended." for words in outcome.broken]
        if may_change and not outcome.broken:
            cost = math.inf if schedule.built.foresight else outcome.objective
            if cost is not None and cost < extras.tie_break_below:
                own.take_fewest_switches(share=0.5 if extras.prices else 1)
            own.break_ties()
        results = own.checked(own.results(), extras.units)
        own.assess(results)
        if extras.every_step and hides_steps(schedule.case):
            own.dispatch_on_every_step(results, share=0.5 if extras.prices else 1)
        if extras.prices:
            results = own.priced(results)
    if extras.replayed is not None:
        own.facts["replay"] = replay_findings(results, schedule.excess_tonnes)
    name = scenario_name(schedule.case)
    notices = [*own.notices, *schedule.notices]
    own.facts["notices"] = [f"Scenario {name}: {text}" if name else text for text in notices]
    return replace(results, run=cast(RunRecord, results.run | schedule.facts | own.facts))


class _Finishing:
    def __init__(self, schedule: Schedule, status: Status, control: Control) -> None:
        self.schedule = schedule
        self.built = schedule.built
        self.control = control
        self.facts: dict[str, Any] = {"status": status, "seconds": {}}
        self.notices: list[str] = []

    def find_causes(self) -> None:
        self.control.show(Progress("looking for the cause"))
        status, causes = diagnose(self.built, self.facts["status"], self.control)
        self.facts |= {"status": status, "causes": causes}

    def take_fewest_switches(self, share: float) -> None:
        soon = before_the_check(self.control, self.built.seconds).within(share)
        with self._step(SWITCHES, "switches"):
            values, is_done = with_fewest_switches(self.schedule, soon)
        self.schedule = replace(self.schedule, values=values)
        self.facts["fewest_switches"] = is_done
        if not is_done:
            self._cut_short(["The tie-break was cut short, so fewer switches may cost the same."])

    def break_ties(self) -> None:
        built = self.built
        values = self.schedule.values
        assert values is not None
        soon = before_the_check(self.control, built.seconds).within(1).with_grace()
        with self._step(ties.STAGE, "ties"):
            is_free = built.structure.shortfalls & (built.problem.cost == 0)
            values = served(built, values, is_free, Limits(), soon)[0]
            values, is_done = ties.without_ties(built, values, soon)
        self.schedule = replace(self.schedule, values=values)
        if not is_done and (values[built.structure.shortfalls] > NOTICEABLE).any():
            self.notices.append("The tie-break was cut short, so who is short when is arbitrary.")

    def results(self) -> Results:
        self.control.show(Progress("checking the solution"))
        assert self.schedule.values is not None
        if lost := lost_both_ways(self.built, self.schedule.values):
            self.facts["burnt_mwh"] = lost
            self.notices.append(both_ways_notice(lost))
        results = self.schedule.results()
        if self.built.is_users and results.objective is not None:
            own = self.schedule.without_slack()
            hand_to_model(self.built.model, own, self.facts["status"], results.objective)
        return results

    def checked(self, results: Results, with_units: bool) -> Results:
        with self._step("checking the solution", "check"):
            violations = check(results)
            if with_units and not violations:  # units can be assigned only to a valid schedule
                table = unit_schedules(
                    results.case, results.investments, results.schedules, self._unit_runs()
                )
                results = replace(results, units=with_timestamps(results.case, table, "hour"))
                violations = check(results)
        self.facts["check"] = {
            "passed": not violations,
            "count": len(violations),
            "violations": [str(violation) for violation in violations[:VIOLATIONS_RECORDED]],
        }
        return results

    def _unit_runs(self) -> dict[tuple[int, int], list[UnitRun]]:
        fleets = self.built.rules.fleets
        if fleets is None:
            return {}
        assert self.schedule.values is not None
        search = Search(self.built.problem, control=self.control.regardless(math.inf))
        found = compute(search, partial(fleets.unit_runs, self.schedule.values))
        assert not isinstance(found, Status)
        return found

    def assess(self, results: Results) -> None:
        excess = self.schedule.excess_tonnes
        self.facts["adequacy"] = adequacy(results) | excess_record(results.case, excess)
        if self.schedule.unsoftened is not None:
            known = self.schedule.facts.get("whole_series", {"added": []})
            self.facts["whole_series"] = known | series_findings(results, excess)
        if "surplus" in self.built.model.variables and missed_power(results, "surplus").any():
            energy = total_of(results, "surplus", as_energy=True)
            self.notices.append(
                f"The plan has {readable(energy)} MWh of output that it cannot turn down. "
                "That is the 'surplus' in its schedules and its costs."
            )
        if self.built.security and self.schedule.values is not None:
            self._note_security(self.built.security, self.schedule.values)
        if exceeded := excess_words(results.case, excess):
            self.notices.append(f"To serve its demand, the plan {exceeded}.")

    def _note_security(self, security: Security, values: Array) -> None:
        record = security_record(Data(self.built.case), security, values)
        self.facts["n_minus_1"] = record
        if record["left_out"]:
            lines = some(record["left_out"], 12)
            self.notices.append(f"N−1 leaves out the loss of {lines}, which would split the grid.")

    def dispatch_on_every_step(self, results: Results, share: float) -> None:
        soon = before_the_check(self.control, self.built.seconds).within(share)
        with self._step("dispatching the plan on every step", "every_step"):
            found = on_every_step(self.schedule.case, results, self.facts["adequacy"], soon)
        self.facts |= found.facts
        self._cut_short(found.notices)

    def priced(self, results: Results) -> Results:
        values = self.schedule.values
        duals = self.schedule.duals
        assert values is not None
        if isinstance(duals, Status):
            prices = not_found(duals)
        elif duals is None:
            with self._step("finding the prices", "prices"):
                prices = short_run_prices(self.built, values, self.control)
        else:
            prices = prices_of_duals(self.built, duals)
        self.facts["price_kind"] = "short-run" if duals is None else "long-run"
        if prices.of_caps is not None:
            self.facts["emission_prices"] = prices.of_caps
        if prices.of_limits:
            self.facts["limit_prices"] = prices.of_limits
        if prices.table is None:
            self._cut_short(prices.notices)
        else:
            self.notices += prices.notices
        return replace(results, prices=prices.table)

    def _cut_short(self, notices: list[str]) -> None:
        self.notices += notices
        if self.control.stop.is_set():
            self.facts["status"] = Status.INTERRUPTED

    @contextlib.contextmanager
    def _step(self, stage: str, name: str) -> Iterator[None]:
        self.control.show(Progress(stage))
        started = time.perf_counter()
        yield
        if self.built.problem.matrix.nnz > LARGE:
            give_back()
        self.facts["seconds"][name] = time.perf_counter() - started
