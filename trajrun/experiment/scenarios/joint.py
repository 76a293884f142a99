"""The scenarios' models side by side, with one set of columns for the plan.

    plan's cost + (1 − W)·Σ p·cost + W·(VaR + Σ p·z / (1 − L)),  z ≥ cost − VaR,  z ≥ 0

is minimised: the mean operating cost, and its conditional value at risk at the level L, in the
form of Rockafellar and Uryasev (2000).
"""

import time
from dataclasses import dataclass, field, replace
from functools import cached_property

import linopy
import numpy as np
import xarray as xr
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask, widened
from trajrun.case.dataset.scenarios import scenarios_of, with_each
from trajrun.experiment.building import Built, on_coarser_blocks
from trajrun.experiment.rules.operating import JointRules
from trajrun.experiment.rules.security import watched
from trajrun.model.keys import columns_named
from trajrun.solving.aids import Aids, Simpler
from trajrun.solving.problem import Problem
from trajrun.solving.structure import Structure


@dataclass(frozen=True, eq=False)
class Joint:
    case: xr.Dataset
    parts: list[Built]
    columns: list[Indices]  # where each scenario's own stand
    rows: list[Indices]  # likewise; -1 for a rule of the plan that an earlier one has
    problem: Problem
    structure: Structure
    seconds: float = 0.0
    model: linopy.Model | None = None  # a user's own, of all scenarios
    added_cost: Array = field(default_factory=lambda: np.zeros(0))  # by that
    tail_rows: Indices = field(default_factory=lambda: np.zeros(0, dtype=int))  # that bound each z
    foresight: None = None  # under a given plan, each scenario is solved on its own

    @classmethod
    def of(cls, case: xr.Dataset, money: float | None = None) -> "Joint":
        started = time.perf_counter()
        parts: list[Built] = []
        for one in scenarios_of(case):
            parts.append(Built.of(one, money=parts[0].problem.money if parts else money))
        plans = [plan_columns(part.model) for part in parts]
        columns = _columns(parts, plans)
        rows = _rows(parts, plans)
        width = max(int(own.max()) for own in columns) + 1
        structure = _structure(parts, columns, width)
        weight = float(case["risk_weight"])
        cost = np.zeros(width)
        for part, own, plan in zip(parts, columns, plans, strict=True):
            share = np.full(len(own), 1 - weight)
            share[plan] = 1
            cost[own] += part.case.attrs["probability"] * share * part.problem.cost
        problem = _side_by_side([part.problem for part in parts], columns, rows, cost)
        joint = cls(case, parts, columns, rows, problem, structure)
        joint = (joint._with_risk() if weight else joint).with_security()
        return replace(joint, seconds=time.perf_counter() - started)

    def with_security(self) -> "Joint":
        pairs = zip(self.parts, self.columns, strict=True)
        lazy = tuple(
            watched(part.security, len(own)).moved_to(own) for part, own in pairs if part.security
        )
        return replace(self, problem=replace(self.problem, lazy=lazy))

    @cached_property
    def plan(self) -> Indices:
        return self.columns[0][plan_columns(self.parts[0].model)]

    @cached_property
    def rules(self) -> JointRules:
        steps = [part.structure.period_edges[-1] for part in self.parts]
        return JointRules(
            [part.rules for part in self.parts], self.columns, np.cumsum(steps) - steps
        )

    def values_of(self, own_values: list[Array]) -> Array:
        """Of all columns, from each scenario's under one plan."""
        values, count = np.zeros(len(self.problem.cost)), len(self.parts)
        for columns, own in zip(self.columns, own_values, strict=True):
            values[columns] = own
        if added := len(values) - max(int(own.max()) for own in self.columns) - 1:
            rows = self.problem.matrix[1 - added :]
            values[-added : -count - 1] = -(rows[:-count] @ values)
            costs = -(rows[-count:] @ values)
            tried = np.maximum(costs - costs[:, None], 0) @ self.problem.cost[-count - 1 : -1]
            values[-1] = costs[(tried + self.problem.cost[-1] * costs).argmin()]
            values[-count - 1 : -1] = np.maximum(costs - values[-1], 0)
        return values

    def weights_under(self, duals: Array) -> Array:
        """What each scenario's operating cost counts for, at an optimum with these duals."""
        weight = float(self.case["risk_weight"])
        shares = np.array([part.case.attrs["probability"] for part in self.parts])
        if not weight:
            return shares
        tail = duals[self.tail_rows]
        return (1 - weight) * shares + weight * (tail / tail.sum() if tail.sum() > 0 else shares)

    def aids(self) -> Aids:
        def coarser(factor: int) -> Simpler:
            case = with_each(self.case, lambda own: on_coarser_blocks(own, factor))
            other = Joint.of(case, self.problem.money)
            return Simpler(other.problem, other.structure, np.full(len(self.problem.row_lower), -1))

        return Aids(coarser)

    def _with_risk(self) -> "Joint":
        """A column for each period's cost keeps the periods apart. Then come each z, and VaR."""
        problem, structure, count = self.problem, self.structure, len(self.parts)
        costs, scenario = np.zeros(len(problem.cost)), np.zeros(len(problem.cost), dtype=int)
        for rank, (part, own) in enumerate(zip(self.parts, self.columns, strict=True)):
            costs[own], scenario[own] = part.problem.cost, rank
        costs[self.plan] = 0
        paid = np.flatnonzero(costs)
        period = np.searchsorted(structure.period_edges, structure.start[paid], side="right")
        groups, group = np.unique(period * count + scenario[paid], return_inverse=True)
        typical = float(np.median(abs(costs[paid]))) if paid.size else 1.0
        width, sums = len(costs), np.arange(len(groups))
        excess = len(groups) + np.arange(count)
        entries = (
            (group, paid, -costs[paid] / typical),
            (sums, width + sums, np.ones(len(sums))),
            (len(groups) + groups % count, width + sums, -np.ones(len(sums))),
            (excess, width + excess, np.ones(count)),
            (excess, np.full(count, width + excess[-1] + 1), np.ones(count)),
        )
        row, column, factor = map(np.concatenate, zip(*entries, strict=True))
        added = len(groups) + count + 1
        rows = sparse.csr_array((factor, (row, column)), shape=(added - 1, width + added))
        shares = np.array([part.case.attrs["probability"] for part in self.parts])
        tail = np.append(shares / (1 - float(self.case["risk_level"])), 1)
        floor = 0.0 if (costs >= 0).all() and (problem.lower[paid] >= 0).all() else -np.inf
        risky = Problem(
            sparse.vstack([widened(problem.matrix, added), rows], format="csr"),
            np.append(problem.row_lower, np.zeros(added - 1)),
            np.append(problem.row_upper, np.full(added - 1, np.inf)),
            np.concatenate([problem.lower, np.full(len(sums), floor), np.zeros(count), [floor]]),
            np.append(problem.upper, np.full(added, np.inf)),
            np.concatenate(
                [problem.cost, 0 * sums, float(self.case["risk_weight"]) * typical * tail]
            ),
            np.append(problem.integer, np.zeros(added, dtype=bool)),
            money=problem.money,
        )
        tail_rows = len(problem.row_lower) + excess
        return replace(
            self, problem=risky, structure=structure.with_states(added), tail_rows=tail_rows
        )


