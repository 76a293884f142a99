"""The dispatch of a long period, by a rolling horizon.

Each window starts from what the earlier ones decided, and looks some hours ahead, so every rule
holds across the edges. What is still undecided stands at the guide's values, toward which the
states of charge at the end of the look-ahead are drawn by a penalty.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trajrun.arrays import Array, Indices, Mask, is_among
from trajrun.solving.heuristics.dispatch import NO_REPAIR, Dispatch, Repair
from trajrun.solving.heuristics.fix_and_optimize import Neighbourhood
from trajrun.solving.heuristics.rounding import Rounded, improved
from trajrun.solving.layout import Layout
from trajrun.solving.problem import TOLERANCE, Problem
from trajrun.solving.windows import edges_of, window_length


class RollingHorizon(Dispatch):
    def __init__(
        self, layout: Layout, guide: Array, prices: Array | None = None, is_strict: bool = False
    ) -> None:
        """One that `is_strict` gives up as soon as it cannot keep up with the guide."""
        assert layout.windows is not None
        self.kinds = kinds = layout.windows
        settings = layout.settings
        least, most = layout.structure.time_step.count(settings.look_ahead_hours).tolist()
        self.edges = kinds.edges
        self.look_ahead = least
        self.overhang = 0  # of commitment, so that a start-up trajectory has its start
        if layout.has_commitment:
            model = layout.problem, layout.structure
            hours = settings.lane_window_hours if layout.has_many_units else settings.horizon_hours
            length = window_length(*model, hours, settings.horizon_rows)
            self.edges = edges_of(*model, length, settings)
            for_rules = int(np.clip(2 * kinds.longest_rule, least, most))
            self.look_ahead = max(for_rules, 2 * kinds.longest_trajectory)
            self.overhang = max(kinds.longest_trajectory, 1)
        elif is_strict:  # its guide is exact, so windows are only as long as is quickest
            model = layout.problem, layout.structure
            length = window_length(*model, settings.simplex_hours, settings.window_rows)
            if length < np.diff(self.edges).min():
                self.edges = edges_of(*model, length, settings)
        super().__init__(layout, guide, prices, len(self.edges) - 1, settings.dispatch_share)
        self.rounder = replace(self.rounder, dive_money=settings.horizon_money)
        self.is_strict = is_strict
        self.is_unguided = np.isnan(guide)
        self.is_undecided = self.structure.is_timed
        loose = self.structure.loose_states
        self.states = loose if len(loose) <= settings.most_loose_states else loose[:0]
        self._share_out_the_gap()

    def _share_out_the_gap(self) -> None:
        search = self.search
        settings = self.settings
        count = len(self.losses)
        cost = self.problem.objective(self.values)
        has_bound = search.bound > -np.inf
        room = (search.allowance(cost) - (cost - search.bound if has_bound else 0)) / count
        # While a window loses less on average, units are rounded many at once.
        self.hurried_loss = room if has_bound else settings.safe_share * room
        self.hopeless_loss = settings.hopeless_loss * search.allowance(cost) / count
        self.easy_loss = max(self.rounder.tolerance, settings.easy_loss * abs(cost) / count)
        tolerance = np.clip(settings.safe_share * room, self.rounder.tolerance, self.easy_loss)
        self.short_mips = replace(self.rounder, tolerance=tolerance)

    def decide(self) -> bool:
        for window in range(len(self.losses)):
            self.search.reach("window", window + 1, len(self.losses))
            if not self._decided(window, self.settings.reopened_windows):
                return False
        return True

    def _decided(self, window: int, reopened: tuple[int, ...]) -> bool:
        repairs = [] if self.is_strict else self._repairs(reopened)
        return any(self._decide(repair, window) for repair in (NO_REPAIR, *repairs))

    def improvements(self) -> Iterator[None]:
        """Each poor window as a MIP between its neighbours."""
        poor = self._poor_windows()
        margin = max(self.look_ahead, self.kinds.longest_rule) // 2

        def solve(own: Neighbourhood) -> Array:
            tolerance = max(self.rounder.tolerance, self.losses[poor[own.rank]] / 10)
            return improved(self.search, own.problem, own.start, tolerance).values

        windows = [self._columns(window, window, margin) for window in poor]
        yield from self._improving(windows, solve, at_once=False)

    def _decide(self, repair: Repair, window: int) -> bool:
        own = self._in_sight(window - repair.reopened, window)
        own = own if repair.reopened else own[self.is_undecided[own]]
        columns, problem = self._window(own, self.states, repair)
        found = self._rounded(problem, columns, window, may_dive=repair == NO_REPAIR)
        if found.values is None:
            return False
        if self.is_strict and (found.values[len(columns) :] > TOLERANCE).any():
            return False
        steps = self.structure.start[own]
        first = self.edges[max(window - repair.reopened, 0)]
        decided = own[(steps >= first) & (steps < self.edges[window + 1])]
        shed = decided[self.structure.shortfalls[decided]]
        foreseen = self.problem.cost[shed] @ self.values[shed]
        self.values[columns] = found.values[: len(columns)]
        self.is_undecided[decided] = False
        unforeseen = self.problem.cost[shed] @ self.values[shed] - foreseen
        self.losses[window] = found.loss + max(unforeseen, 0)
        return True

    def _rounded(self, problem: Problem, columns: Indices, window: int, may_dive: bool) -> Rounded:
        """By a dive that leaves fractions in the far look-ahead; else all integer, as a MIP."""
        settings = self.settings
        shortfalls = self.structure.shortfalls[columns]
        if may_dive:
            slacks = 0, len(problem.cost) - len(columns)
            steps = np.pad(self.structure.start[columns], slacks, constant_values=-1)
            nearer = self._with_fractions_far_ahead(problem, steps, window)
            is_easy = self.losses.sum() < window * self.easy_loss
            if is_easy and len(problem.row_lower) >= settings.mip_rows and not self.search.is_late:
                found = self.short_mips.by_mip(problem, shortfalls)
            else:
                is_guided = not self.is_unguided[columns].any()
                near = np.pad(self.values[columns], slacks) if is_guided else None
                found = self.rounder.by_dive(nearer, steps, shortfalls, self._hurries(window), near)
            if found.values is not None:
                return replace(found, values=self.rounder.exactly_integer(nearer, found.values))
            if np.isnan(found.relaxed_cost):
                return found
        found = self.rounder.by_mip(problem, shortfalls)
        if found.values is None:
            return found
        return replace(found, values=self.rounder.exactly_integer(problem, found.values))

    def _with_fractions_far_ahead(self, problem: Problem, steps: Indices, window: int) -> Problem:
        ahead = steps - self.edges[window + 1]
        is_far = ahead >= self.settings.integer_look_ahead * self.look_ahead
        is_far &= ahead < self.look_ahead + self.overhang
        return replace(problem, integer=problem.integer & ~is_far)

    def _hurries(self, window: int) -> bool:
        """Where the gap leaves room for that, or is out of reach anyway."""
        # What a period's last window takes of a sum, such as a cap, no later one can make up for.
        if self.edges[window + 1] in self.structure.period_edges:
            return False
        mean_loss = self.losses.sum() / (window + 1)
        is_hopeless = mean_loss > self.hopeless_loss and not self.search.control.persists
        return mean_loss < self.hurried_loss or is_hopeless

    def _in_sight(self, first: int, last: int) -> Indices:
        further = self._columns(first, last, self.look_ahead + self.overhang)
        units = further[self.problem.integer[further] | self.is_unguided[further]]
        return np.union1d(self._columns(first, last, self.look_ahead), units)

    def _columns(self, first: int, last: int, margin: int) -> Indices:
        return self.structure.columns_of_window(
            self.edges[max(first, 0)], self.edges[last + 1], margin
        )

    def _open_ended(self, problem: Problem, rows: Indices, own: Indices) -> tuple[Problem, Mask]:
        """Later columns may take any value in a rule. Elsewhere they stand at the guide's."""
        kinds = self.kinds
        later = self.problem.matrix[rows]
        later.data *= self.is_undecided[later.indices] & ~is_among(later.indices, own)
        later.eliminate_zeros()
        is_open = np.diff(later.indptr) > 0
        unguided = np.append(0, np.cumsum(self.is_unguided[later.indices]))[later.indptr]
        is_rule = kinds.is_rule[rows] & (kinds.reach[rows] <= self.look_ahead)
        is_rule |= kinds.has_integers[rows] | (np.diff(unguided) > 0)
        is_loosened = is_open & is_rule & ~kinds.is_long[rows]

        guided = later @ self.values
        least, most = self.problem.activity_range(later)
        loosened = replace(
            problem,
            row_lower=problem.row_lower + np.where(is_loosened, guided - most, 0),
            row_upper=problem.row_upper + np.where(is_loosened, guided - least, 0),
        )
        return loosened, is_open & ~is_loosened
