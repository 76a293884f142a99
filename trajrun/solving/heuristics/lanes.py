"""Rolling horizons side by side, which are joined afterwards.

A lane's first window is free to choose its past. The window before it is decided last, between
the two lanes, just as the last window of a period that wraps.
"""

import copy
import itertools
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trajrun.arrays import Array, Indices, Mask
from trajrun.memory import give_back
from trajrun.solving.heuristics.rolling_horizon import RollingHorizon
from trajrun.solving.problem import Problem


class _Lane(NamedTuple):
    decided: Indices
    decided_values: Array
    seen: Indices  # all that it has changed, which in its joins is how they can be met
    seen_values: Array


class InLanes(RollingHorizon):
    held_back = 0.0  # the share of a sum's room, such as a cap's, that is left to other lanes

    def lane_count(self) -> int:
        threads = self.search.limits.threads
        if threads == 1:
            return 1
        windows = len(self.losses)
        per_thread = max(windows // (threads * self.settings.lane_windows), 1)
        return min(threads * per_thread, max(windows // 3, 1))

    def decide(self) -> bool:
        joins = self._joins()
        ends = itertools.pairwise([-1, *joins, len(self.losses)])
        lanes = [range(before + 1, after) for before, after in ends if after > before + 1]
        self.done: list[int] = []
        self.guided_sums = self.problem.matrix[self._sums] @ self.values
        self.held_back = 1 - 1 / len(lanes)
        found = [lane for lane in self.search.map(self._lane, lanes) if lane]
        if len(found) < len(lanes):
            return False
        # What a lane has only looked at gives way to what another has decided.
        for lane in found:
            self.values[lane.seen] = lane.seen_values
        for lane in found:
            self.values[lane.decided] = lane.decided_values
            self.is_undecided[lane.decided] = False
        self.held_back = 0.0
        return all(self._counted(window, self.settings.reopened_windows) for window in joins)

    def _joins(self) -> list[int]:
        count = self.lane_count()
        if count == 1:
            return []
        cuts = np.linspace(0, len(self.losses) + 1, count + 1).round().astype(int)[1:-1] - 1
        firsts = np.searchsorted(self.edges, self.structure.period_edges)
        wraps = [
            stop - 1 for first, stop in itertools.pairwise(firsts) if self._wraps(first, stop - 1)
        ]
        return sorted({*cuts.tolist(), *wraps})

    def _wraps(self, first: int, last: int) -> bool:
        early, late = (self.problem.rows_with(self._columns(own, own, 0)) for own in (first, last))
        return last > first and not self.kinds.is_sum[np.intersect1d(early, late)].all()

    def _lane(self, windows: range) -> _Lane | None:
        lane = copy.copy(self)
        lane.states = self.states[:0] if self.held_back else self.states
        lane.values = self.values.copy()
        lane.is_undecided = self.is_undecided.copy()
        for rank, window in enumerate(windows):
            reopened = tuple(min(count, rank) for count in self.settings.reopened_windows)
            if not lane._counted(window, reopened):
                return None
        give_back()  # one hard window's MIP may have taken half a gigabyte
        decided = np.flatnonzero(self.is_undecided & ~lane.is_undecided)
        seen = np.flatnonzero(lane.values != self.values)
        return _Lane(decided, lane.values[decided], seen, lane.values[seen])

    def _counted(self, window: int, reopened: tuple[int, ...]) -> bool:
        self.search.reach("window", len(self.done) + 1, len(self.losses))
        is_decided = self._decided(window, reopened)
        self.done.append(window)
        return is_decided

    @cached_property
    def _sums(self) -> Indices:
        return np.flatnonzero(self.kinds.is_sum)

    def _open_ended(self, problem: Problem, rows: Indices, own: Indices) -> tuple[Problem, Mask]:
        if self.held_back:
            _, here, among = np.intersect1d(rows, self._sums, return_indices=True)
            sides = {}
            for name in "row_lower", "row_upper":
                room = getattr(self.problem, name)[rows[here]] - self.guided_sums[among]
                sides[name] = getattr(problem, name).copy()
                sides[name][here] -= self.held_back * np.where(np.isinf(room), 0, room)
            problem = replace(problem, row_lower=sides["row_lower"], row_upper=sides["row_upper"])
        return super()._open_ended(problem, rows, own)
