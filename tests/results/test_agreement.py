"""The model and the checker share no code, and must draw each rule's line in the same place.

For a row of each family, a solution is found that lies just on it, and one just beyond it.
"""

from dataclasses import replace

import numpy as np
import pytest

import trajrun
from tests.random_cases import half_hourly_case, limited_case, operated_case, varied_case
from trajrun.experiment.building import Built
from trajrun.experiment.solution import Schedule
from trajrun.model.keys import keys_by_position
from trajrun.results import tables
from trajrun.solving.backends.highs import new_highs
from trajrun.solving.problem import Problem

MARGIN = 0.01
# These define variables that no table holds, so breaking them need break no rule.
AUXILIARY = (
    "period_",
    "running_gain",
    "only_",
    "lowest_",
    "highest_",
    "emission_cap",
    "emission_total",
    "energy_sum",
    "span_energy_sum",
    "tight_",
    "seasonal_reserve",
    "calendar_reserve",
    "least_margin",
    "one_hour_run",
    "initial_units",
    "reserve_by_charging",
    "storage_charging_room",
    "flow_charging_room",
)


def values_of(problem):
    """Any solution, or None."""
    highs = new_highs(replace(problem, cost=0 * problem.cost))
    highs.setOptionValue("threads", 1)
    highs.run()
    values = problem.rounded(np.array(highs.getSolution().col_value))
    return values if problem.is_satisfied_by(values) else None


def judge(case, model, problem):
    """Checks values. Tables are slow to make, so they are made once, of the columns' numbers."""
    numbers = tables.Solution(case, model, np.arange(len(problem.cost)) + 1.0)
    plan, schedules = tables.investments_table(numbers), tables.schedules_table(numbers)

    def is_lazy(violation):
        """Those rules have no rows."""
        if violation.rule == "simultaneous charging":
            return np.isnan(case["simultaneous_charging"].sel(asset=violation.asset).item())
        return violation.rule == "both ways"

    def violations(values):
        def at(column):
            return np.append(0, values)[column.astype(int)]

        built = plan.assign(units=at(plan["units"]), retired_units=at(plan["retired_units"]))
        built["capacity"] = (plan["capacity"] / plan["units"]).fillna(0) * built["units"]
        run, filled = {"objective": problem.objective(values)}, at(schedules["value"])
        found = trajrun.check(
            trajrun.Results(run, case, None, built, schedules.assign(value=filled))
        )
        return [own for own in found if not is_lazy(own)]

    return violations


def pinned(problem, row, value):
    lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
    lower[row] = upper[row] = value
    return replace(problem, row_lower=lower, row_upper=upper)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("source", [varied_case, operated_case, limited_case, half_hourly_case])
def test_on_and_beyond_each_kind_of_row(source, seed):
    case, generator = trajrun.load_case(source(seed)), np.random.default_rng(seed)
    problem = Problem.of(model := trajrun.build_model(case))
    rows, violations, tried = keys_by_position(model, of_rows=True), judge(case, model, problem), 0
    for family, own in rows.groupby("family"):
        row = generator.choice(own.index)
        sides = [(problem.row_lower[row], -MARGIN), (problem.row_upper[row], MARGIN)]
        limit, step = generator.permutation([side for side in sides if np.isfinite(side[0])])[0]
        for side in [limit] if family.startswith(AUXILIARY) else [limit, limit + step]:
            if (values := values_of(pinned(problem, row, side))) is not None:
                values = Schedule(
                    case, values, Built(case, model, problem, problem.cost)
                ).without_slack()
                is_beyond = side != limit and problem.broken_rows(values)[row]
                assert bool(found := violations(values)) == is_beyond, (family, found)
                tried += is_beyond
    assert tried >= 8
