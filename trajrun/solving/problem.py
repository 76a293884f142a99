"""A MILP as arrays: minimise cost·x + offset, with rows and columns between their bounds."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import linopy
import numpy as np
from scipy import sparse

from trajrun.arrays import (
    Array,
    Indices,
    Mask,
    distinct,
    for_each_row,
    in_columns,
    with_entries,
    with_others_fixed,
)
from trajrun.errors import refusal

TOLERANCE = 1e-6
ROW_TOLERANCE = 4e-7  # of a row's terms together; the checker allows 1e-6 of its larger side
BOUND_TOLERANCE = 1e-5
LAZY_TOLERANCE = 2e-5  # above that of a solver, or a constraint would be taken in again and again


@dataclass(frozen=True, eq=False)
class Point:
    """A relaxation's bound, and the values that reach it; none if infeasible or cut off."""

    bound: float
    values: Array | None = None
    duals: Array | None = None


class Rows(NamedTuple):
    matrix: sparse.csr_array
    lower: Array
    upper: Array


class Separator(Protocol):
    """Constraints that are too many to list. Each solver takes in those that it breaks."""

    def broken(self, values: Array, margin: float) -> Rows:
        """With those that come within this share of their limit. It has a column for each value."""

    def within(self, columns: Indices, values: Array | None) -> "Separator | None":
        """In these columns alone. Without `values`, it leaves out what other columns are in."""


