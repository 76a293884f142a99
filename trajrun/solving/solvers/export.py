"""A problem as an LP or MPS file."""

from pathlib import Path

import highspy

from trajrun.solving.problem import Problem
from trajrun.solving.solvers.highs import new_highs


def write_problem(problem: Problem, columns: list[str], rows: list[str], path: Path) -> None:
    highs = new_highs(problem)
    for position, name in enumerate(columns):
        highs.passColName(position, name)
    for position, name in enumerate(rows):
        highs.passRowName(position, name)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError(0, "HiGHS could not write the file", str(path))