def plan_columns(model: linopy.Model) -> Indices:
    """In the same order for all scenarios."""
    return np.concatenate([columns_named(model, n) for n in model.variables if is_of_the_plan(n)])


def is_of_the_plan(variable: str) -> bool:
    return (
        variable in ("one", "shared_period_gain")
        or "_investment" in variable
        or "_retirement" in variable
    )


def _columns(parts: list[Built], plans: list[Indices]) -> list[Indices]:
    found = [np.arange(width := len(parts[0].problem.cost))]
    for part, plan in zip(parts[1:], plans[1:], strict=True):
        is_own = np.ones(len(part.problem.cost), dtype=bool)
        is_own[plan] = False
        found.append(width + np.cumsum(is_own) - 1)
        found[-1][plan], width = plans[0], width + int(is_own.sum())
    return found


def plan_rows(problem: Problem, plan: Indices) -> Mask:
    is_other = np.ones(len(problem.cost))
    is_other[plan] = 0
    return abs(problem.matrix) @ is_other == 0


def _rows(parts: list[Built], plans: list[Indices]) -> list[Indices]:
    found, height, known = [], 0, set[bytes]()
    for problem, plan in zip((part.problem for part in parts), plans, strict=True):
        is_new, rules = (
            np.ones(len(problem.row_lower), dtype=bool),
            np.flatnonzero(plan_rows(problem, plan)),
        )
        terms = problem.matrix[rules][:, plan]
        texts = [
            b"".join(
                own.tobytes()
                for own in (
                    terms.indices[a:b],
                    terms.data[a:b],
                    problem.row_lower[row],
                    problem.row_upper[row],
                )
            )
            for row, a, b in zip(rules, terms.indptr, terms.indptr[1:], strict=False)
        ]
        is_new[rules] = [text not in known for text in texts]
        known.update(texts)
        found.append(np.where(is_new, height + np.cumsum(is_new) - 1, -1))
        height += int(is_new.sum())
    return found


def _side_by_side(
    problems: list[Problem], columns: list[Indices], rows: list[Indices], cost: Array
) -> Problem:
    lower, upper = np.full(len(cost), -np.inf), np.full(len(cost), np.inf)
    integer, matrices, sides = np.zeros(len(cost), dtype=bool), [], []
    for problem, own, kept in zip(problems, columns, (own >= 0 for own in rows), strict=True):
        lower[own] = np.maximum(lower[own], problem.lower)
        upper[own] = np.minimum(upper[own], problem.upper)
        integer[own], matrix = problem.integer, problem.matrix[kept]
        entries = matrix.data, own[matrix.indices].astype(np.int32), matrix.indptr
        matrices.append(sparse.csr_array(entries, shape=(matrix.shape[0], len(cost))))
        sides.append(np.array([problem.row_lower[kept], problem.row_upper[kept]]))
    matrix, (row_lower, row_upper) = sparse.vstack(matrices, format="csr"), np.hstack(sides)
    matrix.sort_indices()
    return Problem(
        matrix, row_lower, row_upper, lower, upper, cost, integer, money=problems[0].money
    )


def _structure(parts: list[Built], columns: list[Indices], width: int) -> Structure:
    """The scenarios follow one another on the axis of time."""
    structures = [part.structure for part in parts]
    offsets = np.cumsum([0, *(own.period_edges[-1] for own in structures)])

    def joined(name: str, is_time: bool = False) -> Array:
        values = np.empty(width, vars(structures[0])[name].dtype)
        for structure, own, offset in zip(structures, columns, offsets, strict=False):
            given = vars(structure)[name]
            values[own] = np.where(given >= 0, given + offset, -1) if is_time else given
        return values

    edges = [
        own.period_edges[:-1] + offset for own, offset in zip(structures, offsets, strict=False)
    ]
    return Structure(
        joined("linking"),
        joined("states"),
        joined("shortfalls"),
        joined("passive"),
        joined("start", is_time=True),
        joined("stop", is_time=True),
        np.append(np.concatenate(edges), offsets[-1]),
        joined("series"),
        structures[0].time_step,
        structures[0].single_units,
    )
