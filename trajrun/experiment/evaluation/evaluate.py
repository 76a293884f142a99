"""A given plan in operation: what it costs, what it cannot serve, and which limits it misses.

A replay, `--plan` and a clustered plan on its whole series differ only in the case that they pass.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array, Mask
from trajrun.case.dataset.caps import Caps
from trajrun.case.dataset.scenarios import has_scenarios, scenarios_of
from trajrun.case.dataset.simplified import has_commitment
from trajrun.case.dataset.variables import ASSETS, LIMITS
from trajrun.case.schema.files import Solver
from trajrun.case.settings import dump_settings, settings_of
from trajrun.case.time.margins import with_margins
from trajrun.experiment.building import Built
from trajrun.experiment.evaluation.plans import with_plan
from trajrun.experiment.evaluation.rolling import is_rolling
from trajrun.experiment.evaluation.softening import SHORTFALL_PRICES, soft_model
from trajrun.experiment.rules.enforcing import within_rules
from trajrun.experiment.searching import Stopwatch, before_the_check, gap_of, limits_of, searched
from trajrun.experiment.soft_rows import LAST_RESORTS, SoftRows
from trajrun.experiment.solution import Schedule, Solved, for_scenario, summed
from trajrun.model.keys import column_positions, key_arrays
from trajrun.results.scenarios import joint_cost
from trajrun.solving.control import Control, Progress
from trajrun.solving.search import Limits, Outcome, Search, relative_gap
from trajrun.solving.shedding import NOTICEABLE, serve_what_can_be
from trajrun.solving.status import UNSOLVABLE, Status, worst_status
from trajrun.solving.watching import compute

NOTICEABLE_EXCESS = 2e-7  # of a cap or limit; the check allows that


def evaluate(
    case: xr.Dataset, control: Control, is_proof_wanted: bool = True, sheds_first: bool = False
) -> Solved:
    """The case has its plan, under which its scenarios are independent.

    What the case itself does not allow is a last resort, whatever avoiding it would cost. Caps and
    limits give way before load is shed, unless it `sheds_first`.
    """
    cases = scenarios_of(case)
    parts = [
        _evaluated(own, for_scenario(control, own, len(cases) - rank), is_proof_wanted, sheds_first)
        for rank, own in enumerate(cases)
    ]
    return together(parts, case)


def evaluate_quietly(
    case: xr.Dataset,
    investments: pd.DataFrame,
    control: Control,
    stage: str,
    is_proof_wanted: bool = False,
    sheds_first: bool = False,
) -> Solved | Status:
    """Within a solve, whose cost and bound stay on show. A status is why it did not finish."""
    control.show(Progress(stage))
    if control.stop.is_set():
        return Status.INTERRUPTED
    settings = settings_of(case)
    gap = control.settings.screening_gap
    if has_commitment(case):
        gap = max(gap, gap_of(settings.solver))
    settings.solver = Solver(gap=gap, threads=settings.solver.threads)
    planned = with_plan(case.assign_attrs(settings=dump_settings(settings)), investments)

    def show(progress: Progress) -> None:
        control.show(Progress(stage, position=progress.position))

    solved = evaluate(planned, replace(control, show=show), is_proof_wanted, sheds_first)
    if not solved.has_solution or solved.status in (Status.INTERRUPTED, Status.TIME_LIMIT):
        return solved.status
    schedule = solved.schedules[0]
    as_given = schedule.case.assign_attrs(settings=case.attrs["settings"])
    return replace(solved, schedules=[replace(schedule, case=as_given)])


def _evaluated(
    case: xr.Dataset, control: Control, is_proof_wanted: bool, sheds_first: bool
) -> Solved:
    control.show(Progress("building the model"))
    settings = control.settings
    soft = soft_model(case, settings, sheds_first, has_last_resorts=is_rolling(case))
    watch = Stopwatch()
    control = before_the_check(control, soft.seconds)
    limits = replace(limits_of(case), is_proof_wanted=is_proof_wanted)
    outcome = searched(soft, limits, control.handing_over_after(settings.evaluation_share))
    if outcome.status in UNSOLVABLE and any(
        n.startswith(LAST_RESORTS) for n in soft.model.constraints
    ):
        soft = soft_model(case, settings, sheds_first=True, has_last_resorts=True)
        outcome = searched(soft, limits, control.handing_over_after(settings.evaluation_share))
    last_resorts = _last_resorts(soft, case)
    if outcome.values is not None and not outcome.broken:
        values, stopped = served(soft, outcome.values, last_resorts, limits, control)
        objective = soft.problem.objective(values) * soft.problem.money
        outcome = replace(
            outcome, status=stopped or outcome.status, values=values, objective=objective
        )
    built, outcome, excess = _within_limits(soft, outcome)
    gap = relative_gap(outcome.objective, outcome.bound, built.problem.money)
    if outcome.status is Status.OPTIMAL and gap is not None and gap > limits.gap:
        outcome = _proven(built, outcome, last_resorts, limits, control)
    schedule = Schedule(built.case, outcome.values, built, excess)
    seconds = {"build": built.seconds} | watch.seconds()
    return Solved([schedule], outcome, seconds, built.problem.size(), built.problem.money)


def _last_resorts(built: Built, case: xr.Dataset) -> Mask:
    """The columns of the shortfalls that have no price in the case."""
    chosen = np.zeros(len(built.problem.cost), dtype=bool)
    for name, price in SHORTFALL_PRICES.items():
        if name in built.model.variables:
            owners = case[case[price].dims[0]].values[np.isnan(case[price].values)]
            keys = key_arrays(built.model, name)
            is_chosen = pd.Index(keys["asset"]).isin(owners)
            chosen[column_positions(built.model, keys["label"][is_chosen])] = True
    return chosen


def served(
    built: Built, values: Array, chosen: Mask, limits: Limits, control: Control
) -> tuple[Array, Status | None]:
    """With the `chosen` shortfalls as small as can be; and why it stopped short, if it did."""
    if built.foresight or not (values[chosen] > NOTICEABLE).any():
        return values, None
    changing = values.copy()

    def serve(search: Search) -> None:
        search.begin("serving what can be served")
        serve_what_can_be(search, built.structure, changing, chosen)

    search = Search(built.problem, replace(limits, options={}, stall=None), control)
    stopped = compute(search, serve)
    found = within_rules(built, changing.copy(), limits, control)
    return values if found is None else found, stopped


def _within_limits(built: Built, outcome: Outcome) -> tuple[Built, Outcome, dict[str, float]]:
    """The same schedule, as one of the case whose caps and limits give way as far as it needs."""
    problem = built.problem
    excess = np.zeros(len(problem.row_lower))
    if built.penalty is None:
        return built, outcome, {}
    if outcome.values is None or outcome.objective is None:
        return built.with_firm_rows(built.case, excess), outcome, {}
    values, slacks = np.split(outcome.values, [len(built.cost)])
    soft = SoftRows.of(built.case, built.model, built.penalty)
    terms = problem.matrix[soft.rows]
    missed = -(terms[:, len(values) :] @ slacks)
    missed *= abs(missed) > NOTICEABLE_EXCESS * (abs(terms @ outcome.values) + 1)
    excess[soft.rows] = missed

    caps = Caps(built.case)
    tonnes, of_limits, of_levels = np.split(
        missed, np.cumsum([len(built.cap_rows), len(soft.limits[0])])
    )
    exceeded = {caps.names[rank]: float(tonnes[rank]) for rank in np.flatnonzero(tonnes)}
    case = with_margins(built.case, {name: -own for name, own in exceeded.items()})
    below, above = np.zeros((2, *LIMITS.read(case).at_least.shape))
    np.maximum.at(below, soft.limits, -of_limits)
    np.maximum.at(above, soft.limits, of_limits)
    case = case.assign(LIMITS.holding(eased_below=below + 0.0, eased_above=above))
    lacking = np.zeros(ASSETS.read(case).final_level_missed.shape)
    np.maximum.at(lacking, soft.levels, -of_levels)
    case = case.assign(ASSETS.holding(final_level_missed=lacking + 0.0))

    paid = float(problem.cost[len(values) :] @ slacks) * problem.money
    bound = None if outcome.bound is None else outcome.bound - paid
    outcome = replace(outcome, values=values, objective=outcome.objective - paid, bound=bound)
    return built.with_firm_rows(case, excess), outcome, exceeded


def _proven(
    built: Built, outcome: Outcome, chosen: Mask, limits: Limits, control: Control
) -> Outcome:
    """Among the schedules that emit no more, and that fall short by no more in any block."""
    assert outcome.values is not None
    problem = built.problem
    upper = np.where(chosen[: len(problem.cost)], outcome.values.clip(0), problem.upper)
    found = searched(
        replace(built, problem=replace(problem, upper=upper)), limits, control, outcome
    )
    return found if found.values is not None else replace(outcome, status=Status.LIMIT)


def together(parts: list[Solved], case: xr.Dataset) -> Solved:
    """The evaluations of a case's scenarios."""
    if not has_scenarios(case):
        return parts[0]
    schedules = [part.schedules[0] for part in parts]

    def total(costs: list[float | None]) -> float | None:
        if None in costs:
            return None
        operating = np.array(costs) - [_planning_cost(own) for own in schedules]
        return joint_cost(case, np.array(costs), operating)

    outcome = Outcome(
        worst_status([part.status for part in parts]),
        objective=total([part.outcome.objective for part in parts]),
        bound=total([part.outcome.bound for part in parts]),
        broken=tuple(words for part in parts for words in part.outcome.broken),
    )
    seconds = summed([part.seconds for part in parts])
    return Solved(schedules, outcome, seconds, summed([p.size for p in parts]), parts[0].money)


def _planning_cost(schedule: Schedule) -> float:
    chosen = schedule.built.structure.investments
    values = schedule.values
    return 0.0 if values is None else float(schedule.built.cost[chosen] @ values[chosen])
