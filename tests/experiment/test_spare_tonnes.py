"""A long evaluation aims below the cap. That must leave no trace in the run's case."""

from dataclasses import dataclass

import numpy as np
import pytest

import trajrun
from tests.cases import case, unit
from trajrun.case.time.margins import with_margins
from trajrun.experiment.clustered.on_series import _with_spare_tonnes


@dataclass
class Evaluated:
    case: object
    excess_tonnes: dict


@pytest.mark.parametrize(("over", "excess"), [(4, {}), (13, {"2030": 3})])
def test_the_cap_is_the_cases_own_again(over, excess):
    """It aimed 10 t below a cap of 100."""
    source = case([10], {"gas": unit(emission_factor=1)}, system={"emissions": {"cap": 90}})
    exceeded = with_margins(trajrun.load_case(source), {"2030": -over})
    found = _with_spare_tonnes(Evaluated(exceeded, {"2030": over}), np.array([10.0]))
    assert found.excess_tonnes == excess
    assert with_margins(found.case, {})["emission_cap"].item() == 100
