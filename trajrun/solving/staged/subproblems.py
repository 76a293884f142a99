"""With the linking columns fixed to a plan, each independent part is a small problem of its own."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from trajrun.arrays import Array, Indices, Mask, groups
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.staged.relaxation import Point

MOST_UNBUNDLED = 64  # each solve has a fixed cost, so many small parts are bundled
BUNDLE_ROWS = 2500


@dataclass(frozen=True, eq=False)
class Subproblem:
    columns: Indices  # in the whole problem; the linking ones come first
    problem: Problem

    def under(self, plan: Array) -> Problem:
        """With the linking columns fixed, and their cost left out."""
        problem, count = self.problem, len(plan)
        return replace(
            problem,
            lower=np.append(plan, problem.lower[count:]),
            upper=np.append(plan, problem.upper[count:]),
            cost=np.append(np.zeros(count), problem.cost[count:]),
        )

    def used(self, plan_size: int) -> Array:
        """The linking columns that its rows hold."""
        held = np.unique(self.problem.matrix.indices)
        return held[held < plan_size]


class Subproblems:
    """`problem` is the search's own, or a relaxation of it that falls apart into windows.

    A linking column is a purchase, which all parts share, or a state: what one part hands to
    another, such as a storage level or a share of an emission cap.
    """

    def __init__(
        self,
        search: Search,
        linking: Mask,
        states: Mask | None = None,
        problem: Problem | None = None,
        window: Array | None = None,
    ) -> None:
        self.search = search
        self.problem = problem = problem or search.problem
        self.linking = np.flatnonzero(linking)
        self.is_state = (
            np.zeros(len(self.linking), dtype=bool) if states is None else states[linking]
        )
        self.parts = []
        self.linking_rows = np.ones(problem.matrix.shape[0], dtype=bool)
        for rows, own in _parts(problem, linking, window):
            columns = np.append(self.linking, own)
            self.parts.append(Subproblem(columns, problem.restricted(rows, columns)))
            self.linking_rows[rows] = False

    @cached_property
    def top(self) -> Problem:
        """The linking columns, and the rows among them."""
        return self.problem.restricted(np.flatnonzero(self.linking_rows), self.linking)

    def guess_from(self, known: Point) -> Point | None:
        """Its linking columns. It has no values for those that a relaxation adds."""
        if known.values is None:
            return None
        shares = np.zeros(len(self.problem.cost) - len(known.values))
        values = np.append(np.nan_to_num(known.values), shares)[self.linking]
        if known.leeway is None or shares.size:
            return Point(known.bound, values)
        return Point(known.bound, values, leeway=known.leeway[self.linking][:, self.linking])


def _parts(problem: Problem, linking: Array, window: Array | None) -> list[tuple[Array, Array]]:
    """The rows and own columns of each connected component, or of each bundle of them."""
    own = np.flatnonzero(~linking)
    block = problem.matrix[:, own]
    if window is None:
        count, label = connected_components(
            sparse.block_array([[None, block], [block.T, None]]), directed=False
        )
        of_row, of_column = np.split(label, [block.shape[0]])
        order = np.unique(of_column)
        if len(order) > MOST_UNBUNDLED:
            sizes, bundle = np.bincount(of_row, minlength=count)[order], np.full(count, -1)
            bundle[order] = (np.cumsum(sizes) - sizes) // BUNDLE_ROWS
            of_row, of_column = bundle[of_row], bundle[of_column]
    else:
        of_column, of_row = window[own], np.full(block.shape[0], -1)
        filled = np.diff(block.indptr) > 0
        of_row[filled] = of_column[block.indices[block.indptr[:-1][filled]]]
    rows, columns = groups(of_row), groups(of_column)
    return [(rows.get(part, own[:0]), own[members]) for part, members in columns.items()]
