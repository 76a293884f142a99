"""M = [[N, B], [Bᵀ, C]], where a row of N reaches only into the next time step.

With N = LLᵀ, the border solves the dense system

    C − YᵀY,   with   Y = L⁻¹B.

A few steps form a group. Its states, the rows that reach into the group before, are eliminated
after its other rows, many of which then stay sparse in Y.
Each thread eliminates a span of time, and the states between two spans join the border.
"""

import numpy as np
import qdldl
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from trajrun.arrays import Array, Indices, distinct
from trajrun.solving.barrier.arithmetic import Arithmetic
from trajrun.solving.barrier.cholesky import SparseRows, Work, divide, eliminate, fill
from trajrun.solving.barrier.compiling import Map
from trajrun.solving.barrier.fused import Fused
from trajrun.solving.barrier.newton import Pattern

SPARSE_SHARE = 0.3  # of the border; a row of Y with more entries is quicker as a dense one
GROUP_STEPS = 3  # at most
GROUP_ROWS = 400  # likewise, unless one step has more; the rings grow with their square
CHUNK_ROWS = 256  # of Y at a time, so that they stay in the cache
MOST_SPANS = 8  # each adds its states to the border


class Banded:
    def __init__(self, pattern: Pattern, when: Array, threads: int, each: Map) -> None:
        """`when` is the time of each row of N, and `each` a map over the threads."""
        self.each = each
        self.arithmetic: Arithmetic = Fused(threads, each)
        spans = _spans(pattern, when[: pattern.ordered], min(threads, MOST_SPANS))
        self.border = np.delete(np.arange(pattern.size), np.concatenate(spans))
        in_border = _places(self.border, pattern.size)
        self.bands: list[_Band] = each(lambda rows: _Band(pattern, rows, in_border), spans)
        row, column = in_border[pattern.row], in_border[pattern.column]
        self.in_c = np.flatnonzero((row >= 0) & (column >= 0))
        self.c_places = row[self.in_c], column[self.in_c]

    def update(self, entries: Array) -> bool:
        squares = self.each(lambda band: band.factorised(entries), self.bands)
        if any(own is None for own in squares):
            return False
        if not self.border.size:
            return True
        schur = np.zeros((len(self.border),) * 2)
        schur[self.c_places] = schur[self.c_places[::-1]] = entries[self.in_c]
        for band, own in zip(self.bands, squares, strict=True):
            schur[np.ix_(band.columns, band.columns)] -= own
        self.scale = 1 / np.sqrt(abs(schur.diagonal()) + 1e-300)
        *self.lu, is_singular = dgetrf(schur * self.scale * self.scale[:, None])
        return not is_singular

    def solve(self, side: Array) -> Array:
        found = np.empty(len(side))
        bottom = side[self.border]
        if bottom.size:
            taken = self.each(lambda band: band.b_t @ band.divided(side[band.rows]), self.bands)
            for band, own in zip(self.bands, taken, strict=True):
                bottom[band.columns] -= own
            bottom = self.scale * dgetrs(*self.lu, self.scale * bottom)[0]

        def substitute(band: _Band) -> None:
            found[band.rows] = band.divided(side[band.rows] - band.b @ bottom[band.columns])

        self.each(substitute, self.bands)
        found[self.border] = bottom
        return found


