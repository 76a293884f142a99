"""A schedule for the undivided problem, made span by span.

Each span starts from what the earlier ones decided, and looks some hours ahead, so every rule
holds across the edges. What is still undecided stands at the values of a *guide*, the solution of
a relaxation, toward which the storage levels at the end of the look-ahead are drawn by a penalty.
"""

import copy
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, Mask
from trajrun.solving.problem import TOLERANCE, Problem
from trajrun.solving.search import Search
from trajrun.solving.staged.price_scales import guide_penalties
from trajrun.solving.staged.rounding import LARGE_ROWS, Rounded, Rounder, opened
from trajrun.solving.staged.windows import Windows, edges_of

GAP_SHARE = 0.1  # of the search's gap, for all spans together
SAFE_SHARE = 0.6  # of what the gap allows, where the rest may be lost to a MIP or a later bound
EASY_LOSS = 1e-3  # of the cost: while many fleets lose less, a short MIP beats a dive
SPAN_HOURS, SPAN_ROWS = 24, 1000  # at least, where there are whole units to decide
MARGIN_HOURS = 12, 18  # the least and the most look-ahead, which follows the longest rule
WHOLE_SHARE = 0.2  # of the look-ahead has whole units too
REOPENED = (2, 6)  # earlier spans that are decided again when one finds no solution
FIRM = 100  # times the penalty, where purchases may rise instead
MOST_LOOSE = 50  # states without an hour, such as a year's emission budget, that any span may move


