"""Lines whose reactance does not follow what stands, or does so unexpectedly."""

import numpy as np
import xarray as xr

from trajrun.case.dataset.variables import CaseArrays
from trajrun.case.network.expansion import Network
from trajrun.case.schema.validation import Reporter

MANY_CIRCUITS = 8


def notice_lines(
    case: xr.Dataset, network: Network, reporter: Reporter, of_users: Reporter
) -> None:
    data, parts = CaseArrays(case), list(network.flows.values())
    flows, has_circuits = data.flows, data.has_circuits
    for line in np.flatnonzero(~np.isnan(flows.reactance) & data.limited):
        part, existing = parts[line], flows.existing_units[line]
        is_fixed, path = flows.reactance_rule[line] != "circuits", part.at("reactance")
        is_users = not (is_fixed or reporter.document.origin(path).is_translated)
        exact = " For circuits that count, give the 'capacity' of one, in whole units." * is_users
        if has_circuits[line]:
            if existing.max() > MANY_CIRCUITS:
                text = f"this is the reactance of each of {existing.max():g} parallel circuits. "
                reporter.notice(path, text + "If it is the line's, set 'whole_units: false'.")
        elif (
            is_fixed and flows.investable[line] and not (existing + flows.min_capacity[line]).all()
        ):
            text = "the line holds its ends at one angle even if it is not built, which may block "
            reporter.notice(path, f"{text}other lines.")
        elif not is_fixed and (flows.investable[line] or flows.retirable[line]):
            of_users.notice(path, f"it stays the same, however much of the line stands.{exact}")
