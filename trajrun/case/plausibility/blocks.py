"""Blocks on which a case gives another answer than its resolution suggests."""

import xarray as xr

from trajrun.case.dataset.variables import CaseArrays
from trajrun.case.schema.files import CaseSettings
from trajrun.case.time.partitions import auto_steps
from trajrun.errors import some

PLACE = "commitment blocks: "


def block_notices(case: xr.Dataset, settings: CaseSettings) -> list[str]:
    if settings.adaptive:
        return []
    data, notices = CaseArrays(case), []
    resolution = data.time_step.count(settings.resolution or data.time_step.hours)
    hours = f"{data.time_step.in_hours(resolution):g}"
    if (straddling := auto_steps(case, settings) % resolution != 0).any():
        notices.append(
            f"{PLACE}under 'auto', the output of {some(data.asset[straddling])} is flat over "
            f"blocks that straddle the {hours}-hour blocks of the balance. It cannot follow "
            f"demand, so load may be shed or too much built. Give --commitment-resolution {hours}."
        )
    return notices
