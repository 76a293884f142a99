"""Global constraints: the emission cap, or limits on sums."""

import itertools
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from trajrun.formats.pypsa.components import Component, Components
from trajrun.formats.pypsa.draft import Draft, Entry, Terms, Translated, label
from trajrun.formats.pypsa.storage import is_cyclic
from trajrun.formats.translation import BOUNDS

EMISSIONS = "co2_emissions"
ATMOSPHERE = "co2_atmosphere"  # PyPSA-Eur's own type, which PyPSA itself passes over
_OF_CAPACITY = (
    "tech_capacity_expansion_limit",
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
)


def read_constraints(
    draft: Draft, constraints: Components, carriers: Components, parts: list[Translated]
) -> dict[str, Any]:
    """Returns the system's key `emissions`, if it needs one."""
    caps, years = dict[int | None, list[float]](), draft.snapshots.years
    is_whole = _set_emission_factors(draft, factors := _by_carrier(carriers, EMISSIONS), parts)
    for constraint in constraints:
        kind, subject = constraint["type"], constraint["carrier_attribute"]
        if constraint["sense"].replace("==", "=") not in ("<=", ">=", "="):
            constraint.fault("sense", "it is not <=, >= or ==", "Give one of them.")
        elif np.isfinite(constraint["investment_period"]) and not draft.snapshots.has_periods:
            cause = "the network has no investment periods, or was solved without them"
            constraint.fault("investment_period", cause, "Leave it empty.")
        elif _period(constraint) not in [None, *(y.year for y in years)]:
            text = "there is no such period, so as in PyPSA it plays no part."
            constraint.notice("investment_period", text)
        elif (constraint["sense"], constraint["constant"]) in (("<=", np.inf), (">=", -np.inf)):
            continue
        elif not np.isfinite(constraint["constant"]):
            constraint.fault("constant", "no sum can meet it", "Give a finite number.")
        elif kind in ("primary_energy", ATMOSPHERE) and subject not in carriers.static:
            constraint.fault("carrier_attribute", "the carriers have no such column", "Add it.")
        elif kind != ATMOSPHERE and is_emission_cap(constraint) and is_whole:
            caps.setdefault(_period(constraint), []).append(constraint["constant"])
        elif kind == ATMOSPHERE:
            stores, held = _atmosphere(draft, _by_carrier(carriers, subject), parts)
            is_metered = all(
                draft.assets[next(iter(own.power))[0]].data.get("emission_factor") == -1
                for own in stores
            )
            if (
                is_whole
                and is_metered
                and len(stores) == len(_users(parts, factors))
                and not draft.snapshots.has_periods
            ):
                caps.setdefault(None, []).append(constraint["constant"] - held)
            else:
                _add_of_atmosphere(draft, constraint, stores, held)
        elif kind == "primary_energy":
            _add_of_energy(draft, constraint, _by_carrier(carriers, subject), parts)
        elif kind == "operational_limit":
            _add_of_energy(draft, constraint, {subject: 1.0}, parts)
        elif kind in _OF_CAPACITY:
            _add_of_capacity(draft, constraint, parts)
        else:
            constraint.refuse("type", f"a constraint of the type '{kind}'")
    emissions: dict[str, Any] = {}
    if None in caps:
        emissions["budget" if draft.snapshots.has_periods else "cap"] = min(caps[None])
    if own := {
        str(y.year): min(caps[y.year]) / y.years for y in years if y.year in caps.keys() - {None}
    }:
        emissions["cap"] = own
    return {"emissions": emissions} if emissions else {}


def is_emission_cap(constraint: Component) -> bool:
    keys = constraint["type"], constraint["carrier_attribute"], constraint["sense"]
    return keys == ("primary_energy", EMISSIONS, "<=") or constraint["type"] == ATMOSPHERE


def _period(constraint: Component) -> int | None:
    given = constraint["investment_period"]
    return int(given) if np.isfinite(given) else None


