"""A PyPSA network as a system mapping and its profiles."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from trajrun.arrays import Array
from trajrun.errors import Findings, suggest
from trajrun.files.document import Document, Origin
from trajrun.formats.pypsa.attributes import KINDS
from trajrun.formats.pypsa.components import Component, Components, Remarks, is_steady
from trajrun.formats.pypsa.constraints import read_constraints
from trajrun.formats.pypsa.draft import Draft, label
from trajrun.formats.pypsa.generators import read_generator
from trajrun.formats.pypsa.lines import read_lines
from trajrun.formats.pypsa.links import output_ports, read_link
from trajrun.formats.pypsa.opening import open_network
from trajrun.formats.pypsa.refusals import refuse_unmodelled
from trajrun.formats.pypsa.snapshots import read_snapshots
from trajrun.formats.pypsa.storage import read_storage_unit, read_store
from trajrun.formats.translation import Translation

_OF_ELECTRICITY = ("", "AC", "DC", "low voltage")
_READERS = {
    "Generator": read_generator,
    "StorageUnit": read_storage_unit,
    "Store": read_store,
    "Link": read_link,
}


def read_pypsa(path: Path, findings: Findings) -> Translation:
    network, remarks = open_network(path, findings), Remarks(path, findings)
    refuse_unmodelled(network, remarks)
    tables = {kind: Components(network, kind, remarks) for kind in KINDS}
    has_storage = any(True for kind in ("StorageUnit", "Store") for _ in tables[kind])
    snapshots = read_snapshots(network, has_storage, remarks)
    draft = Draft(path, snapshots, {bus.name: bus for bus in tables["Bus"]})
    draft.origins[()] = Origin(str(path), path.parent, names_key=True)
    draft.origins["periods",] = Origin(f"{path}, snapshot_weightings", names_key=True)
    _read_buses(draft, _connected(draft, tables["Load"]))
    parts = [
        read(draft, c) for kind, read in _READERS.items() for c in _connected(draft, tables[kind])
    ]
    lines = [line for kind in ("Line", "Transformer") for line in _connected(draft, tables[kind])]
    parts += read_lines(draft, lines)
    emissions = read_constraints(draft, tables["GlobalConstraint"], tables["Carrier"], parts)
    system: dict[str, Any] = snapshots.system_keys() | emissions
    for key, weights in (("cost", snapshots.cost_weights), ("energy", snapshots.energy_weights)):
        if (weights != 1).any():
            own = (
                float(weights[0])
                if is_steady(weights)
                else draft.profile(f"{key} weights", weights)
            )
            system["periods"][f"{key}_weights"] = own
    remarks.report()
    findings.raise_faults()
    year = next(iter(network.periods), None) or (snapshots.start and snapshots.start.year)
    # PyPSA's capital costs are annuities already: they last one year, at no interest.
    system = {"discount_rate": 0} | ({"years": [int(year)]} if year else {}) | system
    system["assets"] = {name: entry.data for name, entry in draft.assets.items()}
    system["flows"] = [entry.data for entry in draft.flows.values()]
    if draft.limits:
        system["limits"] = {name: entry.data for name, entry in draft.limits.items()}
    return Translation(
        Document(system, draft.origins), {None: draft.profiles}, snapshots.step.minutes
    )


def _connected(draft: Draft, table: Components) -> list[Component]:
    """Those whose buses exist; the others are faults."""
    found = []
    for component in table:
        ports = [port for port in ("bus", "bus0", "bus1") if port in table.static]
        ports = ["bus0", *output_ports(component)] if table.kind == "Link" else ports
        unknown = [port for port in ports if component[port] not in draft.buses]
        for port in unknown:
            name = component[port]
            component.fault(port, f"there is no bus '{name}'", suggest(name, draft.buses))
        found += [component] * (not unknown)
    return found


def _read_buses(draft: Draft, loads: list[Component]) -> None:
    """A bus with loads is a consumer of their sum."""
    demands: dict[str, Array] = defaultdict(lambda: np.zeros(len(draft.snapshots.hours)))
    for load in loads:
        demands[load["bus"]] -= load["sign"] * load.series("p_set")
    for bus in draft.buses.values():
        is_consumer = demands[bus.name].any()
        kind, technology = ("consumer", "Demand") if is_consumer else ("hub", "Balance")
        draft.nodes[bus.name], entry = draft.add_asset(bus, kind, [bus.name], technology)
        carrier = label(bus, "carrier")
        entry.set("carrier", "electricity" if carrier in _OF_ELECTRICITY else carrier, "carrier")
        if is_consumer:
            entry.set("demand", demands[bus.name], "load")
            entry.say_megawatts("demand", demands[bus.name])
