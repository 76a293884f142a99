"""How the matrix of each step is factorised: as a band with a border, or as a sparse one."""

import numpy as np
import qdldl
from scipy import sparse

from trajrun.arrays import Array, distinct
from trajrun.solving.barrier.arithmetic import Arithmetic
from trajrun.solving.barrier.form import shared_columns
from trajrun.solving.barrier.newton import Factors, Pattern
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.settings import Settings
from trajrun.solving.structure import Structure

BLAS_ADVANTAGE = 15  # operations on dense blocks, in the time of one on a sparse matrix
SOLVES = 5  # with each factorisation
LEAST_WIDTH = 16  # a narrower band is no quicker
WORTH_COMPILING = 5e7  # operations in a factorisation; with fewer, loading numba takes longer


def is_affordable(problem: Problem, structure: Structure, settings: Settings) -> bool:
    """Forming the normal equations takes memory for each pair of entries in a column."""
    entries = np.bincount(problem.matrix.indices, minlength=len(problem.cost))
    entries = entries[~shared_columns(problem, structure)].astype(float)
    pairs = entries @ (entries + 1) / 2
    return bool(pairs - 4 * entries.sum() < settings.most_pairs)


def factors_for(pattern: Pattern, when: Array, search: Search) -> Factors:
    """The quicker of the two, by their operations for one time step.

    `when` is that of each row of A. Sparse factors are dense only in the rows that carry a state.
    """
    inner = pattern.column < pattern.ordered
    later, earlier = pattern.column[inner], pattern.row[inner]
    width = int((later - earlier).max(initial=LEAST_WIDTH))
    border = pattern.size - pattern.ordered
    steps = len(distinct(when[: pattern.ordered]))
    carrying = len(distinct(later[when[later] > when[earlier]]))
    rows, states = pattern.ordered / max(steps, 1), carrying / max(steps, 1)
    banded = rows * ((width + border) ** 2 / BLAS_ADVANTAGE + 8 * SOLVES * width)
    sparsely = states * (states + border) * (states + border + 4 * SOLVES) + 16 * SOLVES * rows
    is_band = width <= 3 * rows + LEAST_WIDTH and border <= 3 * width + 20 * rows + 100
    is_small = pattern.ordered * (width + border) ** 2 < WORTH_COMPILING
    if not is_band or is_small or banded > sparsely:
        return Sparse(pattern)
    from trajrun.solving.barrier.banded import Banded

    return Banded(pattern, when, search.limits.threads, search.map)


class Sparse:
    """Minimum times and trajectories reach over many hours, but each stays within its own unit.

    QDLDL orders such a matrix by minimum degree.
    """

    def __init__(self, pattern: Pattern) -> None:
        self.arithmetic = Arithmetic()
        places = np.arange(len(pattern.row), dtype=float), (pattern.row, pattern.column)
        self.matrix = sparse.csc_matrix(places, shape=(pattern.size, pattern.size))
        self.order = self.matrix.data.astype(np.int32)
        self.solver: qdldl.Solver | None = None

    def update(self, entries: Array) -> bool:
        self.matrix.data = entries[self.order]
        try:
            if self.solver is None:
                self.solver = qdldl.Solver(self.matrix, upper=True)
            else:
                self.solver.update(self.matrix, upper=True)
        except RuntimeError:
            return False
        return True

    def solve(self, side: Array) -> Array:
        assert self.solver is not None
        return self.solver.solve(side)
