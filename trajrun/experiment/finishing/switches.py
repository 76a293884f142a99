"""Among schedules with the same plan and cost, one with the fewest start-ups and shut-downs.

Where switching is free, a solver returns any of them, and their counts differ widely.
"""

from dataclasses import replace

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from trajrun.arrays import Array, ranges
from trajrun.model.builder import CONTINUOUS
from trajrun.model.data import Data
from trajrun.model.keys import column_positions, keys_of
from trajrun.solving.clock import Clock
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.staged.rounding import Rounder
from trajrun.solving.status import Status
from trajrun.solving.structure import Structure

SPAN_HOURS = 48
GAP = 0.02  # of a span's switches
DUAL_TOLERANCE = 1e-9  # of the highest cost
COST_TOLERANCE = 1e-10  # of the sum of all costs


def with_fewest_switches(
    data: Data, model: linopy.Model, problem: Problem, values: Array, clock: Clock
) -> tuple[Array, bool]:
    """With whether it got to the end."""
    if (data.commitment == "none").all():
        return values, True
    counting = _Counting(data, model, problem, values)
    Search(counting.problem, Limits(0.0, clock)).run(counting.reduce)
    return counting.values[: len(values)].copy(), counting.is_finished


class _Counting:
    """Assets without variables for their switches get slacks in u − u_previous = 0."""

    def __init__(self, data: Data, model: linopy.Model, problem: Problem, values: Array) -> None:
        on, starts, stops = (
            _entries(data, model, name) for name in ("units_on", "start_ups", "shut_downs")
        )
        by_period = on.groupby(["asset", "year", "period"])["column"]
        on["previous"] = by_period.shift().fillna(by_period.transform("last")).astype(int)
        pairs = on[
            ~on["asset"].isin(starts["asset"]) & ((on["start"] > 1) | bool(data.wrap_commitment))
        ]
        count, identity = len(pairs), sparse.eye_array(len(values), format="csr")
        changes = identity[pairs["column"].to_numpy()] - identity[pairs["previous"].to_numpy()]
        rows = len(problem.row_lower) + np.arange(count)
        self.problem = replace(
            problem,
            matrix=sparse.vstack([problem.matrix, changes], format="csr"),
            row_lower=np.append(problem.row_lower, np.zeros(count)),
            row_upper=np.append(problem.row_upper, np.zeros(count)),
        ).with_slacks(rows, rows, 0.0)
        change = changes @ values
        self.values = np.concatenate([values, (-change).clip(0), change.clip(0)])
        self.effort = np.append(np.zeros(len(values)), np.tile(pairs["weight"], 2))
        for switches in (starts, stops):
            self.effort[switches["column"].to_numpy(dtype=int)] = switches["weight"]
        structure = Structure.of(model, data)
        step = np.where(structure.linking, -1, structure.start)
        self.step = np.append(step, np.tile(step[pairs["column"]], 2))
        self.is_commitment = self.effort > 0
        self.is_commitment[on["column"]] = True
        self.data, self.is_finished = data, False

    def reduce(self, search: Search) -> None:
        """Span by span, first with the output as it is, and then with all operation free."""
        rounder, (period, offset) = Rounder(search, 1, 0.0), ranges(self.data.period_steps)
        length = self.data.time_step.count(SPAN_HOURS)
        for shift, free in ((length // 2, self.is_commitment), (0, self.step >= 0)):
            is_long = self.data.period_steps[period] > length
            span = np.cumsum((offset == 0) | (is_long & (offset % length == shift)))
            chosen = np.flatnonzero(free)
            for _, columns in pd.Series(chosen).groupby(span[self.step[chosen]]):
                self._reduce(columns.to_numpy(), rounder)
        self.is_finished = True

    def _reduce(self, columns: Array, rounder: Rounder) -> None:
        start, effort = self.values[columns], self.effort[columns]
        if effort @ start < 1e-9:
            return
        part = self.problem.with_fixed(self.values, columns)
        cost = part.objective(start)
        counted = replace(_as_dear(part, start, rounder.search), cost=effort / effort.max())
        found = part.rounded(
            rounder.improved(counted, start, tolerance=GAP * counted.objective(start))[0]
        )
        is_as_dear = (
            abs(part.objective(found) - cost) <= COST_TOLERANCE * abs(part.cost) @ abs(start) + 1e-9
        )
        if is_as_dear and part.is_satisfied_by(found):
            self.values[columns] = found


def _as_dear(part: Problem, values: Array, search: Search) -> Problem:
    """The solutions that cost the same at the same prices, of which a solver makes short work.

    A row or a bound with a dual stays tight. Then only whole numbers change the cost.
    """
    highs = Highs(part.with_whole_numbers(values), search)
    if highs.run() is not Status.OPTIMAL:
        return part.costing(part.objective(values), part.objective(values))
    least = DUAL_TOLERANCE * abs(part.cost).max(initial=0)
    duals = np.where(abs(duals := highs.duals) > least, duals, 0.0)
    reduced, activity = part.cost - duals @ part.matrix, part.matrix @ values
    reduced[abs(reduced) <= least] = 0
    is_held, left = (reduced != 0) & ~part.integer, reduced * part.integer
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
