"""Whole units by a dive on a warm LP: the largest units first, each in the order of time."""

import math
import time

import numpy as np

from trajrun.arrays import Array, Indices, Mask
from trajrun.solving.problem import Problem, fractional
from trajrun.solving.solvers.highs import Highs
from trajrun.solving.status import Status

UP_FROM = 0.2  # a missing unit costs more than an idle one, so this fraction is rounded up
MOST_LOST = 0.03  # of the cost, by rounding many at once
ALIKE = 0.7  # of the largest open unit's size: those that a hurried dive rounds at once


class UnitDive:
    def __init__(self, problem: Problem, highs: Highs, steps: Array, tolerance: float) -> None:
        """`highs` has solved the LP. A step that loses over `tolerance` tries both sides."""
        self.highs, self.tolerance = highs, tolerance
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        self.size = np.zeros(len(problem.cost))
        np.maximum.at(self.size, problem.matrix.indices, abs(problem.matrix.data))
        whole = np.flatnonzero(problem.integer)
        self.order = whole[np.lexsort((steps[whole], -self.size[whole]))]
        self.values, self.cost = highs.values, highs.objective

    def run(self, hurry_at: float) -> Array | None:
        """None at a dead end."""
        while (waiting := self.order[fractional(self.values[self.order])]).size:
            is_late = time.perf_counter() > hurry_at
            if not (is_late and self._round_many(waiting)) and not self._round(waiting[:1]):
                return None
        return self.values

    def _round(self, column: Array) -> bool:
        before, is_up = self.cost, self.values[column] % 1 > UP_FROM
        first, second = (self._sides(column, up) for up in (is_up, ~is_up))
        best = first if self._improves(column, first, math.inf) else None
        if best is None or self.cost > before + self.tolerance:
            if self._improves(column, second, math.inf if best is None else self.cost):
                best = second
            elif best is not None:
                self.highs.bound_columns(column, *best)
        if best is not None:
            self.lower[column], self.upper[column] = best
        return best is not None

    def _round_many(self, waiting: Array) -> bool:
        alike = waiting[self.size[waiting] >= ALIKE * self.size[waiting[0]]]
        fraction, most = self.values[alike] % 1, self.cost + MOST_LOST * abs(self.cost)
        sure = alike[fraction >= min(0.5, fraction.max())]
        for columns in (alike, sure):
            sides = self._sides(columns, self.values[columns] % 1 > UP_FROM)
            if self._improves(columns, sides, most):
                self.lower[columns], self.upper[columns] = sides
                return True
            self.highs.bound_columns(columns, self.lower[columns], self.upper[columns])
        return False

    def _sides(self, columns: Indices, is_up: Mask) -> tuple[Array, Array]:
        values = self.values[columns]
        lower = np.where(is_up, np.ceil(values), self.lower[columns])
        return lower, np.where(is_up, self.upper[columns], np.floor(values))

    def _improves(self, columns: Indices, sides: tuple[Array, Array], cutoff: float) -> bool:
        """Whether the LP within these bounds costs less than `cutoff`. If so, it is adopted."""
        self.highs.bound_columns(columns, *sides)
        self.highs.set(objective_bound=cutoff)
        if self.highs.run() is not Status.OPTIMAL or self.highs.objective >= cutoff:
            return False
        self.values, self.cost = self.highs.values, self.highs.objective
        return True
