"""The tie-break: a solution gives way to the one of equal cost that the rule picks."""

import itertools
from functools import partial

import numpy as np
from scipy import sparse

from trajrun.arrays import Array, Indices, for_each_row
from trajrun.experiment.building import Built
from trajrun.experiment.rules.tie_rule import TieRule
from trajrun.experiment.searching import limits_of
from trajrun.model.data import Data
from trajrun.solving.control import Control
from trajrun.solving.heuristics.fix_and_optimize import Neighbourhood, fix_and_optimize
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search
from trajrun.solving.shedding import NOTICEABLE
from trajrun.solving.ties import lexicographic
from trajrun.solving.watching import compute
from trajrun.solving.windows import window_length

STAGE = "breaking ties"


def without_ties(built: Built, values: Array, control: Control) -> tuple[Array, bool]:
    """With whether it got to the end."""
    ties = _Ties(built, values)
    limits = Limits(threads=limits_of(built.case).threads)
    stopped = compute(Search(built.problem, limits, control), ties.run)
    found = ties.values.copy()
    is_valid = not built.rules.directions.both(found).any() and built.problem.is_satisfied_by(found)
    return found if is_valid else values, stopped is None


class _Ties:
    def __init__(self, built: Built, values: Array) -> None:
        self.built = built
        self.start = values
        self.values = values
        structure = built.structure
        is_short = bool((values[structure.shortfalls] > NOTICEABLE).any())
        self.rule = TieRule.of(Data(built.case), built.model, structure, is_short)
        self.structure = structure

    def run(self, search: Search) -> None:
        search.begin(STAGE)
        built = self.built
        problem = built.problem
        fixed = problem.integer | built.structure.investments
        if built.rules.fleets:
            fixed[built.rules.fleets.delicate_columns(self.start, search)] = True
        lp = problem.relaxed().pinned(fixed, self.start[fixed])
        built.rules.directions.keeping(lp, self.start, partial(self._solve, search))

    def _solve(self, search: Search, lp: Problem) -> tuple[None, Array]:
        self.values = self.start.copy()
        windows = self._windows(search, lp)
        threads = search.limits.threads
        at_once = search.settings.tie_windows * threads if threads > 1 else 1
        pick = partial(self._picked, search)
        for _ in fix_and_optimize(search, lp, self.values, windows, pick, at_once):
            search.check()
        return None, self.values

    def _windows(self, search: Search, lp: Problem) -> list[Indices]:
        """In a large case, a shortage gets one of its own too, so that no edge cuts it."""
        settings = search.settings
        structure = self.structure
        is_short = structure.shortfalls & (self.values > NOTICEABLE)
        is_free = (lp.lower < lp.upper) & (~structure.shortfalls | is_short.any())
        if foresight := self.built.foresight:  # each window sees no further than it did
            spans = itertools.pairwise(foresight.edges(structure))
            windows = [structure.columns_of_window(*own) for own in spans]
            return [own[is_free[own]] for own in windows if is_free[own].any()]
        terms = for_each_row(lp.matrix, lambda rows: abs(rows).sign() @ is_free.astype(np.int8))
        if (terms > 1).sum() <= settings.undivided_tie_rows:
            return [np.flatnonzero(is_free)]
        shortest, longest = sorted(
            structure.time_step.in_hours(window_length(lp, structure, hours, settings.window_rows))
            for hours in (settings.simplex_hours, settings.window_hours)
        )
        steps = np.arange(structure.period_edges[-1])
        windows = [
            structure.columns_of_window(*own) for own in structure.windows_from(steps, shortest)
        ]
        margin = structure.time_step.count(settings.serving_hours)
        spells = structure.windows_from(np.unique(structure.start[is_short]), longest)
        windows += [structure.columns_of_window(*own, margin) for own in spells]
        return [own[is_free[own]] for own in windows if is_free[own].any()]

    def _picked(self, search: Search, own: Neighbourhood) -> Array:
        """It sheds no more than before, even where that would be cheaper."""
        lp, objectives, signed = self.rule.with_returns(own.problem, own.columns)
        start = np.append(own.start, (-own.start[signed]).clip(0))

        is_shortfall = np.pad(self.structure.shortfalls[own.columns], (0, len(signed)))
        if (start[is_shortfall] > NOTICEABLE).any():
            paid = lp.cost * is_shortfall
            most = np.array([paid @ start])
            lp = lp.with_rows(sparse.csr_array(paid[None, :]), np.array([-np.inf]), most)
        else:
            lp = lp.pinned(is_shortfall, start[is_shortfall])
            objectives = objectives[1::2]
        found = lexicographic(search, lp, start, objectives)
        rounding = 1e-9 * (abs(lp.cost) @ abs(start) + 1)
        return found[: len(own.columns)] if lp.cost @ (found - start) <= rounding else own.start
