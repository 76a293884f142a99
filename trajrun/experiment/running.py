"""One model, from a case to checked results."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import linopy
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import has_scenarios, scenario_name, scenarios_of, with_each
from trajrun.case.loading import load_case
from trajrun.case.settings import reconfigure, settings_of
from trajrun.case.sources.finding import CaseSource
from trajrun.case.time.timestamps import with_timestamps
from trajrun.case.time.whole_series import following_edits
from trajrun.errors import log, refusal, some
from trajrun.experiment.adaptive.choice import adapted, is_waiting
from trajrun.experiment.finishing.burning import Burning, burning_notice
from trajrun.experiment.finishing.diagnosis import NO_ROW, diagnose
from trajrun.experiment.finishing.prices import find_prices
from trajrun.experiment.finishing.switches import with_fewest_switches
from trajrun.experiment.given_plan.by_name import plan_of
from trajrun.experiment.given_plan.operating import Operated, operate
from trajrun.experiment.given_plan.plans import adequacy, priced
from trajrun.experiment.optimising import Built, Show, Solved, before_the_check, limits_of, optimise
from trajrun.experiment.scenarios.combining import (
    VIOLATIONS_RECORDED,
    OnCluster,
    Together,
    naming,
    together,
)
from trajrun.experiment.scenarios.joint import Joint
from trajrun.experiment.scenarios.solving import solved_jointly
from trajrun.model.data import Data
from trajrun.results.checker.verify import check
from trajrun.results.run import Results
from trajrun.results.units import unit_schedules
from trajrun.solving.clock import Clock
from trajrun.solving.interrupts import catching_interrupts
from trajrun.solving.search import Progress
from trajrun.solving.solvers.highs_options import check_options, proofless_options
from trajrun.solving.solvers.others import check_solver
from trajrun.solving.status import UNSOLVABLE, Status

TIE_BREAK = "taking the fewest switches"
EXTRA_SHARE = 0.15  # of a time limit, for the prices and again for the tie-break


def prepared(case: xr.Dataset | CaseSource, options: dict[str, Any]) -> xr.Dataset:
    """The case under these options, with its solver settings found usable."""
    case = (
        reconfigure(case, **options) if isinstance(case, xr.Dataset) else load_case(case, **options)
    )
    case, solver = with_each(case, following_edits), settings_of(case).solver
    if solver.name == "highs":
        check_options(solver.options)
        if loose := proofless_options(solver.options):
            log.warning(f"With {some(loose)} set, HiGHS proves neither a bound nor infeasibility.")
        return case
    check_solver(solver.name, solver.options, solver.threads)
    if solver.stall:
        log.warning(f"{solver.name} does not show its progress, so --stall cannot stop it.")
    if solver.method == "staged":
        raise refusal("--solver", "the staged method needs HiGHS", "Add --method direct.")
    return case


def clock_of(case: xr.Dataset, loading: float) -> Clock:
    """The seconds of `loading` count against the time limit, for no more than half of it."""
    limit = settings_of(case).solver.time_limit
    return Clock.of(limit and max(limit - loading, limit / 2))


def model_size(case: xr.Dataset) -> dict[str, int]:
    case = prepared(case, {})
    return (Joint.of(case) if has_scenarios(case) else Built.of(case)).problem.size()


@dataclass(frozen=True)
class Extras:
    """What is wanted beside the solution."""

    units: bool = False
    prices: bool = False
    tie_break_below: float = -math.inf  # a cheaper solution is given the fewest switches
    causes: bool = True  # of a case that has no solution

    def leaving_time(self, clock: Clock) -> Clock:
        count = self.prices + (self.tie_break_below > -math.inf)
        return clock.handing_over_after(1 - EXTRA_SHARE * count) if count else clock


Found = Solved | Together


def solved(
    case: xr.Dataset,
    clock: Clock,
    show: Show,
    model: linopy.Model | None = None,
    is_timed: bool = False,
    on_cluster: OnCluster | None = None,
) -> Found:
    """Choosing adaptive blocks is a part of the solve.

    One that `is_timed` has the whole clock to itself, since a time-out counts at the limit.
    """
    started, is_adaptive = time.perf_counter(), is_waiting(case)
    case = adapted(case, show, clock)
    choosing = time.perf_counter() - started
    found: Found
    if plan_of(case):
        found = operated(case, clock, show)
    elif on_cluster:
        found = on_cluster(case, clock, show)
    elif has_scenarios(case):
        found = solved_jointly(case, clock, show, model, is_timed)
    else:
        built = Built.of(case, model)
        own = before_the_check(clock, built.seconds)
        own = Clock(clock.deadline + built.seconds) if is_timed else own
        found = optimise(built, limits_of(case, own), show)
    if is_adaptive:
        timed = {name: found.seconds[name] + choosing for name in ("solve", "solve_cpu")}
        found.seconds.update(timed, adapt=choosing)
    return found


def operated(case: xr.Dataset, clock: Clock, show: Show) -> Found:
    """The case has its plan, under which scenarios are independent."""
    if not has_scenarios(case):
        return operate(case, priced, clock, show).solved
    parts: list[Solved] = []
    for own in (cases := scenarios_of(case)):
        is_stopped = bool(parts) and parts[-1].outcome.status is Status.INTERRUPTED
        share = (
            Clock.of(0)
            if is_stopped
            else clock.up_to_handover().share(1 / (len(cases) - len(parts)))
        )
        parts.append(operate(own, priced, share, naming(own, show)).solved)
    return together(parts, case)


def finished(found: Found, extras: Extras, clock: Clock, progress: Show = None) -> Results:
    if isinstance(found, Solved):
        return _finished(extras, found, clock, progress)
    cost, is_stopped = found.outcome.objective, found.outcome.status is Status.INTERRUPTED
    breaks_ties = cost is not None and cost < extras.tie_break_below and not is_stopped
    own = replace(extras, prices=extras.prices and not is_stopped)
    own = replace(own, tie_break_below=math.inf if breaks_ties else -math.inf)
    parts = found.finished_parts(partial(_finished, own), clock, progress)
    results = found.results(parts)
    if found.outcome.status in UNSOLVABLE and extras.causes:
        _with_causes_of_scenarios(results, parts)
    return results


def _with_causes_of_scenarios(results: Results, parts: list[Results]) -> None:
    """Only those that fail on their own have a cause."""
    failed = [own for own in parts if own.run.get("causes") not in (None, [NO_ROW])]
    results.run["causes"] = [
        f"scenario {scenario_name(own.case)}: {cause}"
        for own in failed
        for cause in own.run["causes"]
    ] or ["No scenario is at fault on its own, but no one plan suits them all."]
    results.run["status"] = failed[0].status if failed else results.status


def _finished(extras: Extras, found: Solved, clock: Clock, progress: Show) -> Results:
    outcome, show = found.outcome, progress or (lambda _: None)
    if outcome.values is None or outcome.objective is None:
        return _without_solution(found, extras.causes, clock, show)
    values, has_fewest = outcome.values, None
    is_wanted = outcome.status is not Status.INTERRUPTED
    soon = before_the_check(clock, found.built.seconds).up_to_handover()
    if outcome.objective < extras.tie_break_below and is_wanted:
        show(Progress(TIE_BREAK))
        own = soon.share(0.5 if extras.prices else 1)
        values, has_fewest = _tie_broken(found, values, own)
    with catching_interrupts():  # one Ctrl-C must not lose the solution
        results, values = _tidied(found, values, soon)
        if has_fewest is not None:
            results.run["fewest_switches"] = has_fewest
        if has_fewest is False:
            warn(results, "The tie-break was cut short, so fewer switches may cost the same.")
        results = _checked(results, extras.units)
        results.run["adequacy"] = adequacy(results) | Operated(found).excess_record()
        if found.excess_tonnes:
            warn(results, f"To serve its demand, the plan exceeds {Operated(found).excesses()}.")
        if plan := plan_of(results.case):
            results.run["plan"] = plan
    if extras.prices and is_wanted:
        show(Progress("finding the prices"))
        results = _priced(results, found.built, values, clock)
    return results


def _without_solution(
    found: Solved, with_causes: bool, clock: Clock, show: Callable[[Progress], None]
) -> Results:
    built, results = found.built, found.results()
    if with_causes and found.outcome.status in UNSOLVABLE:
        show(Progress("looking for the cause"))
        status, results.run["causes"] = diagnose(
            built.case, built.model, built.problem, found.outcome.status, clock
        )
        results.run["status"] = status.value
    return results


def _tie_broken(found: Solved, values: Array, clock: Clock) -> tuple[Array, bool]:
    built, started = found.built, time.perf_counter()
    broken = with_fewest_switches(Data(built.case), built.model, built.problem, values, clock)
    found.seconds["switches"] = time.perf_counter() - started
    return broken


def _tidied(found: Solved, values: Array, clock: Clock) -> tuple[Results, Array]:
    burning = Burning(Data(found.built.case), found.built.model)
    values = burning.tidied(found.built.problem, values, clock)
    results = found.results(values)
    if burnt := burning.totals(values):
        results.run["burnt_mwh"] = burnt
        warn(results, burning_notice(burnt, found.outcome.status is Status.OPTIMAL))
    return results, values


def _priced(results: Results, built: Built, values: Array, clock: Clock) -> Results:
    started, prices = time.perf_counter(), find_prices(built, values, clock)
    results.run["seconds"]["prices"] = time.perf_counter() - started
    if prices.of_caps is not None:
        results.run["emission_prices"] = prices.of_caps
        if scenario_name(built.case) is None:
            results.run["emission_prices_with_investment"] = prices.of_caps_with_investment
    for notice in prices.notices:
        warn(results, notice)
    with_investment = results.run.get("emission_prices_with_investment") or {}
    if idle := [
        y for y, own in (prices.of_caps or {}).items() if not own and with_investment.get(y)
    ]:
        warn(
            results,
            f"The cap of {some(idle)} shapes the plan, but its operation can emit a tonne less for "
            "nothing. So the prices of energy hold none of its cost; see that with investment.",
        )
    return replace(results, prices=prices.table)


def warn(results: Results, text: str) -> None:
    text = f"Scenario {name}: {text}" if (name := scenario_name(results.case)) else text
    results.run["notices"].append(text)
    log.warning(text)


def _checked(results: Results, units: bool) -> Results:
    started = time.perf_counter()
    violations = check(results)
    if units and not violations:  # units can be assigned only to a valid schedule
        table = unit_schedules(results.case, results.investments, results.schedules)
        results = replace(results, units=with_timestamps(results.case, table, "hour"))
        violations = check(results)
    results.run["seconds"]["check"] = time.perf_counter() - started
    results.run["check"] = {
        "passed": not violations,
        "count": len(violations),
        "violations": [str(violation) for violation in violations[:VIOLATIONS_RECORDED]],
    }
    if violations:
        times = "once" if len(violations) == 1 else f"{len(violations)} times"
        log.warning(f"The solution breaks the case's rules {times}: {violations[0]}")
    return results
