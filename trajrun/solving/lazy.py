"""Lazy constraints: rules that seldom bind, and that would cost integers wherever they stood.

The problem without them gives a bound. Where its solution breaks one, that part of the rule is
added, and the hours round it are solved again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask, widened
from trajrun.model.linear import Linear
from trajrun.solving.backends.highs import Highs
from trajrun.solving.heuristics.fix_and_optimize import Neighbourhood, fix_and_optimize
from trajrun.solving.heuristics.rounding import Rounder, improved
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.status import Status
from trajrun.solving.structure import Structure


@dataclass(frozen=True, eq=False)
class Addition:
    """Rows in some `columns` of a problem, and then in columns of their own, from 0 up."""

    columns: Indices
    rows: Problem
    steps: Indices  # of each of its own columns
    span: tuple[int, int] = 0, 0  # it may run on past its period's end, to the beginning
    words: str = ""  # for what is broken without it

    @classmethod
    def of(
        cls, width: int, at_most_0: Linear, is_equal: Mask, integer: Mask, steps: Indices
    ) -> "Addition":
        """The labels are a problem's columns, and from its `width` on, the addition's own."""
        terms = at_most_0.terms
        is_own = terms.indices >= width
        columns = np.unique(terms.indices[~is_own])
        place = np.where(
            is_own, terms.indices - width + len(columns), np.searchsorted(columns, terms.indices)
        )
        count = len(columns) + len(integer)
        rows = Problem(
            sparse.csr_array((terms.data, place, terms.indptr), shape=(len(is_equal), count)),
            np.where(is_equal, -at_most_0.constant, -np.inf),
            -at_most_0.constant,
            np.zeros(count),
            np.full(count, np.inf),
            np.zeros(count),
            np.append(np.zeros(len(columns), dtype=bool), integer),
        )
        return cls(columns, rows, steps)


class Rules(Protocol):
    def waste(self, values: Array) -> tuple[Indices, Array]:
        """Columns and weights, whose least sum may mend a violation that gains nothing."""

    def additions(self, values: Array, search: Search, attempt: int) -> list[Addition]:
        """For each violation. In a later attempt they reach further."""


def extended(problem: Problem, additions: Sequence[Addition]) -> Problem:
    width = len(problem.cost)
    total = width + sum(len(addition.steps) for addition in additions)
    matrices = [widened(problem.matrix, total - width)]
    integer = [problem.integer]
    first = width
    for addition in additions:
        own = addition.rows.matrix
        place = np.append(addition.columns, first + np.arange(len(addition.steps)))
        entries = own.data, place[own.indices].astype(np.int32), own.indptr.astype(np.int32)
        matrices.append(sparse.csr_array(entries, shape=(own.shape[0], total)))
        integer.append(addition.rows.integer[len(addition.columns) :])
        first += len(addition.steps)
    matrix = sparse.vstack(matrices, format="csr")
    matrix.eliminate_zeros()
    matrix.sort_indices()
    zeros = np.zeros(total - width)
    return replace(
        problem,
        matrix=matrix,
        row_lower=np.concatenate([problem.row_lower, *(a.rows.row_lower for a in additions)]),
        row_upper=np.concatenate([problem.row_upper, *(a.rows.row_upper for a in additions)]),
        lower=np.append(problem.lower, zeros),
        upper=np.append(problem.upper, zeros + np.inf),
        cost=np.append(problem.cost, zeros),
        integer=np.concatenate(integer),
    )


def completed(search: Search, values: Array) -> Array | None:
    """A solution of the search's extended problem, from one that keeps the rules."""
    problem = search.problem
    whole = np.pad(values, (0, len(problem.cost) - len(values)))
    own = np.arange(len(values), len(whole))
    found = Rounder(search, 0.0).solve(problem.fix(whole, own))
    return None if found is None else np.append(values, found)


@dataclass(frozen=True, eq=False)
class Repaired:
    values: Array | None  # that keep the rules
    additions: list[Addition]


