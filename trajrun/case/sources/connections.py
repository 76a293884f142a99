"""A layer's flows and links find those under it, however their ends are spelt."""

from collections import Counter
from typing import Any, NamedTuple

from trajrun.case.sources.merging import merge
from trajrun.case.sources.technologies import mapping_at
from trajrun.errors import Findings
from trajrun.files.document import Document, KeyPath

Ends = tuple[str, str]

_ENDS = ("from", "to", "between")
_DIRECTED = ("min_flow", "phase_shift", "price", "price_profile", "existing_reverse_units")
_TURNED = {"existing_units": "existing_reverse_units", "existing_reverse_units": "existing_units"}


class _Connection(NamedTuple):
    path: KeyPath
    ends: Ends
    keys: dict[str, Any]


def lay_connections(base: Document, layer: Document, findings: Findings, adds: bool) -> None:
    """Several entries with the same ends change the base's in their order. A name alone will do.

    Unless the layer `adds` connections, as a scenario does not, each of its entries is a change.
    """
    known: dict[frozenset[str], list[_Connection]] = {}
    for own in _connections(base.data, base.data):
        known.setdefault(frozenset(own.ends), []).append(own)
    lines = (own for between in known.values() for own in between)
    named = {str(own.keys["name"]): own for own in lines if "name" in own.keys}
    given = {entry.path: entry for entry in _connections(layer.data, base.data)}
    uses: Counter[KeyPath] = Counter()
    for section in ("links", "flows"):
        if section not in layer.data:
            continue
        if not isinstance(layer.data[section], list):
            merge(base, (section,), layer.part((section,)), findings)
            continue
        if not isinstance(base.data.get(section), list):
            base.data[section] = []
        for rank in range(len(layer.data[section])):
            entry = given.get((section, rank))
            keys = layer.part((section, rank))
            found = _meant(entry, known.get(frozenset(entry.ends), []), adds) if entry else []
            namesake = named.get(str(mapping_at(keys.data).get("name")))
            if namesake and (entry is None or set(entry.ends) == set(namesake.ends)):
                found = [namesake]
            if found:
                own = min(found, key=lambda connection: uses[connection.path])
                uses[own.path] += 1
                _change(base, own, keys, entry is not None and own.ends != entry.ends, findings)
            else:
                base.data[section].append(None)
                merge(base, (section, len(base.data[section]) - 1), keys, findings)


def _connections(holder: dict[str, Any], system: dict[str, Any]) -> list[_Connection]:
    found = []
    for section in ("flows", "links"):
        entries = holder[section] if isinstance(holder.get(section), list) else []
        for rank, entry in enumerate(map(mapping_at, entries)):
            is_link = section == "links"
            names = entry.get("between") if is_link else [entry.get("from"), entry.get("to")]
            if isinstance(names, list) and len(names) == 2:
                source, target = (_end(str(name).strip(), is_link, system) for name in names)
                found.append(_Connection((section, rank), (source, target), entry))
    return found


def _end(name: str, is_of_link: bool, system: dict[str, Any]) -> str:
    """A country stands for its hub."""
    assets = mapping_at(system, "assets")
    hub = f"{name}_Balance"
    has_hub = name in mapping_at(system, "countries") or hub in assets
    return hub if has_hub and (is_of_link or name not in assets) else name


def _meant(entry: _Connection, between: list[_Connection], adds: bool) -> list[_Connection]:
    """Those of the connections between its two ends that an entry may be a change of."""
    is_new = adds and bool({"capacity", "two_way"} & entry.keys.keys())
    links = [own for own in between if own.path[0] == "links"]
    lines = [own for own in between if own.keys.get("two_way") is True]
    if entry.path[0] == "links":
        return [] if is_new else links or lines
    alike = [own for own in between if own.ends == entry.ends]
    if alike:
        return [own for own in alike if own not in links] or alike
    return [] if is_new else lines or links


def _change(
    base: Document, own: _Connection, layer: Document, is_turned: bool, findings: Findings
) -> None:
    keys = {key: key for key in layer.data if key not in _ENDS}
    if is_turned:
        directed = set(_DIRECTED)
        if any(mapping_at(base.data, "assets", end).get("balance") == "free" for end in own.ends):
            directed.add("variable_cost")
        if "existing_reverse_units" in own.keys or _TURNED.keys() <= keys.keys():
            directed.remove("existing_reverse_units")
            keys = {key: _TURNED.get(key, key) for key in keys}
        for key in sorted(directed & keys.keys()):
            cause = f"'{key}' has a direction, and this runs from {own.ends[0]} to {own.ends[1]}"
            findings.fault(layer.origin((key,)).place, cause, "Write its ends in that order.")
    for key, stored in keys.items():
        merge(base, (*own.path, stored), layer.part((key,)), findings)
