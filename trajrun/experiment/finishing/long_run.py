"""The duals of the LP relaxation with investment free, from which long-run prices follow.

An optimal plan sits on a kink of its operating cost, so with the plan fixed any price between the
last MWh's and the value of lost load would be right. Only these pay for what is built.
"""

from dataclasses import replace

import numpy as np

from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import has_scenarios, stacked
from trajrun.experiment.building import Built
from trajrun.experiment.finishing.demand_shifts import demand_shifts
from trajrun.experiment.finishing.prices import perturbation_of, priced_rows
from trajrun.experiment.scenarios.joint import Joint
from trajrun.experiment.solution import Solved
from trajrun.model.data import Data
from trajrun.solving.control import Control
from trajrun.solving.layout import Layout
from trajrun.solving.problem import Problem
from trajrun.solving.relaxation.lp import solve_with_duals
from trajrun.solving.search import Limits, Search
from trajrun.solving.status import Status, Stop
from trajrun.solving.structure import Structure
from trajrun.solving.watching import compute

PRICE_GAP = 1e-7  # of an LP whose duals come from the barrier method


def long_run_duals(solved: Solved, control: Control) -> list[Array] | Status:
    """For each scenario's rows, in the case's currency and as if it were certain."""
    case = stacked([schedule.case for schedule in solved.schedules])
    if not has_scenarios(case):
        built = solved.schedules[0].built
        found = _duals(built.problem, built.structure, _more_demand(built), control)
        return found if isinstance(found, Status) else [found * built.problem.money]
    joint = solved.users_joint or Joint.of(case)
    shift = np.zeros(len(joint.problem.row_lower) + 1)  # the last is for rows that it lacks
    for part, rows in zip(joint.parts, joint.rows, strict=True):
        shift[rows] = _more_demand(part)
    found = _duals(joint.problem, joint.structure, shift[:-1], control)
    if isinstance(found, Status):
        return found
    duals = np.append(found, 0) * joint.problem.money
    weights = joint.weights_under(found)
    weights[weights < 1e-9] = np.nan
    return [duals[rows] / weight for rows, weight in zip(joint.rows, weights, strict=True)]


def _more_demand(built: Built) -> Array:
    """For each row. With that, a price on a kink is the next MWh's."""
    data = Data(built.case)
    table, rows = priced_rows(built)
    is_demand = table["asset"].isin(data.asset[data.is_type("consumer")]).to_numpy()
    if not is_demand.any():
        return np.zeros(len(built.problem.row_lower))
    return (perturbation_of(data) * is_demand) @ demand_shifts(built, table, rows)


def _duals(
    problem: Problem, structure: Structure, shift: Array, control: Control
) -> Array | Status:
    def solve(search: Search) -> Array:
        search.begin("finding the prices")
        for own in (shift, 0 * shift):  # there may be no way to supply more
            lp = replace(
                problem.relaxed(),
                row_lower=problem.row_lower + own,
                row_upper=problem.row_upper + own,
            )
            duals = solve_with_duals(Layout(search.aside(lp, PRICE_GAP), structure)).duals
            if duals is not None:
                return duals
        raise Stop(Status.ERROR)

    return compute(Search(problem, Limits(PRICE_GAP), control), solve)