def _spans(pattern: Pattern, when: Array, count: int) -> list[Indices]:
    """The rows of each, in the order in which they are eliminated.

    The last runs backward, so that the border columns of its cut are used only at its end.
    """
    in_n = pattern.column < pattern.ordered
    earlier, later = pattern.row[in_n], pattern.column[in_n]
    steps = distinct(when)
    length = np.clip(GROUP_ROWS * len(steps) // max(len(when), 1), 1, GROUP_STEPS)
    group = np.searchsorted(steps, when) // length
    is_state = np.zeros(len(when), dtype=bool)
    is_state[later[group[earlier] != group[later]]] = True
    is_inner = ~(is_state[earlier] | is_state[later]) | (earlier == later)
    rank = _minimum_degree(earlier[is_inner], later[is_inner], len(when))
    rank = np.where(is_state, len(when) + np.arange(len(when)), rank)

    span = np.searchsorted(group[np.arange(1, count) * len(when) // count], group, side="right")
    is_backward = (span == count - 1) & (count > 1)
    span[later[span[earlier] != span[later]]] = -1
    order = np.lexsort((rank, np.where(is_backward, is_state - group, group)))
    spans = [order[span[order] == own] for own in range(count)]
    return [rows for rows in spans if rows.size] or spans[:1]


def _minimum_degree(rows: Indices, columns: Indices, size: int) -> Indices:
    """The rank of each row of an upper triangle, in QDLDL's order."""
    if not size:
        return np.zeros(0, dtype=int)
    dominant = np.where(rows == columns, float(size), 1.0)
    matrix = sparse.csc_matrix((dominant, (rows, columns)), shape=(size, size))
    return np.argsort(qdldl.Solver(matrix, upper=True).factors()[2])


class _Band:
    """Some rows of N, and their part of B, whose `columns` are in the order of their first use."""

    def __init__(self, pattern: Pattern, rows: Indices, in_border: Indices) -> None:
        self.rows = rows
        place = _places(rows, pattern.size)
        ends = place[pattern.row], place[pattern.column]
        earlier, later = np.minimum(*ends), np.maximum(*ends)
        in_n = np.flatnonzero(earlier >= 0).astype(np.int32)
        self.in_n = in_n[np.argsort(earlier[in_n], kind="stable")]
        self.n = _rows(earlier[self.in_n], (later - earlier)[self.in_n], len(rows))

        column = np.maximum(in_border[pattern.row], in_border[pattern.column])
        in_b = np.flatnonzero((later >= 0) & (column >= 0)).astype(np.int32)
        self.in_b = in_b[np.argsort(later[in_b], kind="stable")]
        columns, first, rank = np.unique(column[self.in_b], return_index=True, return_inverse=True)
        self.columns = columns[np.argsort(first)]
        self.b_rows = _rows(later[self.in_b], np.argsort(np.argsort(first))[rank], len(rows))
        starts, indices = (own.astype(np.int32) for own in self.b_rows[:2])
        self.b = sparse.csr_array((self.b_rows.values, indices, starts), (len(rows), len(columns)))
        self.b_t = self.b.T

        self.ring = 1 << int(self.n.columns.max(initial=0)).bit_length()
        most = int(SPARSE_SHARE * len(columns))
        *patterns, self.is_dense = fill(
            tuple(self.n), tuple(self.b_rows), self.ring, len(columns), most
        )
        l_starts, l_columns, y_starts, y_columns = patterns
        self.factor = SparseRows(l_starts, l_columns, np.zeros(len(l_columns)))
        self.y = SparseRows(y_starts, y_columns, np.zeros(0))
        self.pivots = np.zeros(len(rows))

        # A chunk has that many dense rows, and needs none from before the chunk before it.
        self.chunk = max(CHUNK_ROWS, self.ring)
        self.stops = np.append(np.flatnonzero(self.is_dense)[self.chunk :: self.chunk], len(rows))
        self.used = np.searchsorted(np.sort(first), self.b_rows.starts[self.stops])

    def factorised(self, entries: Array) -> Array | None:
        """Returns YᵀY, or None if rounding has made N singular."""
        entries.take(self.in_n, out=self.n.values, mode="clip")
        entries.take(self.in_b, out=self.b_rows.values, mode="clip")
        ring, border = self.ring, len(self.columns)
        work = Work(
            of_n=np.zeros((ring, ring)),
            of_b=np.zeros((ring, border)),
            dense=np.zeros((2 * self.chunk, border)),
            sources=np.zeros((ring, ring), np.uint32),
            weights=np.zeros((ring, ring)),
            counts=np.zeros(ring, np.uint32),
            squares=np.zeros((border, border)),
        )
        n, b, factor, y = map(tuple, (self.n, self.b_rows, self.factor, self.y))
        given = n, b, factor, self.pivots, y, self.is_dense
        squares = np.zeros((border, border))
        first = 0
        for rank, (stop, used) in enumerate(
            zip(self.stops.tolist(), self.used.tolist(), strict=True)
        ):
            half = rank % 2 * self.chunk
            if not eliminate((first, stop), *given, half, used, tuple(work)):
                return None
            dense = work.dense[half : half + np.count_nonzero(self.is_dense[first:stop]), :used]
            squares[:used, :used] += dense.T @ dense
            first = stop
        return squares + work.squares + np.tril(work.squares, -1).T

    def divided(self, side: Array) -> Array:
        """N⁻¹·side, in its place"""
        divide(side, tuple(self.factor), self.pivots)
        return side


def _rows(row: Indices, column: Indices, count: int) -> SparseRows:
    """From entries that are sorted by row."""
    starts = np.searchsorted(row, np.arange(count + 1))
    return SparseRows(starts.astype(np.uint32), column.astype(np.uint16), np.zeros(len(row)))


def _places(rows: Indices, size: int) -> Array:
    """Where each of M's rows is among these; -1 for the others."""
    places = np.full(size, -1, dtype=np.int32)
    places[rows] = np.arange(len(rows))
    return places
