"""A grid without its flows: one balance for each hour, and the lines' limits as lazy constraints.

Kirchhoff's laws B·flows + R·others = b give  flows = B⁻¹(b − R·others),  whose rows are the shift
factors (PTDF). Few lines are ever full, so only theirs are formed (Xavier and others, 2019).
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from trajrun.arrays import Array, Indices, Mask, widened
from trajrun.solving.problem import LAZY_TOLERANCE, Problem, Rows

NEGLIGIBLE = 1e-10  # a shift factor or a pivot


class Condensed:
    """The `problem` has the same solutions as the given one, in its `kept` columns.

    Its first rows are the given one's `plain_rows`, which hold no flow.
    """

    def __init__(self, given: Problem, is_passive: Mask) -> None:
        self.problem = given
        self.kept: Indices = np.arange(len(given.cost))
        self.plain_rows: Indices = np.arange(len(given.row_lower))
        self.laws = laws = _Laws.of(given, np.flatnonzero(is_passive))
        if laws is None:
            return
        self.kept = laws.others
        holds_flow = np.diff(given.matrix[:, laws.flows].indptr) > 0
        self.plain_rows = np.flatnonzero(~holds_flow)
        holds_flow[laws.pivots] = False
        is_equality = given.row_lower == given.row_upper
        balances = given.keeping(holds_flow & is_equality)
        limits = _Limits(laws, given.keeping(holds_flow & ~is_equality))
        zero = np.zeros(1)
        cost = laws.substituted(Rows(sparse.csr_array(given.cost[None, :]), zero, zero))
        plain = replace(given, lazy=()).restricted(self.plain_rows, self.kept)
        self.problem = replace(
            plain.with_rows(*laws.substituted(_rows_of(balances))),
            cost=cost.matrix.toarray()[0],
            offset=given.offset - cost.lower[0],
            lazy=(limits,),
        )

    def whole(self, values: Array) -> Array:
        return values if self.laws is None else self.laws.whole(values)


@dataclass(frozen=True, eq=False)
class _Laws:
    """As many equalities as there are flows. They fall into islands: a grid in one hour."""

    flows: Indices
    others: Indices
    pivots: Indices
    factors: SuperLU  # of B
    injections: sparse.csr_array  # R
    sides: Array  # b
    island_of_flow: Indices
    island_of_pivot: Indices

    @classmethod
    def of(cls, problem: Problem, flows: Indices) -> "_Laws | None":
        """None if the equalities leave any flow open."""
        is_free = np.isinf(problem.lower[flows]) & np.isinf(problem.upper[flows])
        if not (flows := flows[is_free]).size:
            return None
        terms = problem.matrix[:, flows]
        is_law = (problem.row_lower == problem.row_upper) & (np.diff(terms.indptr) > 0)
        rows = np.flatnonzero(is_law)
        graph = sparse.block_array([[None, terms[rows]], [terms[rows].T, None]])
        count, island = connected_components(graph, directed=False)
        of_row, of_flow = np.split(island, [len(rows)])
        # The cycles come before the balances, of which one follows from the others.
        is_pivot = _rank_within(of_row) < np.bincount(of_flow, minlength=count)[of_row]
        pivots = rows[is_pivot]
        if len(pivots) < len(flows):
            return None
        try:
            factors = splu(sparse.csc_array(terms[pivots]))
        except RuntimeError:  # SciPy's word for a singular matrix
            return None
        if abs(factors.U.diagonal()).min() < NEGLIGIBLE:
            return None
        others = np.delete(np.arange(len(problem.cost)), flows)
        injections = problem.matrix[pivots][:, others]
        sides = problem.row_lower[pivots]
        return cls(flows, others, pivots, factors, injections, sides, of_flow, of_row[is_pivot])

    def whole(self, others: Array) -> Array:
        values = np.empty(len(self.flows) + len(self.others))
        values[self.others] = others
        values[self.flows] = self.factors.solve(self.sides - self.injections @ others)
        return values

    def substituted(self, rows: Rows) -> Rows:
        weights = self._through_inverse(rows.matrix[:, self.flows].tocoo())
        matrix = sparse.csr_array(rows.matrix[:, self.others] - weights @ self.injections)
        matrix.data[abs(matrix.data) < NEGLIGIBLE] = 0
        matrix.eliminate_zeros()
        fixed = weights @ self.sides
        return Rows(matrix, rows.lower - fixed, rows.upper - fixed)

    def _through_inverse(self, terms: sparse.coo_array) -> sparse.csr_array:
        """terms · B⁻¹, where one solve serves a row of every island."""
        if not terms.nnz:
            return sparse.csr_array(terms.shape)
        height = terms.shape[0]
        keys = self.island_of_flow[terms.col].astype(int) * height + terms.row
        pairs, pair = np.unique(keys, return_inverse=True)
        island, row = np.divmod(pairs, height)
        turn = _rank_within(island)
        sides = np.zeros((len(self.flows), turn.max() + 1))
        np.add.at(sides, (terms.col, turn[pair]), terms.data)
        solved = self.factors.solve(sides, "T")
        row_of = np.zeros((self.island_of_flow.max() + 1, sides.shape[1]), dtype=int)
        row_of[island, turn] = row
        pivot, own = np.nonzero(abs(solved) > NEGLIGIBLE)
        entries = solved[pivot, own], (row_of[self.island_of_pivot[pivot], own], pivot)
        return sparse.csr_array(entries, shape=terms.shape)


@dataclass(frozen=True, eq=False)
class _Limits:
    """The inequalities that hold a flow, and the lazy constraints of their problem."""

    laws: _Laws
    problem: Problem

    def broken(self, values: Array, margin: float) -> Rows:
        width = len(self.laws.others)
        whole = self.laws.whole(values[:width])
        problem = self.problem
        activity = problem.matrix @ whole
        room = np.minimum(activity - problem.row_lower, problem.row_upper - activity)
        listed = problem.keeping(room < margin * abs(activity) - LAZY_TOLERANCE)
        rows = self.laws.substituted(_rows_of(listed.with_lazy_rows(whole, margin)))
        return rows._replace(matrix=widened(rows.matrix, len(values) - width))

    def within(self, columns: Indices, values: Array | None) -> None:
        raise NotImplementedError("a problem is cut into windows before it is condensed")


def _rows_of(problem: Problem) -> Rows:
    return Rows(problem.matrix, problem.row_lower, problem.row_upper)


def _rank_within(label: Indices) -> Indices:
    return pd.Series(label).groupby(label).cumcount().to_numpy()
