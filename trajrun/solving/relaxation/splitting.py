"""A relaxation of a long period that falls apart into its windows, for Benders decomposition.

- A state that crosses an edge becomes a linking column.
- So does each window's share of a sum.
- Each window keeps a rule that crosses into it, with costless copies of the other window's columns.
  The copies need not agree, so this is a relaxation, and its bound holds for the undivided problem.
"""

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, widened, with_entries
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
    if not windows.is_sum.any():
        return problem, window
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
    row, row_window = _rows_of_windows(problem, window, len(windows.edges) - 1)
    rows = problem.matrix[row]
    wanted = np.repeat(row_window.astype(np.int32), np.diff(rows.indptr))
    home = window.astype(np.int32)[rows.indices]
    foreign = (home >= 0) & (home != wanted)
    pairs, copy = np.unique(
        wanted[foreign].astype(np.int64) * len(window) + rows.indices[foreign],
        return_inverse=True,
    )
    copy_window, source = np.divmod(pairs, len(window))
    matrix = widened(rows, len(source))
    matrix.indices[foreign] = len(window) + copy
    matrix.sort_indices()
    relaxed = Problem(
        matrix,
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


def _rows_of_windows(problem: Problem, window: Array, count: int) -> tuple[Indices, Indices]:
    """Each row with each window that gets it, or with -1 for the master problem."""
    own = np.flatnonzero(window >= 0)
    member = sparse.csr_array(
        (np.ones(len(own), np.float32), (own.astype(np.int32), window[own].astype(np.int32))),
        (len(window), count),
    )
    is_held = (problem.matrix.data != 0) & (window >= 0)[problem.matrix.indices]
    held = with_entries(problem.matrix, is_held.astype(np.float32))
    touched = held @ member
    crossing = np.diff(touched.indptr) > 1
    seen = held[crossing].T @ touched[crossing] + member > 0  # (column, window)
    covered = (held @ seen.astype(np.float32)).tocoo()
    is_whole_row = covered.data == held.sum(axis=1)[covered.row]
    linking_rows = np.flatnonzero(np.diff(touched.indptr) == 0)
    row = np.append(covered.row[is_whole_row], linking_rows)
    return row, np.append(covered.col[is_whole_row], np.full(len(linking_rows), -1))
