"""What the stages can ask of the case, beside its matrix. None of it proves anything."""

from collections.abc import Callable
from dataclasses import dataclass

from scipy import sparse

from trajrun.arrays import Array
from trajrun.solving.problem import Problem
from trajrun.solving.structure import Structure


@dataclass(frozen=True, eq=False)
class Simpler:
    """Another model of the same case, with the same linking columns."""

    problem: Problem
    structure: Structure
    rows: Array  # its row for each of the search's problem; -1 where it has none


@dataclass(frozen=True)
class Aids:
    coarser: Callable[[], Simpler | None] = lambda: None  # on longer blocks
    uncommitted: Callable[[], Simpler | None] = lambda: None  # without unit commitment
    covers: Callable[[], sparse.csr_array | None] = lambda: (
        None
    )  # sums of rows that HiGHS cuts well
