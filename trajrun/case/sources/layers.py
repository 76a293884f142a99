"""Keys that are laid over a system: by a file with a `base`, a scenario or `--set`.

An upper layer wins over all that is under it, also over a country's, an asset's or a year's own
value. Within one layer, the more specific key wins.
"""

import copy
from typing import Any

from trajrun.case.network.commitment import TIME_KEYS, TRAJECTORY_KEYS
from trajrun.case.schema.guesses import guess_key
from trajrun.case.schema.parts import Asset
from trajrun.case.schema.time import Time
from trajrun.case.sources.connections import lay_connections
from trajrun.case.sources.merging import merge, remove
from trajrun.case.sources.reach import check_new_technology, check_reach
from trajrun.case.sources.technologies import (
    Entries,
    give_defaults,
    mapping_at,
    overruled,
)
from trajrun.errors import Findings
from trajrun.files.document import Document, KeyPath, override


def lay_over(base: Document, layer: Document, findings: Findings, adds: bool = True) -> None:
    """Both are systems. A layer that `adds` may add a link beside one that is there."""
    assets = set(mapping_at(base.data, "assets"))
    technologies = set(mapping_at(base.data, "technologies"))
    for key in sorted(layer.data, key="years".__eq__):
        value = layer.part((key,))
        if key == "assets" and isinstance(value.data, dict):
            _lay_assets(base, value, findings)
        elif key == "partitions" and isinstance(base.data.get(key), list):
            _add_partitions(base, value, findings)
        elif key in Time.model_fields:
            for path in _of_years(base.data, key):
                merge(base, (*path, key), value, findings)
        elif key == "technologies" and isinstance(value.data, dict):
            _add_technologies(base, value)
        elif key not in ("flows", "links"):
            merge(base, (key,), value, findings)
    for technology in mapping_at(layer.data, "technologies"):
        _lay_technology(base, layer, technology, findings)
        if technology not in technologies:
            check_new_technology(base, technology, findings)
    give_defaults(base, except_for=assets)
    lay_connections(base, layer, findings, adds)
    check_reach(base, layer, assets, findings)


def set_keys(document: Document, overrides: dict[str, Any], findings: Findings) -> None:
    """`--set`, whose value replaces the one at its path, and may be an entry of a list."""
    assets = set(mapping_at(document.data, "system", "assets"))
    layer = Document({}, {(): document.origin(())})
    # As in a file, the more specific key wins.
    for key in sorted(overrides, key=lambda key: not key.startswith("system.technologies.")):
        value = override(document, key, overrides[key])
        path = tuple(key.split("."))
        system = mapping_at(document.data, "system")
        if len(path) > 1 and path[0] == "system" and path[1] in Time.model_fields:
            for holder in _of_years(system, path[1]):
                document.put(("system", *holder, *path[1:]), copy.deepcopy(value))
        else:
            document.put(path, value)
        if len(path) > 2 and path[:2] == ("system", "technologies"):
            _set_for_technology(document, path[2], path[3:], value, findings)
        if path[0] == "system" and value.data is not None:
            layer.put(path[:3], Document(copy.deepcopy(value.data), value.origins))
    if "system" in layer.data and isinstance(document.data.get("system"), dict):
        system_now = document.part(("system",))
        give_defaults(system_now, except_for=assets)
        document.put(("system",), system_now)
        check_reach(system_now, layer.part(("system",)), assets, findings)


def _of_years(system: dict[str, Any], key: str) -> list[KeyPath]:
    """Where a key of time counts: in the years that have their own, and in the system."""
    years = mapping_at(system, "years")
    own: list[KeyPath] = [("years", year) for year in years if key in mapping_at(years, year)]
    return own if years and len(own) == len(years) and key not in system else [(), *own]


def _add_partitions(base: Document, layer: Document, findings: Findings) -> None:
    if not isinstance(layer.data, list):
        merge(base, ("partitions",), layer, findings)
        return
    rules = base.data["partitions"]
    for rank in range(len(layer.data)):
        rules.append(None)
        merge(base, ("partitions", len(rules) - 1), layer.part((rank,)), findings)


