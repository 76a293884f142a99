"""One scenario's solution under PyPSA's names: by kind of component, attribute and component."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from trajrun.arrays import Array
from trajrun.case.dataset.variables import ASSETS, FLOWS, RESERVOIRS
from trajrun.formats.pypsa.capacity import is_unlimited
from trajrun.formats.pypsa.components import Component
from trajrun.formats.pypsa.constraints import is_emission_cap
from trajrun.formats.pypsa.draft import Ends, Translated
from trajrun.formats.pypsa.links import port_yields
from trajrun.formats.pypsa.reader import NetworkReading
from trajrun.results.checker.facts import ABSOLUTE_TOLERANCE
from trajrun.results.energy import by_step, standing

if TYPE_CHECKING:
    from trajrun.results.run import Results

Values = dict[tuple[str, str], dict[Any, Any]]
NOMINALS = {
    "Generator": "p_nom",
    "Link": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}
BALANCED = 1e-6  # of the most that passes a bus


class Outputs:
    def __init__(self, reading: NetworkReading, results: "Results", price_weight: float) -> None:
        self.static: Values = defaultdict(dict)
        self.series: Values = defaultdict(dict)
        self._results = results
        self._draft = reading.draft
        self._steps = reading.draft.snapshots.steps
        self._firsts = np.cumsum(self._steps) - self._steps
        self._injections: dict[str, list[Array]] = defaultdict(list)  # by bus
        self._exports: dict[str, list[Array]] = defaultdict(list)  # by lines and transformers

        operation = results.operation
        data = operation.data
        self._flow_names = list(zip(data.from_asset, data.to_asset, strict=True))
        self._flows = self._named(self._means(operation.flow), self._flow_names)
        self._add_capacities(reading.parts)
        self._add_commitment(reading.parts)
        self._add_storage([part for part in reading.parts if "Stor" in part.component.kind])
        for part in reading.parts:
            self._add_power(part)
        self._add_loads(reading.loads)
        self._add_buses(price_weight)
        if results.prices is not None and not self._draft.snapshots.has_periods:
            self._add_shadow_prices(reading.constraints, price_weight)

    def imbalances(self) -> dict[str, float]:
        """The most MW by which a bus misses its balance, where it does."""
        found = {}
        for bus in self._draft.buses:
            terms = np.array(
                [*self._injections[bus], *(-own for own in self._exports[bus]), 0 * self._steps]
            )
            missed = float(abs(terms.sum(axis=0)).max())
            if missed > ABSOLUTE_TOLERANCE + BALANCED * abs(terms).max():
                found[bus] = missed
        return found

    def _means(self, by_steps: Array) -> Array:
        return np.add.reduceat(by_steps, self._firsts, axis=1) / self._steps

    def _named(self, rows: Array, names: Any = None) -> dict[Any, Array]:
        """By asset, unless other names are given. What the case has left out is 0."""
        names = self._results.operation.data.asset if names is None else names
        return defaultdict(lambda: np.zeros(rows.shape[1]), zip(names, rows, strict=True))

    def _scheduled(self, variable: str) -> dict[str, Array]:
        return self._named(self._means(self._results.operation.of(variable)))

    def _counted(self, variable: str) -> dict[str, Array]:
        """Each event in the snapshot in which its block begins."""
        rows = self._results.rows_of(variable)
        events = by_step(self._results.operation.data, rows.assign(end=rows["start"]))
        return self._named(np.add.reduceat(events, self._firsts, axis=1))

    def _put(self, component: Component, **series: Array) -> None:
        for attribute, values in series.items():
            self.series[component.kind, attribute][component.name] = values

    def _add_capacities(self, parts: list[Translated]) -> None:
        case, plan = self._results.case, self._results.operation.investments
        power: dict[str | Ends | None, Array] = self._named(standing(case, plan, ASSETS))
        power |= self._named(standing(case, plan, FLOWS), self._flow_names)
        energy = self._named(standing(case, plan, RESERVOIRS))
        for part in parts:
            component = part.component
            nominal = NOMINALS[component.kind]
            if not is_unlimited(component, nominal):
                by_year = energy[_storage_of(part)] if nominal == "e_nom" else power[part.owner]
                capacity = by_year.max() * part.capacity_factor
                self.static[component.kind, f"{nominal}_opt"][component.name] = capacity

    def _add_commitment(self, parts: list[Translated]) -> None:
        on = self._scheduled("units_on")
        starts = self._counted("start_ups")
        stops = self._counted("shut_downs")
        committed = set(self._results.rows_of("units_on")["asset"])
        for part in parts:
            if isinstance(name := part.owner, str) and name in committed:
                self._put(
                    part.component, status=on[name], start_up=starts[name], shut_down=stops[name]
                )

    def _add_storage(self, parts: list[Translated]) -> None:
        lasts = self._firsts + self._steps - 1
        levels = self._named(self._results.operation.of("storage_level")[:, lasts])
        spills = self._scheduled("spill")
        for part in parts:
            storage, name = part.component, _storage_of(part)
            out, into = (self._flows[ends] for ends in part.power)
            self._put(storage, p=out - into)
            self._injections[storage["bus"]].append(out - into)
            if storage.kind == "Store":
                self._put(storage, e=levels[name])
            else:
                self._put(storage, p_dispatch=out, p_store=into)
                self._put(storage, state_of_charge=levels[name], spill=spills[name])

    def _add_power(self, part: Translated) -> None:
        component = part.component
        power = np.sum([weight * self._flows[ends] for ends, weight in part.power.items()], axis=0)
        if component.kind == "Generator":
            self._put(component, p=power)
            self._injections[component["bus"]].append(component["sign"] * power)
        elif component.kind == "Link":
            self._put(component, p=power)
            for port, share in ({"bus0": np.array(-1)} | port_yields(component)).items():
                self._put(component, **{port.replace("bus", "p"): -share * power})
                self._injections[component[port]].append(share * power)
        elif component.kind in ("Line", "Transformer"):
            self._put(component, p0=power, p1=-power)
            self._exports[component["bus0"]].append(power)
            self._exports[component["bus1"]].append(-power)

    def _add_loads(self, loads: list[Component]) -> None:
        """What a given plan sheds at a bus is taken off its loads, in proportion."""
        shed = self._scheduled("unserved")
        demands = [-load["sign"] * load.series("p_set") for load in loads]
        totals: dict[str, Any] = defaultdict(float)
        for load, demand in zip(loads, demands, strict=True):
            totals[load["bus"]] += demand.clip(0)
        for load, demand in zip(loads, demands, strict=True):
            bus = load["bus"]
            share = demand.clip(0) / np.where(totals[bus] > 0, totals[bus], 1)
            served = demand - share * shed[self._draft.nodes[bus]]
            self._put(load, p=served / -(load["sign"] or 1))
            self._injections[bus].append(-served)

    def _add_buses(self, price_weight: float) -> None:
        for name, bus in self._draft.buses.items():
            self._put(bus, p=np.sum([*self._injections[name], 0.0 * self._steps], axis=0))
        if self._results.prices is not None:
            steps = by_step(self._results.operation.data, self._results.prices, column="price")
            prices = self._named(price_weight * self._means(steps))
            for name, bus in self._draft.buses.items():
                self._put(bus, marginal_price=prices[self._draft.nodes[name]])

    def _add_shadow_prices(self, constraints: list[Component], weight: float) -> None:
        """PyPSA's is the change in cost with the constant, and ours the saving from more room."""
        run = self._results.run
        limits = {
            entry.component.name: run.get("limit_prices", {}).get(name, {})
            for name, entry in self._draft.limits.items()
            if entry.component.kind == "GlobalConstraint"
        }
        caps = [own for own in constraints if own.name not in limits and is_emission_cap(own)]
        if caps:
            limits[min(caps, key=lambda own: own["constant"]).name] = run.get("emission_prices", {})
        for own in constraints:
            saving = weight * sum(limits.get(own.name, {}).values())
            self.static[own.kind, "mu"][own.name] = saving if own["sense"] == ">=" else 0.0 - saving


def _storage_of(part: Translated) -> str:
    name, _ = next(iter(part.power))
    return name
