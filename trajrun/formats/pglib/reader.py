"""A pglib-uc instance as a system mapping and its profiles."""

import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from trajrun.arrays import Array
from trajrun.errors import Findings, some
from trajrun.files.document import Document, KeyPath, Origin
from trajrun.formats.pglib.instance import Instance, read_instance
from trajrun.formats.pglib.units import is_exact_as_fleet, unit_keys
from trajrun.formats.translation import Translation

_OF_A_FLEET = ("existing_units", "min_units_on", "initial_units_on", "initial_output")


def read_pglib(path: Path, findings: Findings) -> Translation:
    instance = read_instance(path, findings)
    names = {*instance.thermal_generators, *instance.renewable_generators}
    load, reserve = (_unused(name, names) for name in ("Demand", "Spinning"))
    profiles = {"demand": np.array(instance.demand)}
    plants = {
        "thermal_generators": _thermal(instance, path, findings),
        "renewable_generators": _renewable(instance, profiles),
    }
    assets: dict[str, Any] = {load: {"type": "consumer", "demand": "demand"}}
    origins: dict[KeyPath, Origin] = {(): Origin(str(path), path.parent, names_key=True)}
    for section, entries in plants.items():
        for name, keys in entries.items():
            assets[name] = {"technology": _technology(name, section), "connected_to": load} | keys
            origins["assets", name] = Origin(f"{path}, {section}.{name}", names_key=True)
    system = {"currency": "$", "periods": {"hours": instance.time_periods, "weights": [1]}}
    system["assets"] = assets
    if any(instance.reserves):
        profiles["reserves"] = np.array(instance.reserves)
        system["reserves"] = {reserve: {"requirement": "reserves"}}
    return Translation(Document(system, origins), {None: profiles})


def _unused(name: str, taken: set[str]) -> str:
    return _unused(name + "_", taken) if name in taken else name


def _technology(name: str, section: str) -> str:
    """RTS-GMLC has it in its names, as in 101_STEAM_3."""
    found = re.fullmatch(r"\d+_([A-Za-z_]+)_\d+", name)
    return found[1] if found else section.removesuffix("_generators").capitalize()


def _thermal(instance: Instance, path: Path, findings: Findings) -> dict[str, Any]:
    """Alike units become a fleet under the first one's name, where that changes nothing."""
    fleets: dict[str, list[tuple[str, dict[str, Any]]]] = defaultdict(list)
    for name, unit in instance.thermal_generators.items():
        keys = unit_keys(unit)
        likeness = [_technology(name, ""), keys] if is_exact_as_fleet(keys) else name
        fleets[json.dumps(likeness)].append((name, keys))
    if merged := [" + ".join(n for n, _ in units) for units in fleets.values() if len(units) > 1]:
        findings.notice(
            f"{path}: alike units are one fleet, named as the first: {some(merged, 2)}."
        )
    return {
        name: keys | {key: keys[key] * len(units) for key in _OF_A_FLEET if key in keys}
        for units in fleets.values()
        for name, keys in units[:1]
    }


def _renewable(instance: Instance, profiles: dict[str, Array]) -> dict[str, Any]:
    plants: dict[str, Any] = {}
    for name, plant in instance.renewable_generators.items():
        least, most = np.array(plant.power_output_minimum), np.array(plant.power_output_maximum)
        size = float(most.max()) or 1.0
        plants[name] = {"capacity": size, "existing_units": 1, "curtailable": True}
        for key, values in ("availability", most), ("min_output", least):
            if key == "availability" or values.any():
                plants[name][key] = f"{name} {key}"
                profiles[f"{name} {key}"] = values / size
    return plants
