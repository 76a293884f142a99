"""All lazy rules of one model, and of several that stand side by side."""

from dataclasses import dataclass, replace

import linopy
import numpy as np

from trajrun.arrays import Array, Indices
from trajrun.experiment.rules.directions import Directions
from trajrun.experiment.rules.unit_ramps import RampedFleets
from trajrun.model.data import Data
from trajrun.solving.lazy import Addition
from trajrun.solving.problem import Problem
from trajrun.solving.search import Search
from trajrun.solving.structure import Structure


class OperatingRules:
    def __init__(
        self, data: Data, model: linopy.Model, problem: Problem, structure: Structure
    ) -> None:
        self.directions = Directions(data, model, structure)
        self.fleets = RampedFleets.of(data, model, problem)

    def waste(self, values: Array) -> tuple[Indices, Array]:
        return self.directions.waste(values)

    def additions(self, values: Array, search: Search, attempt: int) -> list[Addition]:
        found = self.directions.additions(values, 2 * search.settings.repair_hours * 2**attempt)
        return found + (self.fleets.additions(values, search, attempt) if self.fleets else [])


@dataclass(frozen=True, eq=False)
class JointRules:
    parts: list[OperatingRules]
    columns: list[Indices]  # where each one's stand
    first_steps: Indices

    def waste(self, values: Array) -> tuple[Indices, Array]:
        free, weights = [], []
        for rules, columns in zip(self.parts, self.columns, strict=True):
            own, weight = rules.waste(values[columns])
            free.append(columns[own])
            weights.append(weight)
        return np.concatenate(free), np.concatenate(weights)

    def additions(self, values: Array, search: Search, attempt: int) -> list[Addition]:
        return [
            replace(
                own,
                columns=columns[own.columns],
                steps=own.steps + step,
                span=(own.span[0] + step, own.span[1] + step),
            )
            for rules, columns, step in zip(self.parts, self.columns, self.first_steps, strict=True)
            for own in rules.additions(values[columns], search, attempt)
        ]
