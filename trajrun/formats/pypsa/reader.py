"""A PyPSA network as a system mapping and its profiles."""

from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from trajrun.arrays import Array
from trajrun.errors import Findings, refusal, some, suggest
from trajrun.files.document import Document, Origin
from trajrun.files.limits import MODEL_SIZE
from trajrun.formats.pypsa.attributes import KINDS
from trajrun.formats.pypsa.capacity import share_one_plan
from trajrun.formats.pypsa.commitment import has_limits_within_a_snapshot
from trajrun.formats.pypsa.components import Component, Components, Remarks, is_steady
from trajrun.formats.pypsa.constraints import read_constraints, read_growth_limits
from trajrun.formats.pypsa.draft import Draft, Translated, label
from trajrun.formats.pypsa.generators import read_generator
from trajrun.formats.pypsa.lines import read_lines
from trajrun.formats.pypsa.links import output_ports, read_link
from trajrun.formats.pypsa.opening import digest_of, one_scenario, open_network
from trajrun.formats.pypsa.refusals import refuse_unmodelled
from trajrun.formats.pypsa.snapshots import read_snapshots
from trajrun.formats.pypsa.storage import read_storage_unit, read_store
from trajrun.formats.scenarios import as_scenarios
from trajrun.formats.translation import Translation

_OF_ELECTRICITY = ("", "AC", "DC", "low voltage")
_READERS = {
    "Generator": read_generator,
    "StorageUnit": read_storage_unit,
    "Store": read_store,
    "Link": read_link,
}


class NetworkReading(NamedTuple):
    """Of one scenario: its translation, and what stands in that for each component."""

    translation: Translation
    draft: Draft
    parts: list[Translated]
    loads: list[Component]
    constraints: list[Component]


def read_pypsa(path: Path, findings: Findings) -> Translation:
    translation = read_network(open_network(path, findings), path, findings)
    return translation._replace(
        network_file={"path": str(path.resolve()), "sha256": digest_of(path)}
    )


def readings_of(network: Any, path: Path, findings: Findings) -> dict[str, NetworkReading]:
    """By scenario; a network without any has one without a name."""
    if not network.has_scenarios:
        return {"": _read(network, path, findings)}
    return {
        str(name): _read(one_scenario(network, name), path, findings) for name in network.scenarios
    }


def read_network(network: Any, path: Path, findings: Findings) -> Translation:
    if not network.has_scenarios:
        return _read(network, path, findings).translation
    shares = network.scenario_weightings["weight"]
    if not (shares > 0).all():
        cause = f"{some(shares.index[~(shares > 0)])} has no weight above 0"
        raise refusal(f"{path}, scenario_weightings", cause, "Give it one, or remove it.")
    each = {name: own.translation for name, own in readings_of(network, path, findings).items()}
    share_one_plan([translation.system.data for translation in each.values()], shares.tolist())
    given = network.risk_preference
    risk = given and {"weight": float(given["omega"]), "level": float(given["alpha"])}
    return as_scenarios(each, shares.tolist(), risk)


def _read(network: Any, path: Path, findings: Findings, is_coarse: bool = False) -> NetworkReading:
    """If it `is_coarse`, the time step is as long as the snapshots allow."""
    remarks = Remarks(path, findings)
    refuse_unmodelled(network, remarks)
    tables = {kind: Components(network, kind, remarks) for kind in KINDS}
    has_storage = any(True for kind in ("StorageUnit", "Store") for _ in tables[kind])
    snapshots = read_snapshots(network, has_storage, is_coarse, remarks)
    buses = {bus.name: bus for bus in tables["Bus"]}
    draft = Draft(path, snapshots, buses, bool(network._linearized_uc))
    draft.origins[()] = Origin(str(path), path.parent, names_key=True)
    draft.origins["periods",] = Origin(f"{path}, snapshot_weightings", names_key=True)
    loads = _connected(draft, tables["Load"])
    _read_buses(draft, loads)
    parts = [
        read(draft, c) for kind, read in _READERS.items() for c in _connected(draft, tables[kind])
    ]
    lines = [line for kind in ("Line", "Transformer") for line in _connected(draft, tables[kind])]
    parts += read_lines(draft, lines)
    emissions = read_constraints(draft, tables["GlobalConstraint"], tables["Carrier"], parts)
    read_growth_limits(draft, tables["Carrier"], parts)
    is_too_large = (len(draft.assets) + len(draft.flows)) * snapshots.steps.sum() > MODEL_SIZE
    is_too_fine = any(map(has_limits_within_a_snapshot, draft.assets.values()))
    if (is_too_large or is_too_fine) and np.gcd.reduce(snapshots.steps) > 1:
        return _read(network, path, findings, is_coarse=True)
    _refuse_standstill(draft, tables["Generator"], tables["Load"])
    weights = {}
    for key, values in (("cost", snapshots.cost_weights), ("energy", snapshots.energy_weights)):
        if (values != 1).any():
            own = float(values[0]) if is_steady(values) else draft.profile(f"{key} weights", values)
            weights[f"{key}_weights"] = own
    remarks.report()
    findings.raise_faults()
    # PyPSA's capital costs are annuities already, so they bear no interest.
    system: dict[str, Any] = {"discount_rate": 0} | snapshots.system_keys(weights) | emissions
    system["assets"] = {name: entry.data for name, entry in draft.assets.items()}
    system["flows"] = [entry.data for entry in draft.flows.values()]
    if draft.limits:
        system["limits"] = {name: entry.data for name, entry in draft.limits.items()}
    profiles = snapshots.by_year(draft.profiles)
    translation = Translation(Document(system, draft.origins), profiles, snapshots.step.minutes)
    return NetworkReading(translation, draft, parts, loads, list(tables["GlobalConstraint"]))


def _refuse_standstill(draft: Draft, generators: Components, loads: Components) -> None:
    own, assets = list(generators), [entry.data for entry in draft.assets.values()]
    if any(generator.with_gaps("p_set").any() for generator in own):
        return
    demands = np.array([-load["sign"] * load.series("p_set") for load in loads])
    has_stock = any(keys.get("inflow") or keys.get("initial_level") for keys in assets)
    if demands.any() and (demands >= 0).all() and not has_stock:
        for generator in own:
            cause = "it is 0 for every generator, which since PyPSA 1.0 means that none may run"
            generator.fault("p_set", cause, "Remove the column; 0 meant none in earlier versions.")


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
        if (bus["x"] or bus["y"]) and np.isfinite(bus["x"] + bus["y"]):
            entry.set("longitude", bus["x"], "x")
            entry.set("latitude", bus["y"], "y")
        entry.set("carrier", "electricity" if carrier in _OF_ELECTRICITY else carrier, "carrier")
        if is_consumer:
            entry.set("demand", demands[bus.name], "load")
            entry.say_megawatts("demand", demands[bus.name])
