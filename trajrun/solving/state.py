"""What one stage leaves for the next."""

from collections.abc import Iterator

import numpy as np

from trajrun.arrays import Array
from trajrun.solving.aids import Aids
from trajrun.solving.barrier.method import UNSOLVED
from trajrun.solving.heuristics.investments import Dives
from trajrun.solving.heuristics.pseudo_costs import PseudoCosts
from trajrun.solving.layout import Layout
from trajrun.solving.problem import Point
from trajrun.solving.relaxation.lagrangian import Lagrangian
from trajrun.solving.relaxation.simplex import Simplex


class State:
    def __init__(self, layout: Layout, aids: Aids) -> None:
        self.layout = layout
        self.search = layout.search
        self.aids = aids
        self.interior = UNSOLVED  # the barrier's solution
        self.pseudo_costs = PseudoCosts(len(layout.problem.cost))
        self.forget_method()

    def forget_method(self) -> None:
        """Which frees its LPs."""
        self.simplex: Simplex | None = None
        self.root: Point | None = None  # its optimum
        self.rounded = UNSOLVED  # the barrier's solution after a dive
        self.dives: Dives | None = None  # on the relaxation
        self.guide: Array | None = None  # a relaxation's solution, which is yet to be dispatched
        self.prices: Array | None = None  # of a guide that knows nothing of commitment
        self.lagrangian: Lagrangian | None = None  # that came before the dispatch
        self.improvements: list[Iterator[None]] = []  # of the incumbent and the bound

    @property
    def barrier_gap(self) -> float:
        settings = self.search.settings
        is_milp = self.layout.problem.integer.any()
        share = settings.barrier_milp_share if is_milp else settings.barrier_lp_share
        return float(np.clip(share * self.search.limits.gap, *settings.barrier_gaps))