def _lay_assets(base: Document, layer: Document, findings: Findings) -> None:
    if not isinstance(base.data.get("assets"), dict):
        base.data["assets"] = {}
    assets = base.data["assets"]
    for name, keys in layer.data.items():
        if isinstance(keys, dict) and isinstance(assets.get(name), dict):
            _let_commitment_follow(assets[name], keys)
        merge(base, ("assets", name), layer.part((name,)), findings)


def _add_technologies(base: Document, layer: Document) -> None:
    """Their keys come last, when it is known which assets they reach."""
    entries = base.data["technologies"] = mapping_at(base.data, "technologies")
    for name, keys in layer.data.items():
        if name not in entries or not isinstance(keys, dict):
            entries[name] = _without_blanks(keys)
            origins = layer.part((name,)).origins.items()
            base.origins |= {("technologies", name, *path): origin for path, origin in origins}


def _lay_technology(base: Document, layer: Document, technology: str, findings: Findings) -> None:
    path = ("technologies", technology)
    given = mapping_at(layer.data, *path)
    entry = mapping_at(base.data, *path)
    _lift_commitments(base.data, technology, given, layer.data)
    for key in given:
        value = layer.part((*path, key))
        holders = overruled(base.data, technology, key)
        if value.data is None:
            _remove_from({path: entry} | holders, key, value, layer, findings)
            continue
        # What only an asset or a country has can be removed there alone.
        common = Document(_without_blanks(value.data), value.origins)
        merge(base, (*path, key), value if _has(entry.get(key), value.data) else common, findings)
        for holder in holders:
            specific = mapping_at(layer.data, *holder)
            if key not in specific:
                merge(base, (*holder, key), value, findings)
            elif isinstance(specific[key], dict) and isinstance(value.data, dict):
                for inner in (inner for inner in value.data if inner not in specific[key]):
                    merge(base, (*holder, key, inner), value.part((inner,)), findings)


def _remove_from(
    holders: Entries, key: str, value: Document, layer: Document, findings: Findings
) -> None:
    having = {path: entry for path, entry in holders.items() if key in entry}
    if not having:
        cause = f"there is nothing under '{key}', and no asset has one to remove"
        findings.fault(value.place(()), cause, "Give it a value, or remove it.")
    for path, entry in having.items():
        if mapping_at(layer.data, *path).get(key) is None:
            remove(entry, key, value, findings)


def _has(own: Any, given: Any) -> bool:
    return isinstance(own, dict) and mapping_at(given).keys() <= own.keys()


def _without_blanks(data: Any) -> Any:
    if not isinstance(data, dict):
        return copy.deepcopy(data)
    return {key: _without_blanks(value) for key, value in data.items() if value is not None}


def _set_for_technology(
    document: Document, technology: str, path: KeyPath, value: Document, findings: Findings
) -> None:
    system = document.data["system"]
    if not path and value.data is None:
        for country in mapping_at(system, "countries").values():
            mapping_at(country, "technologies").pop(technology, None)
    elif not path:
        for key in mapping_at(value.data):
            _set_for_technology(document, technology, (key,), value.part((key,)), findings)
    elif value.data is None and path[0] not in Asset.model_fields:
        mend = guess_key(path[0], Asset.model_fields)
        findings.fault(value.place(()), "this key is unknown here", mend)
    else:
        for holder, entry in overruled(system, technology, str(path[0])).items():
            if holder[0] == "assets":
                _let_commitment_follow(entry, {str(path[0]): value.data})
            own = Document(entry)
            own.put(path, copy.deepcopy(value))
            document.origins |= {("system", *holder, *at): o for at, o in own.origins.items()}


def _lift_commitments(
    system: dict[str, Any], technology: str, added: dict[str, Any], layer: dict[str, Any]
) -> None:
    own: Entries = {("technologies", technology): mapping_at(system, "technologies", technology)}
    for path, entry in (own | overruled(system, technology, "commitment")).items():
        if "commitment" not in mapping_at(layer, *path):
            _let_commitment_follow(entry, added)


def _let_commitment_follow(asset: dict[str, Any], added: dict[str, Any]) -> None:
    """The base's `commitment` would leave the added keys idle."""
    given = {key for key, value in added.items() if value and key not in asset}
    is_plain = asset.get("commitment") in ("none", "basic") and not TRAJECTORY_KEYS & asset.keys()
    if "commitment" not in added and (TRAJECTORY_KEYS & given or (TIME_KEYS & given and is_plain)):
        asset.pop("commitment", None)
