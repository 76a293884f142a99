"""M = [[N, B], [Bᵀ, C]], where a row of N reaches only into the next time step.

N is then a band, and LAPACK gives N = LLᵀ. The border solves the dense system

    C − YᵀY,   with   Y = L⁻¹B.

With two threads, one eliminates from the first step on, and one from the last step back. The rows
where they meet join the border.
"""

import ctypes
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from trajrun.arrays import Array, Indices, Mask
from trajrun.solving.barrier.lapack import ONE, dpbtrf, dpbtrs, dsyrk, dtrmm, dtrsm, number
from trajrun.solving.barrier.newton import Pattern

LEAST_WIDTH = 16  # narrower blocks would spend their time in Python
CHUNK_ENTRIES = 100_000  # of Y at a time, so that they stay in the cache
BYTES = 8

Map = Callable[[Callable[[Any], Any], Collection[Any]], list[Any]]


def band_width(pattern: Pattern) -> int:
    reach = (pattern.column - pattern.row)[pattern.column < pattern.ordered]
    return max(int(reach.max(initial=0)), LEAST_WIDTH)


class Banded:
    def __init__(self, pattern: Pattern, threads: int, each: Map) -> None:
        """`each` is a map over the threads."""
        width, rows, self.each = band_width(pattern), np.arange(pattern.size), each
        self.border, ordered = rows[pattern.ordered :], rows[: pattern.ordered]
        pieces = [ordered]
        if threads > 1 and len(ordered) > 4 * width:
            first, middle, last = np.split(ordered, len(ordered) // 2 + np.array([0, width]))
            pieces, self.border = [first, last[::-1]], np.append(self.border, middle)
        in_border = _places(self.border, pattern.size)
        self.bands = [_Band(pattern, piece, in_border, width) for piece in pieces]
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
        schur -= sum(squares)
        self.scale = 1 / np.sqrt(abs(schur.diagonal()) + 1e-300)
        *self.lu, is_singular = dgetrf(schur * self.scale * self.scale[:, None])
        return not is_singular

    def solve(self, side: Array) -> Array:
        found, bottom = np.empty(len(side)), side[self.border]
        if bottom.size:
            taken = self.each(lambda band: band.divided(side[band.rows]) @ band.b, self.bands)
            bottom = self.scale * dgetrs(*self.lu, self.scale * (bottom - sum(taken)))[0]

        def substitute(band: _Band) -> None:
            found[band.rows] = band.divided(side[band.rows] - band.b @ bottom)

        self.each(substitute, self.bands)
        found[self.border] = bottom
        return found


class _Band:
    """Some rows of N, in the order in which they are eliminated, and their part of B."""

    def __init__(self, pattern: Pattern, rows: Indices, in_border: Mask, width: int) -> None:
        self.rows, self.width, place = rows, width, _places(rows, pattern.size)
        self.height = (len(rows) // width + 1) * width  # whole blocks; the rest is the identity
        self.band = np.zeros((self.height, width + 1))
        ends = place[pattern.row], place[pattern.column]
        earlier, later = np.minimum(*ends), np.maximum(*ends)
        self.in_n = np.flatnonzero(earlier >= 0)
        self.n_places = earlier[self.in_n] * width + later[self.in_n]
        column = np.maximum(in_border[pattern.row], in_border[pattern.column])
        in_b = np.flatnonzero((later >= 0) & (column >= 0))
        self.in_b = in_b[np.argsort(later[in_b], kind="stable")]
        self.b_rows = later[self.in_b]
        starts = np.searchsorted(self.b_rows, np.arange(len(rows) + 1))
        self.b = sparse.csr_array(
            (np.zeros(len(in_b)), column[self.in_b], starts), shape=(len(rows), in_border.max() + 1)
        )
        self.shape = number(self.height), number(width)

    def factorised(self, entries: Array) -> Array | None:
        """Returns YᵀY, or None if rounding has made N singular."""
        self.band[:] = 0
        self.band[len(self.rows) :, 0] = 1
        self.band.ravel()[self.n_places] = entries[self.in_n]
        fault = (ctypes.c_int * 1)()
        dpbtrf(b"L", *self.shape, self.band.ctypes.data, number(self.width + 1), fault)
        self.b.data = entries[self.in_b]
        return None if fault[0] else self._squares()

    def divided(self, side: Array) -> Array:
        """N⁻¹·side"""
        padded, band = np.zeros(self.height), (self.band.ctypes.data, number(self.width + 1))
        padded[: len(side)] = side
        column = padded.ctypes.data, number(self.height)
        dpbtrs(b"L", *self.shape, number(1), *band, *column, (ctypes.c_int * 1)())
        return padded[: len(side)]

    def _squares(self) -> Array:
        """By blocks:  Y_t = L_tt⁻¹·(B_t − L_t,t−1·Y_t−1)

        In LAPACK's storage of a band, each of these triangular blocks is a piece of the array.
        Y's columns are zero until B first holds them.
        """
        width, border, columns = self.width, self.b.shape[1], self.b.indices
        rows, used = width * max(CHUNK_ENTRIES // (width * max(border, 1)), 1), 0
        squares, carried = np.zeros((border, border)), np.zeros((width, 0))
        for first in range(0, self.height, rows):
            stop = min(first + rows, self.height)
            own = slice(*np.searchsorted(self.b_rows, [first, stop]))
            if not (used := max(used, int(columns[own].max(initial=-1)) + 1)):
                continue
            y = np.zeros((stop - first, used))
            y[self.b_rows[own] - first, columns[own]] = self.b.data[own]
            carried = np.hstack([carried, np.zeros((width, used - carried.shape[1]))])
            carried[abs(carried) < 1e-100] = 0  # or it would fade into slow subnormal numbers
            self._substitute(y, first, carried)
            count, into = number(used), (squares.ctypes.data, number(border))
            dsyrk(b"U", b"N", count, number(len(y)), ONE, y.ctypes.data, count, ONE, *into)
        return squares + np.tril(squares, -1).T

    def _substitute(self, y: Array, first: int, carried: Array) -> None:
        """To Fortran each block is its own transpose, so L multiplies from the right."""
        width, start, handed = self.width, y.ctypes.data, carried.ctypes.data
        w, count = number(width), number(y.shape[1])
        on = self.band.ctypes.data + BYTES * first * (width + 1)
        for rank, block in enumerate(y.reshape(-1, width, y.shape[1])):
            block -= carried
            dtrsm(b"R", b"L", b"T", b"N", count, w, ONE, on, w, start + rank * block.nbytes, count)
            carried[:] = block
            dtrmm(b"R", b"U", b"T", b"N", count, w, ONE, on + BYTES * width, w, handed, count)
            on += BYTES * width * (width + 1)


def _places(rows: Indices, size: int) -> Array:
    """Where each of M's rows is among these; -1 for the others."""
    places = np.full(size, -1)
    places[rows] = np.arange(len(rows))
    return places