def repaired(
    search: Search, structure: Structure, rules: Rules, values: Array, first_attempt: int = 0
) -> Repaired:
    """The plan stays as it is."""
    values = _without_waste(search, rules, values)
    additions: list[Addition] = []
    attempts = search.settings.repair_attempts
    for attempt in range(attempts + 1):
        reach = min(first_attempt + attempt, attempts)
        new = rules.additions(values, search, reach)
        if not new:
            return Repaired(values, additions)
        if attempt == attempts:
            break
        search.begin("repairing the schedule")
        additions += new
        _Repair(search, structure, values, additions, len(new)).run(reach)
    return Repaired(None, additions)


def _without_waste(search: Search, rules: Rules, values: Array) -> Array:
    values = values.copy()
    columns, weights = rules.waste(values)

    def solve(own: Neighbourhood) -> Array:
        as_dear = own.problem.costing(-np.inf, own.problem.objective(own.start))
        highs = Highs(replace(as_dear, cost=weights), search)
        return highs.values if highs.run() is Status.OPTIMAL else own.start

    if columns.size:
        any(fix_and_optimize(search, search.problem, values, [columns], solve))
    return values


class _Repair:
    """Fix and optimise round each of the last additions. It changes the `values`."""

    def __init__(
        self,
        search: Search,
        structure: Structure,
        values: Array,
        additions: list[Addition],
        new: int,
    ) -> None:
        self.search = search
        self.structure = structure
        self.values = values
        self.additions = additions
        self.is_waiting = np.arange(len(additions)) >= len(additions) - new
        self.is_kept = np.zeros(len(additions), dtype=bool)
        timed = [own.columns[structure.is_timed[own.columns]] for own in additions]
        self.sizes = np.array([len(columns) for columns in timed])
        entries = (
            np.ones(self.sizes.sum()),
            np.concatenate(timed),
            np.append(0, self.sizes.cumsum()),
        )
        self.holders = sparse.csr_array(entries, shape=(len(additions), len(values))).tocsc()
        allowance = search.allowance(search.problem.objective(values))
        self.tolerance = search.settings.dispatch_share * allowance / new

    def run(self, reach: int) -> None:
        structure = self.structure
        margin = structure.time_step.count(self.search.settings.repair_hours * 2**reach)
        for rank, addition in enumerate(self.additions):
            if self.is_waiting[rank]:
                self.search.reach("violation", rank + 1, len(self.additions))
                first, stop = addition.span
                self._solve(structure.columns_between(first - margin, stop + margin, first))
                self.is_waiting[rank] = False

    def _solve(self, window: Indices) -> None:
        """With the waiting additions that lie within it, and the kept ones that it touches."""
        problem = self.search.problem
        inside = self.holders[:, window].sum(axis=1)
        chosen = np.where(self.is_kept, inside > 0, self.is_waiting & (inside == self.sizes))
        additions = [self.additions[rank] for rank in np.flatnonzero(chosen)]
        columns = np.unique(np.concatenate([window, *(own.columns for own in additions)]))
        start = self.values[columns]
        is_outside = ~np.isin(columns, window)
        part = problem.fix(self.values, columns, problem.rows_with(window))
        part = part.pinned(is_outside, start[is_outside])
        moved = [replace(own, columns=np.searchsorted(columns, own.columns)) for own in additions]
        found = self._cheapest(extended(part, moved), start)
        self.is_waiting &= ~chosen
        if found is not None and part.is_satisfied_by(found[: len(columns)]):
            self.values[columns] = found[: len(columns)]
            self.is_kept |= chosen

    def _cheapest(self, part: Problem, start: Array) -> Array | None:
        """The units on stay as they are, unless that costs much."""
        rounder = Rounder(self.search, self.tolerance)
        units = np.flatnonzero(part.integer[: len(start)])
        found = rounder.solve(part.pinned(units, start[units]))
        if units.size and found is None:
            found = rounder.solve(part)
        elif units.size and found is not None:
            loss = part.objective(found) - part.cost[: len(start)] @ start
            if loss > self.tolerance and self.search.limits.is_proof_wanted:
                found = improved(self.search, part, found, self.tolerance).values
        return None if found is None else rounder.exactly_integer(part, found)
