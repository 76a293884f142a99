"""The limit on a case's size. The model grows with its blocks, and the profiles with its steps."""

import xarray as xr

from trajrun.case.dataset.variables import CaseArrays
from trajrun.errors import refusal
from trajrun.temporal.steps import TimeStep

STEPS_FOR_A_BLOCK = 5  # the profiles may be so much larger, since they take far less memory
LIMIT = "max_size"  # the attribute of a case that some resolution would make too large
_RAISE = "or raise the limit with --max-size."


def check_steps(place: object, parts: int, steps: int, step: TimeStep, limit: int) -> None:
    if parts * steps > STEPS_FOR_A_BLOCK * limit:
        raise refusal(
            place,
            f"its profiles would have {parts * steps:,} values ({parts:,} assets and flows × "
            f"{steps:,} {step.noun}s), above the limit of {STEPS_FOR_A_BLOCK * limit:,}",
            f"Use fewer periods or countries, or a longer time step, {_RAISE}",
        )


def check_blocks(case: xr.Dataset) -> None:
    if (limit := case.attrs.get(LIMIT)) is None:
        return
    arrays = CaseArrays(case)
    blocks = int(arrays.asset_block_start.sum() + arrays.flow_block_start.sum())
    if blocks > limit:
        raise refusal(
            "the case",
            f"its assets and flows have {blocks:,} blocks, above the limit of {limit:,}",
            f"Use a longer resolution, fewer periods or countries, {_RAISE}",
        )
