"""A relaxation of a long period that falls apart into its windows, for Benders decomposition.

- A state that crosses an edge becomes a linking column.
- So does each window's share of a sum.
- Each window keeps a rule that crosses into it, with costless copies of the other window's columns.
  The copies need not agree, so this is a relaxation, and its bound holds for the undivided problem.
"""

import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.solving.parts import Parts
from trajrun.solving.problem import Problem
from trajrun.solving.windows import Windows


def split_into_windows(windows: Windows) -> Parts:
    """Its columns are the problem's own, then the shares of sums, then the copies."""
    window = windows.of_column.copy()
    window[windows.carried_states()] = -1
    problem, window = _with_shares(windows, window)
    problem, window = _with_copies(windows, problem, window)
    investments = windows.structure.investments
    states = window < 0
    states[: len(investments)] &= ~investments
    return Parts.by_window(problem, states, window)


def _with_shares(windows: Windows, window: Array) -> tuple[Problem, Array]:
    """Σ terms ≤ side becomes Σ shares ≤ side, with each window's terms ≤ its share."""
    problem = windows.problem
    height, width = problem.matrix.shape
    entries = problem.matrix.tocoo()
    moved = windows.is_sum[entries.row] & (window[entries.col] >= 0)
    count = len(windows.edges)
    row_and_window = entries.row[moved] * count + window[entries.col[moved]]
    pairs, share = np.unique(row_and_window, return_inverse=True)
    summed = pairs // count
    new = np.arange(len(pairs))
    rows = entries.row.copy()
    rows[moved] = height + share
    factors = np.concatenate([entries.data, np.ones(len(new)), -np.ones(len(new))])
    rows = np.concatenate([rows, summed, height + new])
    columns = np.concatenate([entries.col, width + new, width + new])
    shape = height + len(new), width + len(new)
    matrix = sparse.csr_array((factors, (rows, columns)), shape=shape)
    least, most = problem.activity_range(matrix[height:, :width])
    extended = Problem(
        matrix,
        np.append(problem.row_lower, np.where(np.isfinite(problem.row_lower[summed]), 0, -np.inf)),
        np.append(problem.row_upper, np.where(np.isfinite(problem.row_upper[summed]), 0, np.inf)),
        np.append(problem.lower, least),
        np.append(problem.upper, most),
        np.append(problem.cost, np.zeros(len(new))),
        np.append(problem.integer, np.zeros(len(new), dtype=bool)),
        money=problem.money,
        lazy=problem.lazy,
    )
    return extended, np.append(window, np.full(len(new), -1))


def _with_copies(windows: Windows, problem: Problem, window: Array) -> tuple[Problem, Array]:
    """Each window gets the rules that cross into it, and the rows among their columns."""
    own = np.flatnonzero(window >= 0)
    member = sparse.csr_array(
        (np.ones(len(own)), (own, window[own])), shape=(len(window), len(windows.edges) - 1)
    )
    held = (problem.magnitudes > 0).astype(float) @ sparse.diags_array((window >= 0).astype(float))
    touched = held @ member
    crossing = np.diff(touched.indptr) > 1
    seen = (held[crossing].T @ touched[crossing] + member > 0).astype(float)  # (column, window)
    covered = (held @ seen).tocoo()
    is_whole_row = covered.data == held.sum(axis=1)[covered.row]
    row, row_window = covered.row[is_whole_row], covered.col[is_whole_row]
    linking_rows = np.flatnonzero(np.diff(touched.indptr) == 0)
    row = np.append(row, linking_rows)
    row_window = np.append(row_window, np.full(len(linking_rows), -1))

    entries = problem.matrix[row].tocoo()
    wanted = row_window[entries.row]
    foreign = (window[entries.col] >= 0) & (window[entries.col] != wanted)
    pairs, copy = np.unique(
        wanted[foreign].astype(np.int64) * len(window) + entries.col[foreign],
        return_inverse=True,
    )
    copy_window, source = np.divmod(pairs, len(window))
    columns = entries.col.copy()
    columns[foreign] = len(window) + copy
    relaxed = Problem(
        sparse.csr_array(
            (entries.data, (entries.row, columns)), shape=(len(row), len(window) + len(source))
        ),
        problem.row_lower[row],
        problem.row_upper[row],
        np.append(problem.lower, problem.lower[source]),
        np.append(problem.upper, problem.upper[source]),
        np.append(problem.cost, np.zeros(len(source))),
        np.append(problem.integer, problem.integer[source]),
        money=problem.money,
        lazy=problem.lazy,
    )
    return relaxed, np.append(window, copy_window)
