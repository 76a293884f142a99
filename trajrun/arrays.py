"""Array types and index helpers shared by all layers."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Array = NDArray[Any]
Mask = NDArray[np.bool_]  # picks entries by being true at them
Indices = NDArray[np.signedinteger[Any]]  # picks entries by their positions

CHUNK = 2_000_000  # entries of a matrix that are worked on at once, to spare memory


def ranges(counts: Array) -> tuple[Indices, Indices]:
    """For counts [2, 0, 1]: which count each item belongs to [0, 0, 2], and its rank [0, 1, 0]."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def distinct(values: Array) -> Array:
    """As `np.unique`, whose hash table is many times slower on integers that are nearly sorted."""
    ordered = np.sort(values, kind="stable")
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]


def groups(label: Array) -> dict[int, Indices]:
    """The positions that have each label."""
    order = np.argsort(label, kind="stable")
    labels, starts = np.unique(label[order], return_index=True)
    return dict(zip(labels.tolist(), np.split(order, starts)[1:], strict=True))


def first_joined(source: Indices, target: Indices, count: int) -> Indices:
    """For each of `count` nodes, the first of all that the edges join it to."""
    graph = sparse.csr_array((np.ones(len(source)), (source, target)), shape=(count, count))
    island = connected_components(graph, directed=False)[1]
    return np.unique(island, return_index=True)[1][island]


def widened(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    """With so many empty columns more. It shares the entries."""
    height, width = matrix.shape
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (height, width + columns))


def with_entries(matrix: sparse.csr_array, entries: Array) -> sparse.csr_array:
    """In the same places, whose arrays it shares."""
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


def row_chunks(matrix: sparse.csr_array) -> Iterator[tuple[slice, sparse.csr_array]]:
    if matrix.nnz <= CHUNK:
        yield slice(None), matrix
        return
    firsts = np.searchsorted(matrix.indptr, np.arange(0, matrix.nnz, CHUNK))
    for first, stop in zip(firsts, [*firsts[1:], matrix.shape[0]], strict=True):
        yield slice(first, stop), matrix[first:stop]


def for_each_row(matrix: sparse.csr_array, of_rows: Callable[[sparse.csr_array], Array]) -> Array:
    return np.concatenate([of_rows(rows) for _, rows in row_chunks(matrix)])


def in_columns(rows: sparse.csr_array, columns: Indices) -> tuple[sparse.csr_array, Mask]:
    """The rows in these columns, and which entries those are.

    SciPy's indexing goes through all columns, so a year's windows would take quadratic time.
    """
    columns = np.flatnonzero(columns) if columns.dtype == bool else columns
    if rows.nnz < rows.shape[1] / 20:
        place = pd.Index(columns).get_indexer(rows.indices)
    else:
        place = np.full(rows.shape[1], -1, rows.indices.dtype)
        place[columns] = np.arange(len(columns))
        place = place[rows.indices]
    is_inner = place >= 0
    starts = np.append(0, np.cumsum(is_inner))[rows.indptr].astype(rows.indptr.dtype)
    entries = rows.data[is_inner], place[is_inner].astype(rows.indices.dtype), starts
    return sparse.csr_array(entries, shape=(rows.shape[0], len(columns))), is_inner


def with_others_fixed(
    rows: sparse.csr_array, columns: Indices, values: Array
) -> tuple[sparse.csr_array, Array]:
    """The rows in these columns, and what all others add to each at these values."""
    inner, is_inner = in_columns(rows, columns)
    return inner, with_entries(rows, np.where(is_inner, 0.0, rows.data)) @ values


def is_among(positions: Indices, ascending: Indices) -> Mask:
    return np.append(ascending, -1)[np.searchsorted(ascending, positions)] == positions