def read_growth_limits(draft: Draft, carriers: Components, parts: list[Translated]) -> None:
    """built ≤ max_growth + max_relative_growth · what the period before built"""
    limited = [c for c in carriers if np.isfinite(c["max_growth"]) and draft.snapshots.has_periods]
    for carrier, (rank, year) in itertools.product(limited, enumerate(draft.snapshots.years)):
        by_period = {rank: 1.0, rank - 1: -max(carrier["max_relative_growth"], 0)}
        weights = [
            by_period.get(int(part.component.stands.argmax()), 0.0)
            * (_is_extendable(part.component) and part.component.get("carrier", "") == carrier.name)
            for part in parts
        ]
        name = f"{carrier.name} growth {year.year}"
        if entry := _limit_of_units(draft, carrier, name, zip(parts, weights, strict=True), None):
            entry.set("at_most", carrier["max_growth"], "max_growth")


def _by_carrier(carriers: Components, attribute: str) -> dict[str, float]:
    return {c.name: c[attribute] for c in carriers if np.nan_to_num(c[attribute])}


def _users(parts: list[Translated], factors: dict[str, float]) -> list[Translated]:
    """Generators, and storage that may end emptier than it began."""
    return [
        part
        for part in parts
        if part.component.get("carrier", None) in factors
        and (
            part.component.kind == "Generator"
            or (part.component.kind in ("StorageUnit", "Store") and not is_cyclic(part.component))
        )
    ]


def _use(draft: Draft, part: Translated, factor: float, is_primary: bool) -> Terms:
    component = part.component
    if component.kind != "Generator":  # PyPSA does not weigh what a storage loses
        if not (weights := draft.snapshots.weight * draft.snapshots.energy_weights).all():
            component.refuse("carrier", "a limit on a storage's use where a weighting is 0")
        return {ends: w * factor / weights.clip(1e-9) for ends, w in part.power.items()}
    efficiency = component.series("efficiency") if is_primary else np.ones(1)
    if not efficiency.all():
        component.fault("efficiency", "its carrier's use is divided by 0", "Raise it.")
    share = factor / np.where(efficiency == 0, 1, efficiency)
    return {ends: weight * share for ends, weight in part.power.items()}


def _set_emission_factors(draft: Draft, factors: dict[str, float], parts: list[Translated]) -> bool:
    """Whether there are any, and they count all that PyPSA counts."""
    users, counted = _users(parts, factors), 0
    for part in users:
        if part.component.kind == "Generator" and isinstance(part.owner, str):
            (tonnes,) = _use(draft, part, factors[part.component["carrier"]], True).values()
            draft.assets[part.owner].set("emission_factor", tonnes, "efficiency")
            counted += 1
        elif part.component.kind == "Store" and _can_be_metered(draft, part):
            _add_meter(draft, part, factors[part.component["carrier"]])
            counted += 1
    return 0 < counted == len(users)


def _can_be_metered(draft: Draft, store: Translated) -> bool:
    """Its level must change by what flows in, as sums of energy count that."""
    weights = draft.snapshots.weight * draft.snapshots.energy_weights
    is_fixed = not np.isnan(store.component.with_gaps("p_set")).all()
    return bool(np.allclose(weights, 1)) and not (
        is_fixed or "standing_loss" in _keys_of(draft, store)
    )


def _add_meter(draft: Draft, store: Translated, factor: float) -> None:
    """Only output emits, so what enters the store passes a conversion with the opposite factor."""
    (name, bus), into = store.power
    meter, entry = draft.add_asset(store.component, "conversion", [store.component["bus"]])
    entry.set("unlimited_power", True)
    entry.set("emission_factor", -factor, "carrier")
    draft.assets[name].set("emission_factor", factor, "carrier")
    draft.flows[into].data["from"] = meter
    draft.flows = {(meter, name) if ends == into else ends: f for ends, f in draft.flows.items()}
    draft.add_flow(store.component, bus, meter)
    store.power[meter, name] = store.power.pop(into)


def _add_of_energy(
    draft: Draft, constraint: Component, factors: dict[str, float], parts: list[Translated]
) -> None:
    terms: Terms = {}
    for part in _users(parts, factors):
        user = part.component
        if user.kind != "Generator" and {"standing_loss", "inflow"} & _keys_of(draft, part):
            user.refuse("carrier", "a limit on the use of a storage that has losses or an inflow")
        terms |= _use(draft, part, factors[user["carrier"]], constraint["type"] == "primary_energy")
    snapshots, entry = draft.snapshots, None
    counts = np.array([year.years for year in snapshots.years])[snapshots.year_of]
    if terms := {ends: weight * counts for ends, weight in terms.items()}:
        entry = draft.add_limit(constraint, constraint.name, "energy", terms)
        period = _period(constraint)
        entry.set("years", period and [period])
        entry.set("over", "horizon" if snapshots.has_years and not period else None)
    _bound(constraint, entry)


