"""The staged method: relax, round, dispatch, improve, prove.

The matrix picks some rows of the table below. They run until the search stops, as it does once the
gap is closed. Any row may be abandoned or fall short; the last is always right.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from trajrun.memory import give_back
from trajrun.solving.aids import Aids
from trajrun.solving.backends.highs import reset_threads
from trajrun.solving.heuristics import stages as find
from trajrun.solving.layout import Layout
from trajrun.solving.relaxation import stages as relax
from trajrun.solving.search import Search
from trajrun.solving.state import State
from trajrun.solving.status import Abandoned
from trajrun.solving.structure import Structure

Method = tuple[Callable[[State], None], ...]

FROM_GUIDE: Method = find.dispatch, find.improve
_SOLUTION: Method = find.round_investments, *FROM_GUIDE

PRESOLVE: Method = (relax.propagate_bounds,)
GIVEN_PLAN: Method = relax.without_commitment, find.dispatch, relax.by_lagrangian, find.improve
MANY_UNITS: Method = (
    relax.without_commitment,
    relax.by_lagrangian_first,
    find.commit_units,
    relax.tighten_lagrangian,
    find.improve,
)
BARRIER: Method = relax.by_barrier, find.round_interior, *FROM_GUIDE
BARRIER_LP: Method = relax.by_barrier, find.round_interior, find.cross_over
BENDERS: Method = relax.by_benders, *_SOLUTION, *_SOLUTION, *_SOLUTION
_PROOF: Method = find.branch_and_bound, find.reinvest, relax.with_whole_investments
SIMPLEX: Method = relax.by_simplex, *_SOLUTION, *_PROOF
ONE_PERIOD: Method = relax.by_simplex, *FROM_GUIDE
WHOLE: Method = (find.solve_milp,)


def methods_for(state: State) -> Iterator[Method]:
    layout = state.layout
    barrier = BARRIER if layout.has_commitment else BARRIER_LP
    if layout.is_large:
        yield PRESOLVE
    if layout.is_long_dispatch:
        yield MANY_UNITS if layout.has_many_units else GIVEN_PLAN
    if layout.is_large:
        if layout.prefers_barrier:
            yield barrier
        yield BENDERS
        if layout.windows and layout.allows_barrier and not layout.prefers_barrier:
            yield barrier
    if layout.problem.integer.any():
        if not layout.is_indivisible:
            yield SIMPLEX
        elif not state.interior.is_solved:
            yield ONE_PERIOD
    yield WHOLE


def solve_staged(search: Search, structure: Structure, aids: Aids) -> None:
    state = State(Layout(search, structure), aids)
    run_methods(state, methods_for(state))


def run_methods(state: State, methods: Iterable[Method]) -> None:
    reset_threads()
    search = state.search
    search.dispatch_roughly = partial(find.dispatch_roughly, state.layout)
    try:
        for method in methods:
            with contextlib.suppress(Abandoned):
                for stage in method:
                    stage(state)
                    if state.layout.is_large:
                        give_back()
                    search.check()
            state.forget_method()
    finally:
        search.dispatch_roughly = None
        state.forget_method()
