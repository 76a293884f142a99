"""DC power flow: round each cycle of lines with a reactance, the voltage angle comes back."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_tree
from scipy.sparse.linalg import spsolve

from trajrun.arrays import Indices, first_joined
from trajrun.model.builder import Builder
from trajrun.model.circuits import add_angles
from trajrun.model.flows import Flows
from trajrun.model.investment import Stock
from trajrun.model.linear import weighted_sum
from trajrun.model.roles import Suspect, Suspicion
from trajrun.temporal.blocks import fine, repeated
from trajrun.temporal.overlap import averaging

LOOP = Suspect(Suspicion.RULE, "the flows round this line's loop cannot follow their reactances")


def add_power_flow(builder: Builder, flows: Flows, stock: Stock) -> None:
    """Σ ±(the angle across each line) = 0 for each cycle, on fine(its lines)"""
    data = builder.data
    lines = np.flatnonzero(~np.isnan(data.flows.reactance))
    if not lines.size:
        return
    closing, cycles = cycle_basis(data.source[lines], data.target[lines], len(data.asset))
    terms = cycles.tocoo()
    line = lines[terms.col]
    # Only ratios matter, and a solver's tolerance is absolute.
    largest = np.zeros(len(closing))
    np.maximum.at(largest, terms.row, abs(data.flows.reactance[line]))
    scale = np.where(largest > 0, largest, 1)[terms.row]

    blocks, angles = add_angles(builder, flows, stock, np.isin(np.arange(len(data.source)), line))
    term, block = repeated(blocks, line)
    parts = replace(blocks[block], owner=terms.row[term].astype(int))
    rows = fine(parts)
    total = weighted_sum(angles[block] * (terms.data / scale)[term], averaging(rows, parts))
    keys = data.flow_keys(replace(rows, owner=lines[closing][rows.owner]))
    builder.require("power_flow", total, "=", 0, keys, suspect=LOOP)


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