def _atmosphere(
    draft: Draft, factors: dict[str, float], parts: list[Translated]
) -> tuple[list[Translated], float]:
    """The stores on the buses of these carriers, and what they hold at first."""
    stores = [
        part
        for part in parts
        if part.component.kind == "Store"
        and not is_cyclic(part.component)
        and draft.buses[part.component["bus"]]["carrier"] in factors
    ]
    return stores, sum(store.component["e_initial"] for store in stores)


def _add_of_atmosphere(
    draft: Draft, constraint: Component, stores: list[Translated], held: float
) -> None:
    """Their last level is at most the constant, whatever its sense."""
    if draft.snapshots.has_years or any("standing_loss" in _keys_of(draft, s) for s in stores):
        constraint.refuse("type", f"{ATMOSPHERE} with losses or several investment periods")
    terms = {ends: w for store in stores for ends, w in _use(draft, store, -1.0, False).items()}
    if not terms:
        _bound(constraint, None)
        return
    entry = draft.add_limit(constraint, constraint.name, "energy", terms)
    entry.set("at_most", constraint["constant"] - held, "constant")


def _keys_of(draft: Draft, storage: Translated) -> Any:
    name, _ = next(iter(storage.power))
    return draft.assets[name].data.keys()


def _add_of_capacity(draft: Draft, constraint: Component, parts: list[Translated]) -> None:
    period, weights = _period(constraint), [_weight(constraint, p.component) for p in parts]
    if period is None and constraint["type"] == "transmission_expansion_cost_limit":
        of_years = np.array([year.objective for year in draft.snapshots.years])
        weights = [w * (p.component.stands @ of_years) for w, p in zip(weights, parts, strict=True)]
    members = zip(parts, weights, strict=True)
    _bound(constraint, _limit_of_units(draft, constraint, constraint.name, members, period))


def _limit_of_units(
    draft: Draft,
    source: Component,
    name: str,
    members: Iterable[tuple[Translated, float]],
    period: int | None,
) -> Entry | None:
    """Of what stands in the period, or else in any."""
    assets: dict[str, float] = {}
    flows: Terms = {}
    for part, weight in ((p, float(w * p.capacity_factor)) for p, w in members if w):
        if part.owner is None:
            part.component.refuse("carrier", "a limit on the capacity of several stores")
        elif isinstance(part.owner, str):
            assets[part.owner] = weight
        else:
            flows[part.owner] = weight
    if not (assets or flows):
        return None
    is_total = draft.snapshots.has_years and period is None
    entry = draft.add_limit(source, name, "investment" if is_total else "capacity", flows)
    entry.set("assets", assets, usual={})
    entry.set("years", period and [period])
    entry.set("over", "horizon" if is_total else None)
    return entry


def _is_extendable(component: Component) -> bool:
    return any(component.get(f"{nominal}_nom_extendable", False) for nominal in "pse")


def _weight(constraint: Component, component: Component) -> float:
    kind, subject = constraint["type"], constraint["carrier_attribute"]
    if not _is_extendable(component):
        return 0.0
    if kind == "tech_capacity_expansion_limit":
        bus, wanted = component.get("bus", component.get("bus0", "")), label(constraint, "bus")
        return float(label(component, "carrier") == subject and wanted in ("", bus))
    carriers = [name.strip(" []()") for name in re.split(",", subject)]
    if component.kind not in ("Line", "Link") or component["carrier"] not in carriers:
        return 0.0
    if "volume" in kind:
        return float(component["length"])
    return float(component.table.own.capital_cost.iloc[component.rank])


def _bound(constraint: Component, entry: Entry | None) -> None:
    if entry is None:
        constraint.notice(
            "carrier_attribute", "as in PyPSA, it concerns nothing and plays no part."
        )
        return
    for key in BOUNDS.get(constraint["sense"], BOUNDS["=="]):
        entry.set(key, constraint["constant"], "constant")
