"""The linear system of each step. With W the barrier's weights on the rows of G:

    (GᵀWG + ρ)·dx − Aᵀ·dy = r_x
              A·dx + δ·dy = r_y

Each row of G holds one timed column at most, so the timed part of GᵀWG + ρ is a diagonal D. Call
U the part between timed and shared columns, and K = [A_timedᵀ, U]. With u = (−dy, dx_shared),

    dx_timed = D⁻¹·(r_timed − K·u)
    M·u = KᵀD⁻¹·r_timed − (r_y, r_shared)
    M = KᵀD⁻¹K − [[−δ, A_shared], [A_sharedᵀ, G_sharedᵀ·W·G_shared + ρ]]

M has a row for each of A, in the order of time, and then a border.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, ranges
from trajrun.solving.barrier.arithmetic import Arithmetic
from trajrun.solving.barrier.form import Form, compact

PROXIMAL = 1e-11  # ρ: it keeps a step short where nothing else holds a column
DUAL_PROXIMAL = 1e-10  # δ: likewise for a row that others imply
MOST_SOLVES = 8  # for one accurate solution


@dataclass(frozen=True, eq=False)
class Pattern:
    """The upper triangle of M, sorted by row."""

    row: Array
    column: Array
    size: int
    ordered: int


class Factors(Protocol):
    arithmetic: Arithmetic  # compiled, if the factors are

    def update(self, entries: Array) -> bool:
        """Factorise M with these entries. False if rounding has made it singular."""

    def solve(self, side: Array) -> Array: ...


class Newton:
    def __init__(self, form: Form) -> None:
        timed, rows = form.timed, len(form.b)
        size, g_timed = rows + len(form.c) - timed, form.g[:, :timed]
        g_shared = form.g[:, timed:].tocoo()
        self.form, self.squares = form, compact(g_timed.multiply(g_timed).T)

        # K's pattern is fixed, and U's entries are linear in W.
        limits = np.diff(g_timed.indptr)[g_shared.row] > 0
        first = g_timed.indptr[g_shared.row[limits]]
        keys = g_timed.indices[first].astype(np.int64) * size + rows + g_shared.col[limits]
        keys, entry = np.unique(keys, return_inverse=True)
        products = g_timed.data[first] * g_shared.data[limits]
        self.u_of_w = compact(
            sparse.csr_array((products, (entry, g_shared.row[limits])), (len(keys), len(form.h)))
        )
        k = form.a[:, :timed].T.tocsr()
        k.resize((timed, size))
        self.k = compact(k + sparse.csr_array((np.ones(len(keys)), np.divmod(keys, size)), k.shape))

        # M = Xᵀ·diag(D⁻¹, −W)·X + constants, where X is K with G_shared below it.
        self.limiting, rank = np.unique(g_shared.row, return_inverse=True)
        below = g_shared.data, (rank, rows + g_shared.col)
        self.x = compact(
            sparse.vstack([self.k, sparse.csr_array(below, (len(self.limiting), size))])
        )
        self.k.data = self.x.data[: self.k.nnz]  # so that both change at once
        self.in_u = _narrow(np.flatnonzero(self.k.indices >= rows))
        a_shared, diagonal = form.a[:, timed:].tocoo(), np.arange(size, dtype=np.int64)
        constants = np.append(
            a_shared.row.astype(np.int64) * size + rows + a_shared.col, diagonal * (size + 1)
        )
        keys, self.pairs, left = _pairs(self.x, constants)
        self.pattern = Pattern(_narrow(keys // size), _narrow(keys % size), size, form.ordered)
        self.constants = np.zeros(len(keys))
        slots = np.searchsorted(keys, constants)
        self.constants[slots] = np.append(
            -a_shared.data, np.where(diagonal < rows, DUAL_PROXIMAL, -PROXIMAL)
        )
        self.diagonal = slots[a_shared.nnz :]
        self.of_u = _narrow(np.flatnonzero((left < self.k.nnz) & (self.x.indices[left] >= rows)))
        self.left_of_u, self.terms = left[self.of_u], np.diff(self.x.indptr)
        self.d_inverse = np.ones(timed)

    def factorise(self, w: Array, factors: Factors) -> bool:
        product = factors.arithmetic.product
        self.d_inverse = 1 / product(self.squares, w, np.full(self.form.timed, PROXIMAL))
        self.x.data[self.in_u] = product(self.u_of_w, w, np.zeros(len(self.in_u)))
        self.pairs.data[self.of_u] = self.x.data[self.left_of_u]
        weights = np.repeat(np.append(self.d_inverse, -w[self.limiting]), self.terms)
        entries = product(self.pairs, weights * self.x.data, self.constants)
        for lift in (1e-14, 1e-12, 1e-10, 1e-8):
            entries[self.diagonal] *= 1 + lift
            if factors.update(entries):
                return True
        return False

    def solve(self, factors: Factors, r_x: Array, r_y: Array) -> tuple[Array, Array]:
        r_timed, r_shared = np.split(r_x, [self.form.timed])
        arithmetic = factors.arithmetic
        given = -np.append(r_y, r_shared)
        u = factors.solve(arithmetic.transposed_product(self.k, self.d_inverse * r_timed, given))
        timed = self.d_inverse * arithmetic.product(self.k, -u, r_timed)
        return np.append(timed, u[len(r_y) :]), -u[: len(r_y)]

    def solve_within(
        self, allowed: float, factors: Factors, w: Array, r_x: Array, r_y: Array
    ) -> tuple[Array, Array]:
        """By conjugate residuals, where one solve misses a row of A by more than is `allowed`.

        A seasonal level far from its bounds puts up to 1/ρ on M's diagonal, whose rounding hides
        the storage's flows. The factors are then wrong in one direction for each such spell, and
        mere repetition gets nowhere.
        """
        a, g, width = self.form.a, self.form.g, len(r_x)
        dx, dy = self.solve(factors, r_x, r_y)
        if abs(r_y - a @ dx).max(initial=0) <= allowed:
            return dx, dy
        missed, found = np.append(r_x, r_y), np.zeros(width + len(r_y))
        earlier: list[tuple[Array, Array]] = []
        while True:
            move = np.append(dx, dy)
            effect = np.append(g.T @ (w * (g @ dx)) + PROXIMAL * dx - a.T @ dy, a @ dx)
            for other, its_effect in earlier:
                shared = effect @ its_effect
                move, effect = move - shared * other, effect - shared * its_effect
            if not (size := np.linalg.norm(effect)) > 0:
                break
            earlier.append((move := move / size, effect := effect / size))
            length = missed @ effect
            found, missed = found + length * move, missed - length * effect
            if abs(missed[width:]).max() <= allowed or len(earlier) == MOST_SOLVES:
                break
            dx, dy = self.solve(factors, missed[:width], missed[width:])
        return found[:width], found[width:]


def _narrow(indices: Array) -> Array:
    return indices.astype(np.int32)


def _pairs(x: sparse.csr_array, further: Array) -> tuple[Array, sparse.csr_array, Array]:
    """The upper triangle of Xᵀ·Y, for any Y with X's pattern, is a matrix times Y's entries.

    Returns the triangle's places, with the `further` ones; that matrix; and the entry of X that
    each of its own is.
    """
    counts = np.repeat(x.indptr[1:], np.diff(x.indptr)) - np.arange(x.nnz)
    left, rank = map(_narrow, ranges(counts))
    right = left + rank
    keys = x.indices[left].astype(np.int64) * x.shape[1] + x.indices[right]
    order = np.argsort(keys, kind="stable")
    keys, left, right = keys[order], left[order], right[order]
    places = np.sort(np.append(keys[np.diff(keys, prepend=-1) > 0], further), kind="stable")
    places = places[np.diff(places, prepend=-1) > 0]
    starts = np.append(np.searchsorted(keys, places), len(keys))
    matrix = x.data[left], right, _narrow(starts)
    return places, sparse.csr_array(matrix, shape=(len(places), x.nnz)), left
