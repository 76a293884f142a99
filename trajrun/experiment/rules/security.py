"""N−1 security as a problem's lazy constraints, and what a solution's record says of it."""

from functools import partial

import numpy as np
import pandas as pd

from trajrun.arrays import Array
from trajrun.model.data import Data
from trajrun.model.security import Security
from trajrun.results.record import BindingContingency, SecurityRecord
from trajrun.solving.problem import LAZY_TOLERANCE
from trajrun.solving.watched import Watched

BINDING_RECORDED = 50
AT_ITS_LIMIT = 1e-5  # within this share of it


def watched(security: Security, columns: int) -> Watched:
    separate = partial(security.constraints, tolerance=LAZY_TOLERANCE)
    return Watched(security.terms(columns), security.constant, len(security.lines), separate)


def security_record(data: Data, security: Security, values: Array) -> SecurityRecord:
    quantities = watched(security, len(values)).quantities(values)
    names = data.line_names[security.lines]
    splits = [security.factors(circuits)[1] for circuits, _ in security.topologies(quantities)]
    full = security.overloads(quantities, AT_ITS_LIMIT, LAZY_TOLERANCE)
    spans = security.spans[full.span]
    table = pd.DataFrame(
        {
            "outage": names[full.lost],
            "line": names[full.line],
            "year": data.year[data.year_of(spans)],
            "hours": data.energy_hours(spans) * data.period_weight[spans.period],
        }
    )
    hours = table.groupby(["outage", "line", "year"])["hours"].sum().nlargest(BINDING_RECORDED)
    return SecurityRecord(
        contingencies=int(security.is_contingency.sum()),
        left_out=names[np.any(splits, axis=0)].tolist(),
        binding=[
            BindingContingency(outage=outage, line=line, year=int(year), hours=float(own))
            for (outage, line, year), own in hours.items()
        ],
    )
