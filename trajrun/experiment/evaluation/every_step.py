"""A plan that was made on long blocks, dispatched on every time step and without commitment."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from trajrun.case.dataset.simplified import on_blocks, without_commitment
from trajrun.case.dataset.variables import time_step_of
from trajrun.case.settings import settings_of
from trajrun.case.time.margins import with_margins
from trajrun.errors import readable
from trajrun.experiment.evaluation.evaluate import evaluate_quietly
from trajrun.experiment.evaluation.shortages import adequacy, excess_record, excess_words
from trajrun.experiment.finishing.ties import without_ties
from trajrun.experiment.solution import Schedule
from trajrun.results.record import Adequacy
from trajrun.results.run import Results
from trajrun.solving.control import Control
from trajrun.solving.shedding import NOTICEABLE
from trajrun.solving.status import Status

STAGE = "dispatching the plan on every step"


@dataclass(frozen=True)
class EveryStep:
    facts: dict[str, Any]
    notices: list[str]


def hides_steps(case: xr.Dataset) -> bool:
    """Whether a profile changes within a block. A system's own blocks are part of what it means."""
    settings = settings_of(case)
    if not settings.partitions and time_step_of(case).count(settings.resolution or 0) <= 1:
        return False
    is_within = ~case["flow_block_start"].values[:, 1:].all(axis=0)
    profiles = (
        variable.values
        for variable in case.variables.values()
        if variable.dims[-1:] == ("hour",) and variable.dtype.kind == "f"
    )
    return any((abs(np.diff(values)[..., is_within]) > 0).any() for values in profiles)


def on_every_step(
    case: xr.Dataset, planned: Results, on_its_blocks: Adequacy, control: Control
) -> EveryStep:
    case = on_blocks(without_commitment(with_margins(case, {})), np.array(True))
    solved = evaluate_quietly(case, planned.investments, control, STAGE)
    if isinstance(solved, Status):
        ending = solved.replace("_", " ")
        text = f"The dispatch on every step did not finish ({ending}), so the plan may fall short."
        return EveryStep({}, [text])
    schedule = solved.schedules[0]
    values = schedule.values
    assert values is not None
    if (values[schedule.built.structure.shortfalls] > NOTICEABLE).any():
        values = without_ties(schedule.built, values, control.with_grace())[0]
    found = adequacy(Schedule(schedule.case, values, schedule.built).results())
    excess = excess_record(schedule.case, schedule.excess_tonnes)
    faults = [excess_words(schedule.case, schedule.excess_tonnes)] * bool(excess)
    shed, foreseen = (
        sum(own["mwh"] for own in of["shortages"] or []) for of in (found, on_its_blocks)
    )
    if shed > foreseen * (1 + 1e-6):
        worst = (found["shortages"] or [])[0]
        faults.insert(0, f"is short by up to {readable(worst['peak_mw'])} MW ({worst['when']})")
    text = (
        f"On every time step, the plan {', and '.join(faults)}. Use shorter or --adaptive blocks."
    )
    facts = {"adequacy": found | excess, "adequacy_on_blocks": on_its_blocks}
    return EveryStep(facts, [text] if faults else [])
