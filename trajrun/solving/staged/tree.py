"""A short depth-first branch and bound on the warm LP, to prove the last of the gap."""

import math
from dataclasses import dataclass

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.problem import fractional
from trajrun.solving.staged.branching import Gains
from trajrun.solving.staged.layout import Layout
from trajrun.solving.staged.operating import operate_periods
from trajrun.solving.staged.relaxation import Point, WholeRelaxation

MOST_NODES = 600
FIRST_REVIEW = 40  # nodes before the tree's size is first estimated
MOST_PLANS = 8


@dataclass(frozen=True)
class Node:
    limits: tuple[tuple[int, float, float], ...] = ()  # column, lower, upper
    parent_bound: float = -math.inf
    move: float = 0.0  # of the column that was limited last
    share: float = 1.0  # of the whole tree


class Tree:
    def __init__(self, layout: Layout, relaxation: WholeRelaxation, gains: Gains) -> None:
        self.layout, search, periods = layout, layout.search, layout.periods
        self.search = search
        self.relaxation = relaxation
        self.periods = periods
        self.gains = gains
        self.plans: set[bytes] = set()
        self.untried = np.isin(np.arange(len(search.problem.cost)), periods.linking)

    def explore(self) -> None:
        """Proves the gap, or gives up once the tree promises to be large."""
        search, stack = self.search, [Node()]
        finished, proven, visited = 0.0, math.inf, 0
        while stack and (visited < FIRST_REVIEW or visited < MOST_NODES * finished):
            node, visited = stack.pop(), visited + 1
            point = self._solve(node)
            if point.values is not None and point.bound < search.cutoff:
                self._look_for_solution(point.values)
            children = self._children(node, point)
            if not children:
                finished, proven = finished + node.share, min(proven, point.bound)
            stack += children
        search.prove(min([proven, search.objective, *(node.parent_bound for node in stack)]))

    def _bounds(self, node: Node) -> tuple[Array, Array]:
        lower, upper = self.search.problem.lower.copy(), self.search.problem.upper.copy()
        for column, low, high in node.limits:
            lower[column], upper[column] = low, high
        return lower, upper

    def _solve(self, node: Node) -> Point:
        point = self.relaxation.solve(*self._bounds(node), self.search.cutoff)
        if node.limits:
            self.gains.record(node.limits[-1][0], node.move, point.bound - node.parent_bound)
        return point

    def _look_for_solution(self, values: Array) -> None:
        integer, linking = self.search.problem.integer, self.periods.linking
        whole = values[linking][integer[linking]]
        key = np.round(whole).astype(int).tobytes()
        if not fractional(values[integer]).any():
            self.search.offer(values)
        elif not fractional(whole).any() and key not in self.plans and len(self.plans) < MOST_PLANS:
            self.plans.add(key)
            operate_periods(self.layout, values[linking])

    def _children(self, node: Node, point: Point) -> list[Node]:
        search, values = self.search, point.values
        if values is None or point.bound >= search.cutoff:
            return []
        candidates = np.flatnonzero(search.problem.integer & fractional(values))
        if not candidates.size:
            return []
        allowance = search.allowance(point.bound)
        dear = abs(search.problem.cost[candidates]) > 2 * allowance
        unknown = candidates[self.untried[candidates] & dear]
        while True:
            for column in unknown:
                self._try_both_sides(node, point.bound, values, column)
            expected = np.minimum(
                self.gains.expected(candidates, values), search.cutoff - point.bound
            )
            best = np.argmax((expected + allowance / 1000).prod(axis=0))
            if not self.untried[candidates[best]]:
                break
            unknown = candidates[[best]]
        sides = self._sides(node, point.bound, values, candidates[best])
        # The side that promises more is the sooner closed, so it is taken from the stack first.
        return [sides[side] for side in np.argsort(expected[:, best])]

    def _try_both_sides(self, node: Node, bound: float, values: Array, column: int) -> None:
        """Strong branching, once for each linking column: the dive saw it under other bounds."""
        self.untried[column] = False
        self.gains.forget(column)
        for side in self._sides(node, bound, values, column):
            self._solve(side)

    def _sides(self, node: Node, bound: float, values: Array, column: int) -> list[Node]:
        (lower, upper), value = self._bounds(node), values[column]
        down = (column, lower[column], math.floor(value)), math.floor(value) - value
        up = (column, math.ceil(value), upper[column]), math.ceil(value) - value
        return [
            Node((*node.limits, limit), bound, move, node.share / 2) for limit, move in (down, up)
        ]
