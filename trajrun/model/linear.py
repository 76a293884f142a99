"""Vectors of linear expressions that sparse matrices can multiply, which linopy's cannot."""

import contextlib
import copy
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.csr import Grid
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask
from trajrun.model.packed_rows import PackedRows

_LABELS = 2**31 - 1  # columns are linopy's variable labels, however many there will be
_options_lock = threading.RLock()  # linopy's are global, and a Dask worker has several threads


@dataclass(frozen=True, eq=False)
class Linear:
    terms: sparse.csr_array
    constant: Array

    __array_ufunc__ = None  # so that `array * linear` comes here

    @classmethod
    def of_constant(cls, values: Array) -> "Linear":
        return cls(_no_terms(len(values)), np.asarray(values, dtype=float))

    @classmethod
    def of_labels(cls, labels: Indices) -> "Linear":
        """One variable in each entry; zero where the label is -1."""
        if not (rows := np.flatnonzero(labels >= 0)).size:
            return cls.of_constant(np.zeros(len(labels)))
        terms = (np.ones(len(rows)), (rows, labels[rows]))
        return cls(sparse.csr_array(terms, shape=(len(labels), _LABELS)), np.zeros(len(labels)))

    @classmethod
    def stack(cls, parts: list["Linear"]) -> "Linear":
        terms = sparse.vstack([part.terms for part in parts], format="csr")
        return cls(terms, np.concatenate([part.constant for part in parts]))

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, index: Mask | Indices) -> "Linear":
        if not self.terms.nnz:
            return Linear.of_constant(self.constant[index])
        return Linear(self.terms[np.arange(len(self))[index]], self.constant[index])

    def __add__(self, other: "Linear | Array | float") -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.terms, self.constant + other)
        if not (self.terms.nnz and other.terms.nnz):
            return Linear(
                self.terms if self.terms.nnz else other.terms, self.constant + other.constant
            )
        width = _width(self.terms, other.terms)
        terms = _resized(self.terms, width) + _resized(other.terms, width)
        return Linear(_resized(terms, _LABELS), self.constant + other.constant)

    def __sub__(self, other: "Linear | Array | float") -> "Linear":
        return self + other * -1.0

    def __mul__(self, factor: Array | float) -> "Linear":
        if not self.terms.nnz:
            return Linear(self.terms, self.constant * factor)
        terms = copy.copy(self.terms)  # scipy's own copy checks the whole matrix again
        terms.indices, terms.indptr = terms.indices.copy(), terms.indptr.copy()
        if np.ndim(factor):
            counts = terms.indptr[1:] - terms.indptr[:-1]
            terms.data = terms.data * np.repeat(np.broadcast_to(factor, len(self)), counts)
        else:
            terms.data = terms.data * factor
        return Linear(terms, self.constant * factor)

    __rmul__ = __mul__

    def at(self, values: Array) -> Array:
        """With these values for the labels."""
        return self.matrix(len(values)) @ values + self.constant

    def matrix(self, labels: int) -> sparse.csr_array:
        return _resized(self.terms, labels)

    @classmethod
    def of_rows(cls, rows: sparse.csr_array) -> "Linear":
        return cls(_resized(rows, _LABELS), np.zeros(rows.shape[0]))

    def to_linopy(self, model: linopy.Model, dim: str) -> Any:
        """Every entry needs at least one term, or linopy would drop it."""
        terms = self.terms.tocoo()
        return ragged_sum(model, terms.row.astype(int), terms.col, terms.data, dim)


@contextlib.contextmanager
def strict_semantics() -> Iterator[None]:
    """linopy's default pairs variables by position. A user's own setting is put back after."""
    with _options_lock, linopy.options as options:
        options["semantics"] = "v1"
        yield


def ragged_sum(model: linopy.Model, row: Array, label: Array, factor: Array, dim: str) -> Any:
    terms = xr.Dataset(
        {
            "coeffs": (("entry", "_term"), factor.astype(float)[:, None]),
            "vars": (("entry", "_term"), label.astype(np.int32)[:, None]),
        }
    )
    rows = xr.DataArray(row, dims="entry", name=dim)
    return linopy.LinearExpression(terms, model).groupby(rows).sum()


def add_variable(model: linopy.Model, name: str, lower: Array, upper: Array, whole: bool) -> Array:
    """Returns its labels."""
    low = xr.DataArray(lower.astype(float), [pd.RangeIndex(len(lower), name=f"{name}_index")])
    high = low.copy(deep=False, data=upper.astype(float))
    return model.add_variables(low, high, name=name, integer=whole).labels.values


def add_rows(model: linopy.Model, name: str, rows: Linear, sign: str) -> None:
    """Each row, against zero."""
    index, terms = pd.RangeIndex(len(rows), name=f"{name}_index"), rows.terms
    has_gaps = np.isnan(rows.constant).any() or np.isnan(terms.data).any()
    if has_gaps or not np.diff(terms.indptr).all():  # only an expression is checked for these
        sides = xr.DataArray(-rows.constant, [index])
        model.add_constraints(rows.to_linopy(model, f"{name}_index"), sign, sides, name=name)
        return
    # What linopy would make of the expression, in a tenth of the time.
    width = max(variable.range[1] for _, variable in model.variables.items())
    entries = terms.data.copy(), terms.indices.astype(np.int32), terms.indptr.astype(np.int32)
    matrix = sparse.csr_array(entries, (len(rows), width))
    matrix.sum_duplicates()
    sign, grid = sign.replace("==", "="), Grid.from_coords([index])
    positions = np.arange(len(rows), dtype=np.int32)
    unscaled = np.broadcast_to(1.0, len(rows))  # takes no memory
    packed = PackedRows(matrix, positions, -rows.constant, sign, grid, model, scaling=unscaled)
    model.add_constraints(packed, name=name, freeze=True)


def set_objective(model: linopy.Model, total: Linear) -> None:
    """The terms of its one entry."""
    known = ~np.isnan(total.terms.data)
    labels, factors = total.terms.indices[known].astype(np.int32), total.terms.data[known]
    order = np.argsort(labels)
    terms = {"coeffs": ("_term", factors[order]), "vars": ("_term", labels[order]), "const": 0.0}
    model.add_objective(linopy.LinearExpression(xr.Dataset(terms), model))


def weighted_sum(values: Linear, weights: sparse.csr_array) -> Linear:
    """`weights @ values`."""
    if not (weights.nnz and values.terms.nnz):
        return Linear.of_constant(weights @ values.constant)
    terms = weights @ _resized(values.terms, _width(values.terms))
    return Linear(_resized(terms, _LABELS), weights @ values.constant)


def grouped_sum(values: Linear, group: Indices, groups: int) -> Linear:
    entries = np.arange(len(values))
    ones = sparse.csr_array((np.ones(len(values)), (group, entries)), shape=(groups, len(values)))
    return weighted_sum(values, ones)


@lru_cache(maxsize=32)
def _no_terms(count: int) -> sparse.csr_array:
    return sparse.csr_array((count, _LABELS))


def _width(*matrices: sparse.csr_array) -> int:
    return 1 + max(int(matrix.indices.max(initial=0)) for matrix in matrices)


def _resized(matrix: sparse.csr_array, width: int) -> sparse.csr_array:
    # scipy's sums and products take scratch memory for every column.
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width))
