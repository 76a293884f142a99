"""What the stages can ask of the case, beside its matrix. None of it proves anything."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from trajrun.arrays import Indices
from trajrun.solving.problem import Problem
from trajrun.solving.staged.layout import Layout
from trajrun.solving.staged.relaxation import Point
from trajrun.solving.structure import Structure

COARSE_GAP, UNCOMMITTED_GAP = 0.03, 3e-3


@dataclass(frozen=True, eq=False)
class Simpler:
    """Another model of the same case, with the same linking columns."""

    problem: Problem
    structure: Structure
    rows: Indices  # its row for each of the search's problem; -1 where it has none


@dataclass(frozen=True)
class Aids:
    coarser: Callable[[], Simpler | None] = lambda: None  # on longer blocks
    uncommitted: Callable[[], Simpler | None] = lambda: None  # without unit commitment
    # Sums of rows that HiGHS cuts well.
    covers: Callable[[], sparse.csr_array | None] = lambda: None


def relaxed_as(layout: Layout, simpler: Simpler | None, gap: float) -> Point:
    """The simpler model's relaxation, with values and duals for the layout's columns and rows."""
    own = layout.structure
    if simpler is None or simpler.structure.linking.sum() != own.linking.sum():
        return Point(math.inf)
    point = Layout(layout.search.aside(simpler.problem, gap), simpler.structure).relaxed()
    if point.values is None:
        return point
    duals = None if point.duals is None else np.append(point.duals, 0)[simpler.rows]
    return Point(point.bound, own.carried_over(simpler.structure, point.values), duals)


def coarse_solution(layout: Layout, aids: Aids) -> Point:
    return relaxed_as(layout, aids.coarser(), COARSE_GAP)


def uncommitted_solution(layout: Layout, aids: Aids) -> Point:
    """Without the traces of what is not worth building, which would slow every window's LP."""
    point = relaxed_as(layout, aids.uncommitted(), UNCOMMITTED_GAP)
    if point.values is None:
        return point
    is_trace = layout.structure.purchases & layout.problem.integer & (point.values < 0.5)
    return replace(point, values=np.where(is_trace, 0.0, point.values))
