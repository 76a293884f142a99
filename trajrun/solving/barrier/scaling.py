"""An LP in units in which its coefficients, a typical demand and a typical price are near 1."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Mask
from trajrun.solving.problem import Problem

ROUNDS = 12
PRICE_HEADROOM = 10  # prices, which pay for capacity too, lie above the typical running cost


@dataclass(frozen=True, eq=False)
class Scaled:
    problem: Problem
    value_units: Array  # the LP's own values are the scaled ones times these
    dual_units: Array
    money: float


def scaled(lp: Problem, is_shared: Mask) -> Scaled:
    """Least squares on the logarithms of the timed coefficients, after Curtis and Reid.

    Shared columns are left out of that, since their coefficients are profiles that fall to zero.
    """
    logs = lp.magnitudes[:, np.flatnonzero(~is_shared)]
    pattern = sparse.csr_array((np.ones(logs.nnz), logs.indices, logs.indptr), shape=logs.shape)
    logs.data = np.log(logs.data)
    in_row, in_column = (pattern.sum(axis=axis).clip(1) for axis in (1, 0))
    row_sums, column_sums = logs.sum(axis=1), logs.sum(axis=0)
    of_rows = np.zeros(len(in_row))
    for _ in range(ROUNDS):
        of_columns = -(column_sums + of_rows @ pattern) / in_column
        of_rows = -(row_sums + pattern @ of_columns) / in_row
    rows, columns, is_timed = np.exp(of_rows), np.ones(len(lp.cost)), np.diff(logs.indptr) > 0
    columns[~is_shared] = np.exp(of_columns)
    of_shared = lp.magnitudes[:, np.flatnonzero(is_shared)]
    columns[is_shared] = 1 / _largest(sparse.diags_array(rows * is_timed) @ of_shared, axis=0)
    rows = 1 / _largest(lp.magnitudes @ sparse.diags_array(columns), axis=1)

    is_equality = lp.row_lower == lp.row_upper
    sides = np.concatenate([lp.row_lower * rows, lp.row_upper * rows, lp.upper / columns])
    power = _typical((lp.row_lower * rows)[is_equality]) or _typical(sides) or 1.0
    rows, columns = rows / power, columns * power
    money = PRICE_HEADROOM * _typical(lp.cost * columns) or 1.0
    problem = Problem(
        (sparse.diags_array(rows) @ lp.matrix @ sparse.diags_array(columns)).tocsr(),
        lp.row_lower * rows,
        lp.row_upper * rows,
        lp.lower / columns,
        lp.upper / columns,
        lp.cost * columns / money,
        lp.integer,
        lp.offset / money,
    )
    return Scaled(problem, columns, rows * money, money)


def _largest(magnitudes: sparse.csr_array, axis: int) -> Array:
    entries, largest = magnitudes.tocoo(), np.zeros(magnitudes.shape[1 - axis])
    np.maximum.at(largest, entries.coords[1 - axis], entries.data)
    return np.where(largest > 0, largest, 1.0)


def _typical(values: Array) -> float:
    """The median size of those that are neither zero nor infinite; 0 if there are none."""
    sizes = abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if sizes.size else 0.0
