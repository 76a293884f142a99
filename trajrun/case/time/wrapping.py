"""Which periods follow themselves, in commitment and in ramps."""

import numpy as np

from trajrun.arrays import Mask
from trajrun.case.dataset.variables import CaseArrays
from trajrun.case.time.dating import years_covered


def wrapping_periods(data: CaseArrays) -> Mask:
    """Unless the case says: those that occur more than once, if it has no initial state."""
    if not np.isnan(data.wrap_commitment):
        return np.full(len(data.period_weight), bool(data.wrap_commitment))
    has_state = not np.isnan([data.assets.initial_units_on, data.assets.initial_output]).all()
    occurrences = data.period_weight * years_covered(data.case, data.period_year).clip(1)
    return (occurrences > 1 + 1e-9) & (not has_state)