class _Views:
    """Of one matrix, for all the problems that share it."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix

    @cached_property
    def places_by_column(self) -> sparse.csc_array:
        return with_entries(self.matrix, np.ones(self.matrix.nnz, dtype=bool)).tocsc()


@dataclass(frozen=True, eq=False)
class Problem:
    matrix: sparse.csr_array
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    cost: Array
    integer: Mask
    offset: float = 0.0
    money: float = 1.0  # one unit of its costs, in the case's currency
    lazy: tuple[Separator, ...] = ()
    _views: _Views = field(default=_Views(sparse.csr_array((0, 0))), repr=False)

    def __post_init__(self) -> None:
        if self._views.matrix is not self.matrix:
            object.__setattr__(self, "_views", _Views(self.matrix))

    @classmethod
    def of(cls, model: linopy.Model) -> "Problem":
        arrays = model.matrices
        special = len(model.variables.sos) or "S" in arrays.vtypes or arrays.indicator_A is not None
        scaled = (arrays.var_scaling != 1).any() or model.objective.scaling != 1
        if model.is_quadratic or model.objective.sense != "min" or special or scaled:
            mend = "Call the model's own solve() for anything else."
            raise refusal("the model", "only unscaled linear minimisation is supported", mend)
        matrix = sparse.csr_array((0, len(arrays.lb))) if arrays.A is None else arrays.A
        return cls(
            matrix,
            np.where(arrays.sense == "<", -np.inf, arrays.b),
            np.where(arrays.sense == ">", np.inf, arrays.b),
            arrays.lb,
            arrays.ub,
            arrays.c,
            arrays.vtypes != "C",
        )

    def scaled(self, money: float | None = None) -> "Problem":
        """In another unit of money: unless given, the power of ten nearest to a typical cost.

        Solvers' tolerances are absolute, so they fail on costs in millions, or in rupiah.
        """
        if money is None:
            costs = abs(self.cost[self.cost != 0]) * self.money
            money = 10.0 ** round(np.log10(costs).mean()) if costs.size else 1.0
        unit = money / self.money
        return replace(self, cost=self.cost / unit, offset=self.offset / unit, money=money)

    @property
    def magnitudes(self) -> sparse.csr_array:
        """Not kept, since it is as large as the matrix and quickly made."""
        if self.matrix.has_canonical_format:  # or SciPy may sort the shared places under it
            return with_entries(self.matrix, abs(self.matrix.data))
        return abs(self.matrix)

    def size(self) -> dict[str, int]:
        return {
            "variables": len(self.cost),
            "integer_variables": int(self.integer.sum()),
            "constraints": self.matrix.shape[0],
            "nonzeros": self.matrix.nnz,
        }

    def objective(self, values: Array) -> float:
        return float(self.cost @ values + self.offset)

    def refutes(self, values: Array, bound: float) -> bool:
        """Whether this solution is further below the bound than tolerances explain."""
        size = float(abs(self.cost) @ abs(values)) + abs(self.offset)
        return bound > self.objective(values) + BOUND_TOLERANCE * (size + 10)

    def rounded(self, values: Array) -> Array:
        return np.where(self.integer, np.round(values), values) + 0.0

    def relaxed(self) -> "Problem":
        return replace(self, integer=np.zeros_like(self.integer))

    def with_integers_fixed(self, values: Array) -> "Problem":
        """The LP that is left."""
        return self.relaxed().pinned(self.integer, values[self.integer].round())

    def pinned(self, columns: Indices | Mask, values: Array) -> "Problem":
        """With these columns held at these values by their bounds."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def activity_range(self, rows: sparse.csr_array) -> tuple[Array, Array]:
        """The least and the most that rows over the first columns can be, by their bounds."""
        count, entries = rows.shape[1], rows.tocoo()
        used = entries.data != 0
        row, column, factor = entries.row[used], entries.col[used], entries.data[used]
        ends = factor * self.lower[:count][column], factor * self.upper[:count][column]
        least, most = (
            np.bincount(row, side(*ends), rows.shape[0]) for side in (np.minimum, np.maximum)
        )
        return least, most

    def broken_rows(self, values: Array) -> Array:
        sizes = abs(values)
        slack = for_each_row(self.matrix, lambda rows: with_entries(rows, abs(rows.data)) @ sizes)
        slack = ROW_TOLERANCE * slack + 10 * TOLERANCE
        activity = self.matrix @ values
        return (activity < self.row_lower - slack) | (activity > self.row_upper + slack)

    def broken_lazy_rows(self, values: Array, margin: float = 0.0) -> Rows | None:
        found = [separator.broken(values, margin) for separator in self.lazy]
        if not any(len(rows.lower) for rows in found):
            return None
        matrices, lower, upper = zip(*found, strict=True)
        return Rows(
            sparse.vstack(matrices, format="csr"), np.concatenate(lower), np.concatenate(upper)
        )

    def with_lazy_rows(self, values: Array, margin: float) -> "Problem":
        """With those listed that these values break, or nearly do."""
        rows = self.broken_lazy_rows(values, margin)
        return self if rows is None else self.with_rows(*rows)

    def keeps_rows(self, values: Array, columns: Indices, targets: Array, room: float) -> Mask:
        """Whether each column could move to its target on its own."""
        terms = self.matrix[:, columns].tocoo()
        moved = (self.matrix @ values)[terms.row]
        moved += terms.data * (targets - values[columns])[terms.col]
        lower, upper = self.row_lower[terms.row] - room, self.row_upper[terms.row] + room
        return np.bincount(terms.col, (moved < lower) | (moved > upper), len(columns)) == 0

    def is_satisfied_by(self, values: Array) -> bool:
        """Every row, bound and integrality, to a tolerance relative to the size of the terms."""
        slack = TOLERANCE * (10 + abs(values))
        return bool(
            np.isfinite(values).all()
            and not self.broken_rows(values).any()
            and (values >= self.lower - slack).all()
            and (values <= self.upper + slack).all()
            and not fractional(values[self.integer]).any()
            and self.broken_lazy_rows(values) is None
        )

    def restricted(self, rows: Indices, columns: Indices) -> "Problem":
        return self._part(rows, columns, in_columns(self.matrix[rows], columns)[0], None)

    def _part(
        self, rows: Indices, columns: Indices, matrix: sparse.csr_array, others: Array | None
    ) -> "Problem":
        lazy = (separator.within(columns, others) for separator in self.lazy)
        return Problem(
            matrix,
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower[columns],
            self.upper[columns],
            self.cost[columns],
            self.integer[columns],
            money=self.money,
            lazy=tuple(filter(None, lazy)),
        )

    def rows_with(self, columns: Indices) -> Indices:
        return distinct(self._views.places_by_column[:, columns].indices)

    def with_slacks(self, short: Array, over: Array, penalty: Array | float) -> "Problem":
        """With a slack for each row that may fall `short`, then for each that may go `over`."""
        rows, signs = np.append(short, over), np.repeat([1.0, -1.0], [len(short), len(over)])
        shape, zeros = (len(self.row_lower), len(rows)), np.zeros(len(rows))
        slacks = sparse.csr_array((signs, (rows, np.arange(len(rows)))), shape=shape)
        return replace(
            self,
            matrix=sparse.hstack([self.matrix, slacks], format="csr"),
            lower=np.append(self.lower, zeros),
            upper=np.append(self.upper, zeros + np.inf),
            cost=np.append(self.cost, zeros + penalty),
            integer=np.append(self.integer, zeros > 0),
        )

    def fix(self, values: Array, free: Indices, rows: Indices | None = None) -> "Problem":
        """The problem in the `free` columns alone, with all others at these values."""
        rows = self.rows_with(free) if rows is None else rows
        inner, taken = with_others_fixed(self.matrix[rows], free, values)
        part = self._part(rows, free, inner, values)
        return replace(part, row_lower=part.row_lower - taken, row_upper=part.row_upper - taken)

    def with_rows(self, rows: sparse.csr_array, lower: Array, upper: Array) -> "Problem":
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def without_singletons(self) -> "Problem":
        """Each row of one term becomes a bound."""
        terms = np.diff(self.matrix.indptr)
        single = self.matrix[terms == 1].tocoo()
        sides = np.array([self.row_lower, self.row_upper])[:, terms == 1] / single.data
        lower = self.lower.copy()
        upper = self.upper.copy()
        np.maximum.at(lower, single.col, sides.min(axis=0))
        np.minimum.at(upper, single.col, sides.max(axis=0))
        kept = np.flatnonzero(terms > 1)
        return replace(self.keeping(kept), lower=np.minimum(lower, upper), upper=upper)

    def keeping(self, rows: Indices | Mask) -> "Problem":
        return replace(
            self,
            matrix=self.matrix[rows],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
        )

    def costing(self, least: float, most: float) -> "Problem":
        """With a further row, which keeps the objective between these."""
        sides = np.array([[least], [most]]) - self.offset
        return self.with_rows(sparse.csr_array(self.cost[None, :]), *sides)

    def nearest_to(self, columns: Indices, targets: Array, weights: Array) -> "Problem":
        """Its cost is these columns' weighted distance from the targets, by the last rows."""
        pins = sparse.eye_array(len(self.cost), format="csr")[columns]
        rows = len(self.row_lower) + np.arange(len(columns))
        pinned = replace(self.with_rows(pins, targets, targets), cost=np.zeros(len(self.cost)))
        return pinned.with_slacks(rows, rows, np.tile(weights, 2))

    def pushed(self, values: Array, columns: Indices, direction: int) -> Array:
        """With these columns as far up, or down, as their rows allow. They share no row."""
        rows = self.rows_with(columns)
        inner, taken = with_others_fixed(self.matrix[rows], columns, values)
        entries = inner.tocoo()
        rest = taken[entries.row]
        is_upper = entries.data * direction > 0
        row = rows[entries.row]
        side = np.where(is_upper, self.row_upper[row], self.row_lower[row])
        furthest = direction * (self.upper if direction > 0 else self.lower)[columns]
        np.minimum.at(furthest, entries.col, direction * (side - rest) / entries.data)
        furthest = np.where(self.integer[columns], np.floor(furthest + TOLERANCE), furthest)
        moved = values.copy()
        moved[columns] = np.clip(direction * furthest, self.lower[columns], self.upper[columns])
        return moved + 0.0

    def lowered(self, values: Array, columns: Indices) -> Array:
        """With each of these columns in turn pushed down, unless nothing stops it."""
        for column in columns:
            pushed = self.pushed(values, np.array([column]), -1)
            values = pushed if np.isfinite(pushed[column]) else values
        return values


def fractional(values: Array) -> Array:
    return abs(values - np.round(values)) > 10 * TOLERANCE


def columns_of(model: linopy.Model, mark: str) -> Array:
    """Which columns belong to the variables that were given this mark where they were made."""
    names = json.loads(model.parameters.attrs[mark])
    labels = [
        model.variables[name].labels.values.ravel() for name in names if name in model.variables
    ]
    return np.isin(model.variables.label_index.vlabels, np.concatenate([[], *labels]))
