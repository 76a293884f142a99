"""A MIP as HiGHS's presolve leaves it, for a dive whose LPs are then a tenth of the size."""

import highspy
import numpy as np
from scipy import sparse

from trajrun.arrays import Array
from trajrun.solving.backends.highs import new_highs
from trajrun.solving.problem import Problem


class PresolvedMip:
    """`problem` is None unless the presolve leaves something to solve."""

    def __init__(self, given: Problem) -> None:
        self._highs = highs = new_highs(given)
        highs.setOptionValue("threads", 1)
        highs.presolve()
        self.problem: Problem | None = None
        if highs.getModelPresolveStatus() != highspy.HighsPresolveStatus.kReduced:
            return
        lp = highs.getPresolvedLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        matrix = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_)).tocsr()
        sides = lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_, lp.col_cost_
        row_lower, row_upper, lower, upper, cost = map(np.array, sides)
        integer = np.zeros(len(cost), dtype=bool)
        kinds = [kind != highspy.HighsVarType.kContinuous for kind in lp.integrality_]
        integer[np.flatnonzero(kinds)] = True
        self.problem = Problem(
            matrix, row_lower, row_upper, lower, upper, cost, integer, lp.offset_, given.money
        )

    def whole(self, values: Array) -> Array:
        solution = highspy.HighsSolution()
        solution.col_value = values
        self._highs.postsolve(solution)
        return np.array(self._highs.getSolution().col_value)
