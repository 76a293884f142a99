"""Array types and index helpers shared by all layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Array = NDArray[Any]
Mask = NDArray[np.bool_]  # picks entries by being true at them
Indices = NDArray[np.signedinteger[Any]]  # picks entries by their positions


def ranges(counts: Array) -> tuple[Indices, Indices]:
    """For counts [2, 0, 1]: which count each item belongs to [0, 0, 2], and its rank [0, 1, 0]."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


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
    """With so many empty columns more."""
    return sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], columns))], format="csr")
