"""The work on long vectors that an iteration repeats. `fused.py` has it compiled."""

import numpy as np
from scipy import sparse

from trajrun.arrays import Array

Pair = tuple[Array, Array]  # of s and z, or of their moves
Lengths = tuple[float, float]


class Arithmetic:
    def product(self, matrix: sparse.csr_array, x: Array, plus: Array) -> Array:
        return matrix @ x + plus

    def transposed_product(self, matrix: sparse.csr_array, y: Array, plus: Array) -> Array:
        return matrix.T @ y + plus

    def dual_move(self, pull: Array, ds: Array, at: Pair) -> tuple[Array, Lengths]:
        """dz, such that  dz + (z / s)·ds = pull;  and the lengths of both."""
        s, z = at
        dz = pull - z / s * ds
        return dz, lengths_of((ds, dz), at)

    def centred(
        self, pull: Array, at: Pair, move: Pair, lengths: Lengths, low: float, high: float
    ) -> Array:
        """The pull that also brings each s·z, at the end of this move, between these."""
        (s, z), (ds, dz), (primal, dual) = at, move, lengths
        products = (s + primal * ds) * (z + dual * dz)
        return pull + np.maximum(products.clip(low, high) - products, -high) / s


def lengths_of(move: Pair, at: Pair) -> Lengths:
    """How far s, and z, can go before an entry is zero; at most the whole way."""
    (s, z), (ds, dz) = at, move
    return -1 / min((ds / s).min(), -1), -1 / min((dz / z).min(), -1)
