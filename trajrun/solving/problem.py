"""A MILP as arrays: minimise cost·x + offset, with rows and columns between their bounds."""

import json
from dataclasses import dataclass, replace
from functools import cached_property

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask
from trajrun.errors import refusal

TOLERANCE = 1e-6
BOUND_TOLERANCE = 1e-5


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

    @cached_property
    def magnitudes(self) -> sparse.csr_array:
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

    def with_whole_numbers(self, values: Array) -> "Problem":
        """The LP that is left once its integers are fixed at these values."""
        lower, upper = (
            np.where(self.integer, values.round(), at) for at in (self.lower, self.upper)
        )
        return replace(self.relaxed(), lower=lower, upper=upper)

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
        activity = self.matrix @ values
        slack = 10 * TOLERANCE + TOLERANCE * (self.magnitudes @ abs(values))
        return (activity < self.row_lower - slack) | (activity > self.row_upper + slack)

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
        )

    def restricted(self, rows: Indices, columns: Indices) -> "Problem":
        return self._part(rows, columns, _split(self.matrix[rows], columns)[0])

    def _part(self, rows: Indices, columns: Indices, matrix: sparse.csr_array) -> "Problem":
        return Problem(
            matrix,
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower[columns],
            self.upper[columns],
            self.cost[columns],
            self.integer[columns],
        )

    @cached_property
    def _by_column(self) -> sparse.csc_array:
        return self.matrix.tocsc()

    def rows_with(self, columns: Indices) -> Indices:
        return np.unique(self._by_column[:, columns].indices)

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

    def with_fixed(self, values: Array, free: Indices, rows: Indices | None = None) -> "Problem":
        """The problem in the `free` columns alone, with all others at these values."""
        rows = self.rows_with(free) if rows is None else rows
        inner, is_inner = _split(others := self.matrix[rows], free)
        others.data = np.where(is_inner, 0.0, others.data)
        part, taken = self._part(rows, free, inner), others @ values
        return replace(part, row_lower=part.row_lower - taken, row_upper=part.row_upper - taken)

    def with_sums(self, weights: sparse.csr_array) -> "Problem":
        """With further rows that are weighted sums of its own, and so cut nothing off."""
        entries, sums = weights.tocoo(), weights @ self.matrix
        sides = np.where(entries.data > 0, self.row_lower[entries.col], self.row_upper[entries.col])
        lower = np.bincount(entries.row, entries.data * sides, weights.shape[0])
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sums], format="csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, np.full(len(lower), np.inf)),
        )

    def floors(self) -> tuple[Indices, Indices]:
        """Rows x − Σ c·u ≥ 0 with whole u, such as a minimum output, and the column x of each."""
        terms, height = self.matrix.tocoo(), len(self.row_lower)
        is_u = (self.integer & (self.lower >= 0))[terms.col] & (terms.data < 0)
        is_x = (~self.integer & (self.lower == 0) & (self.upper == np.inf))[terms.col]
        is_floor = (self.row_lower == 0) & (self.row_upper == np.inf)
        is_floor &= np.bincount(terms.row[is_u], minlength=height) > 0
        is_floor &= np.bincount(terms.row[~is_u], minlength=height) == 1
        found = np.flatnonzero(is_floor[terms.row] & is_x & (terms.data == 1))
        columns, first = np.unique(terms.col[found], return_index=True)
        return terms.row[found[first]], columns

    def above_floors(self) -> tuple["Problem", sparse.csr_array]:
        """Each column that has one of the `floors` stands for what is above it instead.

        The problem's own values are the new ones times the matrix that is also returned.
        """
        (rows, columns), same = self.floors(), sparse.eye_array(len(self.cost), format="csr")
        back = same - same[:, columns] @ (self.matrix[rows] - same[columns])
        matrix = self.matrix @ back
        matrix.data[abs(matrix.data) < 1e-11] = 0  # what cancels but for rounding
        matrix.eliminate_zeros()
        return replace(self, matrix=matrix, cost=self.cost @ back), back

    def pushed(self, values: Array, columns: Indices, direction: int) -> Array:
        """With these columns as far up, or down, as their rows allow. They share no row."""
        entries, activity = self._by_column[:, columns].tocoo(), self.matrix @ values
        limit = np.where(
            entries.data * direction > 0, self.row_upper[entries.row], self.row_lower[entries.row]
        )
        step = direction * ((self.upper if direction > 0 else self.lower) - values)[columns]
        np.minimum.at(step, entries.col, direction * (limit - activity[entries.row]) / entries.data)
        moved = values.copy()
        moved[columns] = np.clip(
            values[columns] + direction * step, self.lower[columns], self.upper[columns]
        )
        return moved

    def with_least(self, values: Array, columns: Indices) -> Array:
        """With each of these columns in turn at the least that its rows allow, if they have one."""
        values, by_column = values.copy(), self._by_column
        for column in columns:
            own = slice(*by_column.indptr[column : column + 2])
            rows, terms = by_column.indices[own], by_column.data[own]
            before, values[column] = values[column], 0
            side = np.where(terms > 0, self.row_lower[rows], self.row_upper[rows])
            least = ((side - self.matrix[rows] @ values) / terms).max(initial=self.lower[column])
            least = np.ceil(least - TOLERANCE) if self.integer[column] else least
            values[column] = least if least > -np.inf else before
        return values

    def costing(self, least: float, most: float) -> "Problem":
        """With a further row, which keeps the objective between these."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sparse.csr_array(self.cost[None, :])], format="csr"),
            row_lower=np.append(self.row_lower, least - self.offset),
            row_upper=np.append(self.row_upper, most - self.offset),
        )

    def preferring(self, cost: Array, objective: float) -> "Problem":
        """Among the solutions with this objective, the best by another cost."""
        return replace(self.costing(objective, objective), cost=cost, offset=0.0)


def _split(rows: sparse.csr_array, columns: Indices) -> tuple[sparse.csr_array, Mask]:
    """The rows in these columns, and which entries those are.

    SciPy's indexing goes through all columns, so a year's windows would take quadratic time.
    """
    columns = np.flatnonzero(columns) if columns.dtype == bool else columns
    if rows.nnz < rows.shape[1] / 20:
        place = pd.Index(columns).get_indexer(rows.indices)
    else:
        place = np.full(rows.shape[1], -1, rows.indices.dtype)
        place[columns] = np.arange(len(columns))
        place = place[rows.indices]
    is_inner = place >= 0
    starts = np.append(0, np.cumsum(is_inner))[rows.indptr].astype(rows.indptr.dtype)
    entries = rows.data[is_inner], place[is_inner].astype(rows.indices.dtype), starts
    return sparse.csr_array(entries, shape=(rows.shape[0], len(columns))), is_inner


def fractional(values: Array) -> Array:
    return abs(values - np.round(values)) > 10 * TOLERANCE


def columns_of(model: linopy.Model, mark: str) -> Array:
    """Which columns belong to the variables that were given this mark where they were made."""
    names = json.loads(model.parameters.attrs[mark])
    labels = [
        model.variables[name].labels.values.ravel() for name in names if name in model.variables
    ]
    return np.isin(model.variables.label_index.vlabels, np.concatenate([[], *labels]))
