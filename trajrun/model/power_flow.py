"""DC power flow: round each cycle of lines with a reactance, the voltage angle comes back."""

from dataclasses import replace

import numpy as np

from trajrun.model.builder import Builder
from trajrun.model.circuits import add_angles
from trajrun.model.cycles import cycle_basis
from trajrun.model.flows import Flows
from trajrun.model.investment import Stock
from trajrun.model.linear import weighted_sum
from trajrun.model.roles import Suspect, Suspicion
from trajrun.model.security import note_security
from trajrun.temporal.blocks import fine, repeated
from trajrun.temporal.overlap import averaging

LOOP = Suspect(Suspicion.RULE, "the flows round this line's loop cannot follow their reactances")


def add_power_flow(builder: Builder, flows: Flows, stock: Stock) -> None:
    """Σ ±(the angle across each line) = 0 for each cycle, on fine(its lines)"""
    data = builder.data
    lines = np.flatnonzero(~np.isnan(data.flows.reactance))
    if not lines.size:
        return
    closing, cycles = cycle_basis(data.source[lines], data.target[lines], len(data.asset))
    terms = cycles.tocoo()
    line = lines[terms.col]
    # Only ratios matter, and a solver's tolerance is absolute.
    largest = np.zeros(len(closing))
    np.maximum.at(largest, terms.row, abs(data.flows.reactance[line]))
    scale = np.where(largest > 0, largest, 1)[terms.row]

    # The circuits of a line in no cycle matter too, if one of them may be lost.
    counted = lines if data.contingency.any() else line
    angles = add_angles(builder, flows, stock, np.isin(np.arange(len(data.source)), counted))
    if data.contingency.any():
        note_security(builder, flows, stock, angles)
    term, block = repeated(angles.blocks, line)
    parts = replace(angles.blocks[block], owner=terms.row[term].astype(int))
    rows = fine(parts)
    total = weighted_sum(angles.across[block] * (terms.data / scale)[term], averaging(rows, parts))
    keys = data.flow_keys(replace(rows, owner=lines[closing][rows.owner]))
    builder.require("power_flow", total, "=", 0, keys, suspect=LOOP)
