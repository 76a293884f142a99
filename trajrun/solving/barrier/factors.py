"""Two ways to factorise M = [[N, B], [Bᵀ, C]], whose border has few columns."""

import numpy as np
import psutil
import qdldl
from scipy import sparse
from scipy.linalg import blas, lapack

from trajrun.arrays import Array
from trajrun.solving.barrier.newton import Factors, Pattern
from trajrun.solving.problem import Problem

LEAST_WIDTH = 16  # narrower blocks would spend their time in Python
CHUNK_ENTRIES = 100_000  # of L⁻¹B at a time, so that they stay in the cache
BLAS_ADVANTAGE = 15  # operations on dense blocks, in the time of one on a sparse matrix
SOLVES = 5  # with each factorisation
SHARED_ENTRIES = 500  # a column with so many goes into the border
MOST_PAIRS = 25_000_000  # of entries that share a column, beyond the first few of each
BYTES_FOR_A_PAIR = 80


def is_affordable(problem: Problem) -> bool:
    """Forming the normal equations takes memory for each pair of entries in a column."""
    entries = np.bincount(problem.matrix.indices)
    entries = entries[entries < SHARED_ENTRIES].astype(float)
    pairs = entries @ (entries + 1) / 2
    fits = BYTES_FOR_A_PAIR * pairs < psutil.virtual_memory().total / 2
    return bool(fits and pairs - 4 * entries.sum() < MOST_PAIRS)


def factors_for(pattern: Pattern, hour: Array) -> Factors | None:
    """The quicker of the two, by their operations for one time step. None if it would not fit.

    `hour` is that of each row of A. Sparse factors are dense only in the rows that carry a state.
    """
    width, border = band_width(pattern), pattern.size - pattern.ordered
    steps, inner = len(np.unique(hour[: pattern.ordered])), pattern.column < pattern.ordered
    later, earlier = pattern.column[inner], pattern.row[inner]
    carrying = len(np.unique(later[hour[later] > hour[earlier]]))
    rows, states = pattern.ordered / max(steps, 1), carrying / max(steps, 1)
    banded = rows * ((width + border) ** 2 / BLAS_ADVANTAGE + 8 * SOLVES * width)
    sparsely = states * (states + border) * (states + border + 4 * SOLVES) + 16 * SOLVES * rows
    is_band = width <= 3 * rows + LEAST_WIDTH and border <= 3 * width + 20 * rows + 100
    if not is_band or banded > sparsely:
        return Sparse(pattern)
    fits = 8 * pattern.ordered * width < psutil.virtual_memory().total / 2
    return Banded(pattern) if fits else None


def band_width(pattern: Pattern) -> int:
    reach = (pattern.column - pattern.row)[pattern.column < pattern.ordered]
    return max(int(reach.max(initial=0)), LEAST_WIDTH)


class Banded:
    """Where a row reaches only into the next time step, N is a band, and LAPACK gives N = LLᵀ.

    The border then solves the dense system  C − YᵀY,  with Y = L⁻¹B.
    """

    def __init__(self, pattern: Pattern) -> None:
        row, column, ordered = pattern.row, pattern.column, pattern.ordered
        self.ordered, self.border = ordered, pattern.size - ordered
        self.width = width = band_width(pattern)
        self.height = (ordered // width + 1) * width  # whole blocks; the rest is the identity
        self.band = np.zeros((self.height, width + 1))
        self.in_n, self.in_c = np.flatnonzero(column < ordered), np.flatnonzero(row >= ordered)
        self.in_b = np.flatnonzero((row < ordered) & (column >= ordered))
        self.n_places = row[self.in_n] * width + column[self.in_n]
        self.c_places = row[self.in_c] - ordered, column[self.in_c] - ordered
        self.b_places = row[self.in_b] * self.border + column[self.in_b] - ordered
        starts = np.searchsorted(row[self.in_b], np.arange(self.height + 1))
        self.b = sparse.csr_array(
            (np.zeros(len(self.in_b)), column[self.in_b] - ordered, starts),
            shape=(self.height, self.border),
        )

    def update(self, entries: Array) -> bool:
        self.band[:] = 0
        self.band[self.ordered :, 0] = 1
        self.band.ravel()[self.n_places] = entries[self.in_n]
        if lapack.dpbtrf(self.band.T, lower=1, overwrite_ab=1)[1]:
            return False
        if not self.border:
            return True
        self.b.data = entries[self.in_b]
        schur = np.zeros((self.border, self.border))
        schur[self.c_places] = schur[self.c_places[::-1]] = entries[self.in_c]
        schur -= self._squares()
        self.scale = 1 / np.sqrt(abs(schur.diagonal()) + 1e-300)
        *self.lu, is_singular = lapack.dgetrf(schur * self.scale * self.scale[:, None])
        return not is_singular

    def _squares(self) -> Array:
        """YᵀY, by blocks:  Y_t = L_tt⁻¹·(B_t − L_t,t−1·Y_t−1)

        In LAPACK's storage of a band, each of these triangular blocks is a piece of the array.
        """
        width, border, flat = self.width, self.border, self.band.ravel()
        rows = width * max(CHUNK_ENTRIES // (width * border), 1)
        squares, carried = np.zeros((border, border), order="F"), np.zeros((border, width))
        pieces = np.lib.stride_tricks.sliding_window_view(flat, width * width)
        for first in range(0, self.height, rows):
            stop = min(first + rows, self.height)
            y, own = np.zeros((stop - first) * border), slice(*self.b.indptr[[first, stop]])
            y[self.b_places[own] - first * border] = self.b.data[own]
            carried[abs(carried) < 1e-100] = 0  # or it would fade into slow subnormal numbers
            for rank, block in enumerate(y.reshape(-1, width, border).transpose(0, 2, 1)):
                corner = (first + rank * width) * (width + 1)
                on, under = (pieces[corner + down].reshape(width, width).T for down in (0, width))
                block -= carried
                blas.dtrsm(1.0, on, block, 1, 1, 1, 0, 1)
                carried = blas.dtrmm(1.0, under, block, 1, 0, 1)
            blas.dsyrk(1.0, y.reshape(-1, border).T, 1.0, squares, overwrite_c=1)
        return squares + np.triu(squares, 1).T

    def solve(self, side: Array) -> Array:
        top, bottom = np.zeros(self.height), side[self.ordered :]
        top[: self.ordered] = side[: self.ordered]
        if self.border:
            bottom = self.scale * (bottom - self.b.T @ self._divided(top))
            bottom = self.scale * lapack.dgetrs(*self.lu, bottom)[0]
            top -= self.b @ bottom
        return np.append(self._divided(top)[: self.ordered], bottom)

    def _divided(self, side: Array) -> Array:
        return lapack.dpbtrs(self.band.T, side, lower=1)[0]


class Sparse:
    """Minimum times and trajectories reach over many hours, but each stays within its own unit.

    QDLDL orders such a matrix by minimum degree.
    """

    def __init__(self, pattern: Pattern) -> None:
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
