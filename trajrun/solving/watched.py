"""Lazy constraints that are written in a few quantities of each span of time, such as its flows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, widened, with_others_fixed
from trajrun.solving.problem import Rows

# From each span's quantities and a margin: weights for them all, and the most that each sum may be.
Separate = Callable[[Array, float], tuple[sparse.csr_array, Array]]


@dataclass(frozen=True, eq=False)
class Watched:
    """quantities = terms · columns + constant, span after span"""

    terms: sparse.csr_array
    constant: Array  # for each span and quantity
    leading: int  # so many of a span's quantities are in columns of that span alone
    separate: Separate

    def quantities(self, values: Array) -> Array:
        amounts = self.terms @ values[: self.terms.shape[1]]
        return amounts.reshape(self.constant.shape) + self.constant

    def broken(self, values: Array, margin: float) -> Rows:
        weights, most = self.separate(self.quantities(values), margin)
        matrix = widened(weights @ self.terms, len(values) - self.terms.shape[1])
        return Rows(matrix, np.full(len(most), -np.inf), most - weights @ self.constant.ravel())

    def within(self, columns: Indices, values: Array | None) -> "Watched | None":
        width = self.terms.shape[1]
        count = self.constant.shape[1]
        spans = np.unique(self._spans[:, columns[columns < width]].indices)
        if not spans.size:
            return None
        rows = self.terms[(count * spans[:, None] + np.arange(count)).ravel()]
        if values is None:
            values = np.full(max(width, columns.max() + 1), np.nan)
            values[columns] = 0
        inner, taken = with_others_fixed(widened(rows, len(values) - width), columns, values)
        constant = self.constant[spans] + taken.reshape(-1, count)
        is_known = ~np.isnan(constant).any(axis=1)
        return replace(self, terms=inner[is_known.repeat(count)], constant=constant[is_known])

    def moved_to(self, places: Indices) -> "Watched":
        """In a problem where its columns stand at these places."""
        own = self.terms
        entries = own.data, places[own.indices].astype(np.int32), own.indptr
        return replace(self, terms=sparse.csr_array(entries, (own.shape[0], places.max() + 1)))

    @cached_property
    def _spans(self) -> sparse.csc_array:
        """Those that each column belongs to."""
        terms = self.terms.tocoo()
        span, quantity = np.divmod(terms.row, self.constant.shape[1])
        is_own = quantity < self.leading
        entries = np.ones(is_own.sum(), dtype=bool), (span[is_own], terms.col[is_own])
        return sparse.csc_array(entries, shape=(len(self.constant), terms.shape[1]))
