"""A translation for each scenario, as one system: what they share, and what each lays over it."""

from dataclasses import replace
from typing import Any

from trajrun.files.document import Document
from trajrun.formats.translation import Translation


def as_scenarios(
    translations: dict[str, Translation], probabilities: list[float], risk: dict[str, float] | None
) -> Translation:
    first, systems = next(iter(translations.values())), [t.system for t in translations.values()]
    by_ends = [_with_flows_by_ends(system.data) for system in systems]
    common, origins = _common(by_ends), dict(first.system.origins)
    scenarios = {}
    for name, system, own, share in zip(translations, systems, by_ends, probabilities, strict=True):
        layer, root = _beyond(own, common), system.origins[()]
        origins |= {
            ("scenarios", name, *at): o for at, o in system.origins.items() if at[:1] != ("flows",)
        }
        origins["scenarios", name] = replace(root, place=f"{root.place}, scenario {name}")
        scenarios[name] = {"probability": share} | _with_listed_flows(layer)
    origins["scenarios",] = origins["risk",] = origins[()]
    data = _with_listed_flows(common) | {"scenarios": scenarios} | ({"risk": risk} if risk else {})
    profiles = {name: translation.profiles for name, translation in translations.items()}
    return first._replace(system=Document(data, origins), of_scenarios=profiles)


def _with_flows_by_ends(system: dict[str, Any]) -> dict[str, Any]:
    return system | {"flows": {(flow["from"], flow["to"]): flow for flow in system["flows"]}}


def _with_listed_flows(system: dict[str, Any]) -> dict[str, Any]:
    flows = [{"from": a, "to": b} | keys for (a, b), keys in system.get("flows", {}).items()]
    return system | ({"flows": flows} if "flows" in system else {})


def _common(mappings: list[dict[Any, Any]]) -> dict[Any, Any]:
    found = {}
    for key in (key for key in mappings[0] if all(key in other for other in mappings)):
        values = [mapping[key] for mapping in mappings]
        if all(isinstance(value, dict) for value in values):
            found[key] = _common(values)
        elif all(value == values[0] for value in values):
            found[key] = values[0]
    return found


def _beyond(own: dict[Any, Any], common: dict[Any, Any]) -> dict[Any, Any]:
    return {
        key: _beyond(value, common[key]) if key in common else value
        for key, value in own.items()
        if key not in common or value != common[key]
    }