class Schedule:
    def __init__(
        self, search: Search, windows: Windows, guide: Array, prices: Array | None = None
    ) -> None:
        """The guide's purchases are whole. It is NaN where it knows nothing of a column.

        One that comes with `prices` for the rows is from a model without unit commitment.
        """
        self.search, self.windows, self.structure = search, windows, windows.structure
        self.problem = problem = search.problem
        self.is_unguided = np.isnan(guide := guide[: len(problem.cost)])
        self.values, self.undecided = np.nan_to_num(guide), windows.of_column >= 0
        least, most = self.structure.time_step.count(MARGIN_HOURS).tolist()
        self.edges, self.margin, self.overhang = windows.edges, least, 0
        if self.structure.has_commitment(problem):
            self.edges = edges_of(problem, self.structure, SPAN_HOURS, SPAN_ROWS)
            self.margin = int(np.clip(2 * windows.longest_rule, least, most))
            self.margin = max(self.margin, 2 * windows.longest_trajectory)
            self.overhang = max(windows.longest_trajectory, 1)
        self.penalties = guide_penalties(problem, self.structure, prices)
        self.rounder = Rounder(
            search, len(self.edges) - 1, GAP_SHARE, cost=problem.objective(self.values)
        )
        self.short_mips, self.easy_loss = copy.copy(self.rounder), 0.0
        loose = np.flatnonzero(self.structure.states & (self.structure.start < 0))
        self.loose = loose if len(loose) <= MOST_LOOSE else loose[:0]
        self.losses = np.zeros(len(self.edges) - 1)  # what each span may gain by more care

    def make(self, is_strict: bool = False, carefully: bool = True) -> bool:
        """Sets the `values`. False if a span has no solution.

        One that `is_strict` gives up as soon as it cannot keep up with the guide.
        """
        search, count = self.search, len(self.losses)
        cost = self.problem.objective(self.values)
        has_bound = search.bound > -np.inf
        room = search.allowance(cost) - (cost - search.bound if has_bound else 0)
        room = room if carefully else np.inf
        # While less is lost, units are rounded many at once. The losses count the look-ahead too.
        hurried = room if has_bound else SAFE_SHARE * room
        self.easy_loss = max(self.rounder.tolerance, EASY_LOSS * abs(cost) / count)
        self.short_mips.tolerance = np.clip(
            SAFE_SHARE * room / count, self.rounder.tolerance, self.easy_loss
        )
        for span in range(count):
            search.reach("window", span + 1, count)
            seconds = search.seconds_left / (1.1 * count - span) / 2
            has_room = self.losses.sum() < hurried * (span + 1) / count
            # What a period's last span takes of a sum, such as a cap, no later one can make up for.
            is_last = self.edges[span + 1] in self.structure.period_edges
            seconds = 0 if has_room and not is_last else seconds
            if not self._decide(span, time.perf_counter() + seconds, is_strict):
                return False
        return True

    def improvements(self) -> Iterator[None]:
        """One span at a time, the worst first, as a MIP between its neighbours."""
        margin = max(self.margin, self.windows.longest_rule)
        poor = np.argsort(-self.losses)[: (self.losses > self.rounder.tolerance).sum()]
        for rank, span in enumerate(poor):
            self.search.reach("window", rank + 1, len(poor))
            columns = self._near(span, span, margin // 2)
            problem, start = self.problem.with_fixed(self.values, columns), self.values[columns]
            tolerance = max(self.rounder.tolerance, self.losses[span] / 10)
            found = problem.rounded(self.rounder.improved(problem, start, tolerance=tolerance)[0])
            if problem.objective(found) < problem.objective(start):
                self.values[columns] = found
                if not self.search.offer(self.values):
                    self.values[columns] = start
            yield

    def _decide(self, span: int, hurry_at: float, is_strict: bool) -> bool:
        for back, moving, are_states_soft in self._attempts[: 1 if is_strict else None]:
            own = self._in_sight(span - back, span)
            own = own if back else own[self.undecided[own]]
            columns, problem = self._problem(own, moving, are_states_soft)
            found = self._rounded(problem, columns, span, None if back else hurry_at)
            if found.values is None:
                continue
            if is_strict and (found.values[len(columns) :] > TOLERANCE).any():
                return False
            decided = own[self.structure.start[own] < self.edges[span + 1]]
            shed = decided[self.structure.shortfalls[decided]]
            foreseen = self.problem.cost[shed] @ self.values[shed]
            self.values[columns], self.undecided[decided] = found.values[: len(columns)], False
            unforeseen = self.problem.cost[shed] @ self.values[shed] - foreseen
            self.losses[span] = found.loss + max(unforeseen, 0)
            return True
        return False

    @cached_property
    def _attempts(self) -> list[tuple[int, Array, bool]]:
        """The earlier spans to reopen, the purchases that may rise, and if states may break."""
        every = np.flatnonzero(self.structure.purchases & (self.problem.lower < self.problem.upper))
        none, divisible = every[:0], every[~self.problem.integer[every]]
        return [
            (0, none, False),
            *((back, none, False) for back in REOPENED),
            *((REOPENED[0], moving, False) for moving in (divisible, every) if moving.size),
            (REOPENED[0], every, True),  # an LP over the whole problem then mends the states
        ]

    def _rounded(
        self, problem: Problem, columns: Indices, span: int, hurry_at: float | None
    ) -> Rounded:
        """By a dive that leaves fractions in the far look-ahead; else all whole, as a MIP."""
        shortfalls = self.structure.shortfalls[columns]
        if hurry_at is not None:
            steps = np.full(len(problem.cost), -1)
            steps[: len(columns)] = self.structure.start[columns]
            ahead = steps - self.edges[span + 1]
            is_far = (ahead >= WHOLE_SHARE * self.margin) & (ahead < self.margin + self.overhang)
            nearer = replace(problem, integer=problem.integer & ~is_far)
            is_easy = self.losses.sum() < span * self.easy_loss
            if is_easy and len(problem.row_lower) >= LARGE_ROWS:
                found = self.short_mips.rounded(problem, shortfalls)
            else:
                near = np.pad(self.values[columns], (0, len(steps) - len(columns)))
                start = None if self.is_unguided[columns].any() else near
                found = self.rounder.dived(nearer, steps, shortfalls, hurry_at, start)
            if found.values is not None:
                return replace(found, values=self.rounder.exactly_whole(nearer, found.values))
            if np.isnan(found.relaxed_cost):
                return found
        found = self.rounder.rounded(problem, shortfalls)
        if found.values is None:
            return found
        return replace(found, values=self.rounder.exactly_whole(problem, found.values))

    def _in_sight(self, first: int, last: int) -> Array:
        """Commitment reaches further than power, so that a start-up trajectory has its start."""
        further = self._near(first, last, self.margin + self.overhang)
        units = further[(self.problem.integer[further] | self.is_unguided[further])]
        return np.union1d(self._near(first, last, self.margin), units)

    def _near(self, first: int, last: int, margin: int) -> Array:
        """The columns of these spans and of a margin round them."""
        return self.windows.columns_round(self.edges[max(first, 0)], self.edges[last + 1], margin)

    def _problem(
        self, own: Indices, moving: Indices, are_states_soft: bool
    ) -> tuple[Array, Problem]:
        """Its columns are its `own`, the loose states, the `moving` purchases, and then slacks."""
        whole, windows = self.problem, self.windows
        rows = whole.rows_with(np.append(own, self.loose))
        if moving.size:
            rows = np.union1d(rows, windows.untimed_rows)
        columns, later = np.concatenate([own, self.loose, moving]), whole.matrix[rows]
        later.data *= self.undecided[later.indices] & ~_is_among(later.indices, own)
        later.eliminate_zeros()
        is_open, is_loosened = self._kinds(rows, later)
        if are_states_soft:
            is_open |= whole.magnitudes[rows] @ self.structure.states > 0

        problem, guided = whole.with_fixed(self.values, columns, rows), later @ self.values
        least, most = whole.activity_range(later)
        problem = replace(
            problem,
            row_lower=problem.row_lower + np.where(is_loosened, guided - most, 0),
            row_upper=problem.row_upper + np.where(is_loosened, guided - least, 0),
        )
        added = len(columns) - len(moving) + np.arange(len(moving))
        problem = opened(problem, added, self.values[moving], np.ones(len(moving), dtype=bool))
        soft = np.flatnonzero(is_open & ~is_loosened)
        penalties = self.penalties[rows[soft]] * (FIRM if moving.size else 1)
        return columns, problem.with_slacks(soft, soft, np.tile(penalties, 2))

    def _kinds(self, rows: Array, later: sparse.csr_array) -> tuple[Array, Array]:
        """The rows that are open, since they hold `later` columns, and the rules among those.

        In a rule, those columns may take any value. In a state's row and in a sum they stand at
        the guide's.
        """
        windows = self.windows
        unguided = np.append(0, np.cumsum(self.is_unguided[later.indices]))[later.indptr]
        is_open, is_blind = np.diff(later.indptr) > 0, np.diff(unguided) > 0
        is_rule = windows.is_rule[rows] & (windows.reach[rows] <= self.margin)
        is_rule |= windows.has_whole_numbers[rows] | is_blind
        return is_open, is_open & is_rule & ~windows.is_long[rows]


def _is_among(columns: Indices, ascending: Indices) -> Mask:
    return np.append(ascending, -1)[np.searchsorted(ascending, columns)] == columns
