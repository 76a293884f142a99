"""The cycles of a grid."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_tree
from scipy.sparse.linalg import spsolve

from trajrun.arrays import Indices, first_joined


def cycle_basis(source: Indices, target: Indices, nodes: int) -> tuple[Indices, sparse.csr_array]:
    """The lines that close a cycle in a spanning forest, and each cycle's ±1 for every line."""
    count = len(source)
    roots = np.unique(first_joined(source, target, nodes))
    # One more node above all roots makes the forest a tree. Its entries number the lines from 1.
    ends = (
        np.append(np.minimum(source, target), roots),
        np.append(np.maximum(source, target), np.full(len(roots), nodes)),
    )
    firsts = np.unique(ends[0] * (nodes + 1) + ends[1], return_index=True)[1]
    numbered = sparse.csr_array(
        (firsts + 1.0, tuple(end[firsts].astype(np.int32) for end in ends)), shape=(nodes + 1,) * 2
    )
    in_tree = np.isin(
        np.arange(count) + 1, breadth_first_tree(numbered, nodes, directed=False).data
    )
    tree, closing = np.flatnonzero(in_tree), np.flatnonzero(~in_tree)
    own = sparse.eye_array(count, format="csr")
    if not closing.size:
        return closing, own[closing]
    at_node = sparse.eye_array(nodes, format="csr")
    incidence = (at_node[source] - at_node[target]).T[np.setdiff1d(np.arange(nodes), roots)].tocsc()
    paths = sparse.csr_array(
        spsolve(incidence[:, tree], incidence[:, closing]).reshape(len(tree), -1)
    )
    return closing, sparse.csr_array(own[closing] - paths.T @ own[tree])
