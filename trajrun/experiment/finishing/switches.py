"""Among schedules with the same plan and cost, one with the fewest start-ups and shut-downs.

Where switching is free, a solver returns any of them, and their counts differ widely.
"""

from dataclasses import replace
from functools import partial

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from trajrun.arrays import Array, Indices, ranges
from trajrun.experiment.building import Built
from trajrun.experiment.rules.enforcing import within_rules
from trajrun.experiment.solution import Schedule
from trajrun.model.builder import CONTINUOUS
from trajrun.model.data import Data
from trajrun.model.keys import column_positions, keys_of
from trajrun.solving.backends.highs import Highs
from trajrun.solving.control import Control
from trajrun.solving.heuristics.fix_and_optimize import Neighbourhood, fix_and_optimize
from trajrun.solving.heuristics.rounding import improved
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search
from trajrun.solving.status import Status
from trajrun.solving.ties import DUAL_TOLERANCE
from trajrun.solving.watching import compute

COST_TOLERANCE = 1e-10  # of the sum of all costs


def with_fewest_switches(schedule: Schedule, control: Control) -> tuple[Array, bool]:
    """With whether it got to the end."""
    assert schedule.values is not None
    if (schedule.case["commitment"] == "none").all():
        return schedule.values, True
    counting = _Counting(schedule.built, schedule.values)
    stopped = compute(Search(counting.problem, control=control), counting.reduce)
    built = schedule.built
    found = counting.values[: len(schedule.values)].copy()
    values = within_rules(built, found, Limits(0.0), control)
    rounding = 10 * COST_TOLERANCE * abs(built.problem.cost) @ abs(found) + 1e-9
    if values is None or built.problem.cost @ (values - found) > rounding:
        return schedule.values, False
    return values, stopped is None


class _Counting:
    """Assets without variables for their switches get slacks in u − u_previous = 0."""

    def __init__(self, built: Built, values: Array) -> None:
        self.data = data = Data(built.case)
        on = _entries(data, built.model, "units_on")
        starts = _entries(data, built.model, "start_ups")
        stops = _entries(data, built.model, "shut_downs")
        by_period = on.groupby(["asset", "year", "period"])["column"]
        on["previous"] = by_period.shift().fillna(by_period.transform("last")).astype(int)
        has_previous = data.blocks_of(on).has_previous
        pairs = on[~on["asset"].isin(starts["asset"]) & has_previous]
        columns = pairs["column"].to_numpy()
        identity = sparse.eye_array(len(values), format="csr")
        changes = identity[columns] - identity[pairs["previous"].to_numpy()]

        rows = len(built.problem.row_lower) + np.arange(len(pairs))
        zeros = np.zeros(len(pairs))
        self.problem = built.problem.with_rows(changes, zeros, zeros).with_slacks(rows, rows, 0.0)
        self.structure = built.structure.of_columns(np.r_[: len(values), columns, columns])
        change = changes @ values
        self.values = np.concatenate([values, (-change).clip(0), change.clip(0)])
        self.weight = np.append(np.zeros(len(values)), np.tile(pairs["weight"], 2))
        for switches in (starts, stops):
            self.weight[switches["column"].to_numpy(dtype=int)] = switches["weight"]
        self.is_commitment = self.weight > 0
        self.is_commitment[on["column"]] = True

    def reduce(self, search: Search) -> None:
        """First with the output as it is; then with all operation free, between those windows."""
        hours = search.settings.switching_hours
        length = self.data.time_step.count(hours)
        period, offset = ranges(self.data.period_steps)
        is_shifted = (self.data.period_steps[period] > length) & (offset < length // 2)
        first = self._windows(np.flatnonzero(~is_shifted), hours)
        windows = [own[self.is_commitment[own]] for own in first]
        windows += self._windows(np.arange(len(offset)), hours)
        solve = partial(self._fewest, search)
        for _ in fix_and_optimize(search, self.problem, self.values, windows, solve):
            search.check()

    def _windows(self, steps: Indices, hours: float) -> list[Indices]:
        structure = self.structure
        return [structure.columns_of_window(*own) for own in structure.windows_from(steps, hours)]

    def _fewest(self, search: Search, own: Neighbourhood) -> Array:
        weight = self.weight[own.columns]
        if weight @ own.start < 1e-9:
            return own.start
        part = own.problem
        counted = replace(_as_dear(part, own.start, search), cost=weight / weight.max())
        tolerance = search.settings.switching_gap * counted.objective(own.start)
        found = part.rounded(improved(search, counted, own.start, tolerance).values)
        rounding = COST_TOLERANCE * abs(part.cost) @ abs(own.start) + 1e-9
        return found if abs(part.cost @ (found - own.start)) <= rounding else own.start


def _as_dear(part: Problem, values: Array, search: Search) -> Problem:
    """The solutions that cost the same at the same prices, of which a solver makes short work.

    A row or a bound with a dual stays tight. Then only integers change the cost.
    """
    highs = Highs(part.with_integers_fixed(values), search)
    if highs.run() is not Status.OPTIMAL:
        return part.costing(part.objective(values), part.objective(values))
    least = DUAL_TOLERANCE * abs(part.cost).max(initial=0)
    duals = highs.duals
    duals[abs(duals) <= least] = 0
    reduced = part.cost - duals @ part.matrix
    activity = part.matrix @ values
    reduced[abs(reduced) <= least] = 0
    is_held = (reduced != 0) & ~part.integer
    left = reduced * part.integer
    face = replace(
        part,
        row_lower=np.where(duals != 0, activity, part.row_lower),
        row_upper=np.where(duals != 0, activity, part.row_upper),
        lower=np.where(is_held, values, part.lower),
        upper=np.where(is_held, values, part.upper),
        cost=left,
    )
    return face.costing(left @ values, left @ values)


def _entries(data: Data, model: linopy.Model, name: str) -> pd.DataFrame:
    parts = [keys_of(model, part) for part in (name, name + CONTINUOUS) if part in model.variables]
    if not parts:
        return pd.DataFrame(columns=["asset", "column", "weight"])
    table = pd.concat(parts, ignore_index=True)
    blocks = data.blocks_of(table)
    weight = data.period_weight[blocks.period] * data.energy_weight[blocks.start]
    column = column_positions(model, table["label"].to_numpy())
    return table.assign(column=column, weight=weight + 1e-3)
