"""The system under construction, with the attribute that each key came from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from trajrun.arrays import Array, Mask
from trajrun.files.document import KeyPath, Origin
from trajrun.formats.pypsa.components import Component, is_steady
from trajrun.formats.pypsa.opening import OWN_CARRIER
from trajrun.formats.pypsa.snapshots import Snapshots
from trajrun.formats.translation import BOUNDS

Ends = tuple[str, str]
Terms = dict[Ends, Array | float]  # flows with their weights, which may change with the snapshot


class Entry:
    """An asset, a flow, a limit or a section of one."""

    def __init__(self, draft: "Draft", component: Component, path: KeyPath) -> None:
        self.draft, self.component, self.path = draft, component, path
        self.data: dict[str, Any] = {}
        draft.origins[path] = Origin(component.place(), names_key=True)

    def set(self, key: str, value: Any, attribute: str = "", usual: Any = None) -> None:
        """A value for each snapshot becomes a number or a profile. A `usual` one is left out."""
        if isinstance(value, np.ndarray):
            name = f"{self.component.name} {attribute or key}"
            value = float(value[0]) if is_steady(value) else self.draft.profile(name, value)
        if isinstance(value, float):
            value = int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
        if value == usual:
            return
        self.data[key] = value
        if attribute:
            self.draft.origins[*self.path, key] = Origin(
                self.component.place(attribute), names_key=True
            )

    def set_yearly(self, key: str, values: Array, attribute: str = "", usual: Any = None) -> None:
        """From a value for each investment period."""
        own = self.draft.snapshots.yearly(values)
        if isinstance(own, dict):
            own = {year: "unlimited" if value == np.inf else value for year, value in own.items()}
        self.set(key, own, attribute, usual)

    def say_megawatts(self, key: str, values: Array) -> None:
        """A small profile without its peak would be suspected of holding shares."""
        if isinstance(self.data[key], str) and abs(values).max() < 2:
            self.set(f"peak_{key}", 1)

    def section(self, key: str) -> "Entry":
        entry = Entry(self.draft, self.component, (*self.path, key))
        self.data[key] = entry.data
        return entry

    def set_costs(self, costs: Array, plant: "Entry | None" = None) -> None:
        """Of a flow. A steady cost goes to the `plant` whose only outflow it is."""
        if is_steady(costs):
            # PyPSA's cost is signed, as a price is.
            key = "price" if self.data.get("two_way") else "variable_cost"
            (plant or self).set(key, costs, "marginal_cost", 0)
        else:
            self.set("price", 1)
            self.set("price_profile", costs, "marginal_cost")


@dataclass
class Translated:
    """What stands for a component."""

    component: Component
    power: Terms  # PyPSA's p; for a storage, the MW that its level loses
    owner: str | Ends | None  # of its capacity
    capacity_factor: float = 1.0  # from that to PyPSA's


@dataclass
class Draft:
    path: Path
    snapshots: Snapshots
    buses: dict[str, Component]
    is_linearized: bool  # its unit commitment
    assets: dict[str, Entry] = field(default_factory=dict)
    flows: dict[Ends, Entry] = field(default_factory=dict)
    lines: dict[str, Entry] = field(default_factory=dict)  # the flows that have a name
    limits: dict[str, Entry] = field(default_factory=dict)
    profiles: dict[str, Array] = field(default_factory=dict)
    origins: dict[KeyPath, Origin] = field(default_factory=dict)
    nodes: dict[str, str] = field(default_factory=dict)  # each bus's asset

    def profile(self, name: str, values: Array) -> str:
        name = _unused(" ".join(name.split()), self.profiles)
        self.profiles[name] = np.repeat(values + 0.0, self.snapshots.steps)
        return name

    def add_asset(
        self, component: Component, kind: str, buses: list[str], technology: str = ""
    ) -> tuple[str, Entry]:
        """PyPSA's names are distinct only within a kind of component."""
        name = component.name.strip() or component.kind
        name = _unused(f"{name} ({component.kind})" if name in self.assets else name, self.assets)
        entry = self.assets[name] = Entry(self, component, ("assets", name))
        entry.set("type", kind)
        carrier = OWN_CARRIER if OWN_CARRIER in component.table.static else "carrier"
        entry.set("technology", technology or label(component, carrier) or None)
        countries = (label(self.buses[bus], "country") for bus in buses)
        entry.set("country", next(filter(None, countries), None))
        return name, entry

    def add_flow(self, component: Component, source: str, target: str) -> Entry:
        entry = Entry(self, component, ("flows", len(self.flows)))
        entry.data |= {"from": source, "to": target}
        self.flows[source, target] = entry
        return entry

    def name_flow(self, entry: Entry) -> None:
        name = entry.component.name.strip() or entry.component.kind
        name = f"{name} ({entry.component.kind})" if name in self.lines else name
        entry.set("name", _unused(name, self.lines))
        self.lines[entry.data["name"]] = entry

    def add_limit(self, component: Component, name: str, of: str, terms: Terms) -> Entry:
        name = _unused(name.strip(), self.limits)
        entry = self.limits[name] = Entry(self, component, ("limits", name))
        entry.set("of", of)
        for rank, ((source, target), weight) in enumerate(terms.items()):
            term = Entry(self, component, (*entry.path, "flows", rank))
            term.data |= {"from": source, "to": target}
            term.set("weight", weight, usual=1)
            entry.data.setdefault("flows", []).append(term.data)
        return entry

    def relate(
        self, component: Component, name: str, terms: Terms, level: Array | None = None
    ) -> None:
        """Their sum is 0, or this level, in every snapshot."""
        entry = self.add_limit(component, name, "power", terms)
        varies = level is not None and not is_steady(level)
        for key in BOUNDS["=="]:
            entry.set(key, 1 if varies else 0 if level is None else level)
        if varies:
            entry.set("profile", level)

    def stands(self, component: Component) -> Mask:
        """In each snapshot."""
        return component.stands[self.snapshots.year_of]

    def fix_dispatch(self, component: Component, attribute: str, power: Terms) -> None:
        values = np.where(self.stands(component), component.with_gaps(attribute), np.nan)
        if (is_set := ~np.isnan(values)).any():
            terms: Terms = {ends: weight * is_set for ends, weight in power.items()}
            self.relate(component, f"{component.name} {attribute}", terms, np.nan_to_num(values))
            if not values[is_set].any() and is_set.all():
                component.notice(attribute, "as in PyPSA, 0 fixes the dispatch, so it never runs.")


def label(component: Component, attribute: str) -> str:
    text = component.get(attribute, "")
    return text.strip() if isinstance(text, str) else ""


def _unused(name: str, taken: dict[str, Any]) -> str:
    return _unused(name + "'", taken) if name in taken else name
