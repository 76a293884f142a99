"""Start types and cost steps, as variables of the Dataset."""

from typing import Any

import numpy as np

from trajrun.arrays import Array
from trajrun.case.dataset.parameters import Parameters
from trajrun.case.dataset.variables import (
    COST_STEPS,
    START_TYPES,
    CaseArrays,
    StartTypeArrays,
    Variables,
)
from trajrun.case.network.commitment import start_types_of
from trajrun.case.network.expansion import Part
from trajrun.case.schema.parts import Asset
from trajrun.case.schema.validation import Reporter
from trajrun.case.schema.values import is_profile
from trajrun.files.limits import NOISE


def of_start_types(assets: list[Part[Asset]], parameters: Parameters, longest: int) -> Variables:
    lists = [
        [
            Part(name, StartTypeArrays.model_construct(**vars(kind), name=name), (*path, name))
            for name, kind in start_types_of(part.spec)
        ]
        for part in assets
        for path in [part.at("start_types")]
    ]
    steps = np.zeros((len(lists), max(map(len, lists))), dtype=int)
    for row, own in zip(steps, lists, strict=True):
        row[: len(own)] = [len(kind.spec.trajectory or []) for kind in own]
    stored = parameters.stored_lists(START_TYPES, lists, longest)
    return stored | CaseArrays.start_type_hours.holding(parameters.time_step.in_hours(steps))


def of_cost_steps(assets: list[Part[Asset]], parameters: Parameters) -> Variables:
    lists = [
        [
            Part(part.name, step, (*part.at("cost_steps"), rank))
            for rank, step in enumerate(part.spec.cost_steps)
        ]
        for part in assets
    ]
    rises = np.zeros((len(lists), max(map(len, lists)), len(parameters.years)))
    for row, part, steps in zip(rises, assets, lists, strict=True):
        if not steps or is_profile(part.spec.variable_cost):
            continue
        costs = [parameters.yearly([part], "variable_cost"), parameters.yearly(steps, "cost")]
        row[: len(steps)] = np.diff(np.vstack(costs), axis=0)
        for rank in np.flatnonzero((row < 0).any(axis=1))[:1]:
            before = "the step before" if rank else "'variable_cost'"
            mend = "Costs must rise with output. What a low output costs more is a 'no_load_cost'."
            parameters.reporter.fault(steps[rank].at("cost"), f"this is below {before}", mend)
    return parameters.stored_lists(COST_STEPS, lists) | CaseArrays.cost_step_rise.holding(rises)


def check_range(
    parts: list[Part[Any]], key: str, values: Array, most: float, reporter: Reporter
) -> None:
    """A profile lies between 0 and `most`."""
    for part, row in zip(parts, values, strict=True):
        if row.min() < 0 or row.max() > most + NOISE:
            worst = row.min() if row.min() < 0 else row.max()
            mend = "Give shares from 0 to 1." if most == 1 else "Give MW from 0 up."
            reporter.fault(part.at(key), f"for {part.name} it reaches {worst:g}", mend)
