"""Keys that are laid over a system: by a file with a `base`, or by technology."""

import copy
from collections import defaultdict
from typing import Any

from trajrun.case.network.commitment import TIME_KEYS, TRAJECTORY_KEYS
from trajrun.case.schema.keys import usage_of
from trajrun.case.schema.parts import Asset
from trajrun.errors import Findings, suggest
from trajrun.files.document import Document, KeyPath

_OF_A_NEW_ASSET = {"type", "capacity", "unlimited_power", "connected_to"}


def is_by_assets(system: Any) -> bool:
    """Without countries, `technologies` are keys for the assets that have them."""
    return (
        isinstance(system, dict)
        and not system.get("countries")
        and isinstance(system.get("assets"), dict)
    )


def lay_over(base: Document, layer: Document, findings: Findings, adds_links: bool = True) -> None:
    """Both are systems. Mappings merge, and so do flows with the same ends; links and rules add."""
    given = dict(layer.data)
    if is_by_assets(base.data) and not given.get("countries") and "technologies" in given:
        spread(base, layer.part(("technologies",)), findings, replace=True)
        del given["technologies"]
    for key, value in given.items():
        own = base.data.get(key)
        if key in ("flows", "links", "partitions") and isinstance(own, list):
            _extend(
                base, key, layer, findings, key == "flows" or (key == "links" and not adds_links)
            )
        elif key == "assets" and isinstance(own, dict) and isinstance(value, dict):
            for name in value:
                _merge_asset(base, name, layer.part((key, name)), findings)
        else:
            _merge(base, base.data, (key,), layer.part((key,)), findings)


def spread(system: Document, technologies: Document, findings: Findings, replace: bool) -> None:
    """An asset's own keys stay, unless they are to be replaced."""
    if not isinstance(technologies.data, dict):
        mend = "Write each technology's name, with its keys under it."
        findings.fault(technologies.place(()), "this is not a mapping", mend)
        return
    members = defaultdict(list)
    for name, asset in system.data["assets"].items():
        if isinstance(asset, dict):
            members[str(asset.get("technology", name))].append((name, asset))
    for technology, keys in technologies.data.items():
        layer, place = technologies.part((technology,)), technologies.origin((technology,)).place
        if technology not in members:
            mend = f"{suggest(technology, members)} For a new one in each country, add 'countries'."
            findings.fault(place, f"no asset has the technology '{technology}'", mend)
        elif not isinstance(keys, dict):
            findings.fault(place, f"'{technology}' has no keys", "Indent them under it.")
        else:
            types = {asset.get("type", "producer") for _, asset in members[technology]}
            for name, asset in members[technology]:
                own = {
                    key: value
                    for key, value in keys.items()
                    if (replace or key not in asset)
                    and (value is not None or key in asset or not replace)
                    and (_applies(key, {asset.get("type", "producer")}) or not _applies(key, types))
                }
                if replace:
                    _let_commitment_follow(asset, own)
                _merge(
                    system,
                    system.data["assets"],
                    ("assets", name),
                    Document(own, layer.origins),
                    findings,
                )


def _applies(key: str, types: set[Any]) -> bool:
    only = usage_of(Asset.model_fields[key]).only if key in Asset.model_fields else ()
    return not only or bool(types & set(only))


def _merge_asset(base: Document, name: str, layer: Document, findings: Findings) -> None:
    assets = base.data["assets"]
    if isinstance(layer.data, dict) and isinstance(assets.get(name), dict):
        _let_commitment_follow(assets[name], layer.data)
    elif isinstance(layer.data, dict) and not _OF_A_NEW_ASSET & layer.data.keys():
        findings.fault(layer.place(()), f"the base has no asset '{name}'", suggest(name, assets))
        return
    _merge(base, assets, ("assets", name), layer, findings)


def _let_commitment_follow(asset: dict[str, Any], added: dict[str, Any]) -> None:
    """The base's `commitment` would leave the added keys idle."""
    given = {key for key, value in added.items() if value}
    is_plain = asset.get("commitment") in ("none", "basic") and not TRAJECTORY_KEYS & asset.keys()
    if "commitment" not in added and (TRAJECTORY_KEYS & given or (TIME_KEYS & given and is_plain)):
        asset.pop("commitment", None)


def _extend(base: Document, key: str, layer: Document, findings: Findings, merges: bool) -> None:
    """Several entries with the same ends merge in their order."""
    own = base.data[key]
    if not isinstance(layer.data[key], list):
        _merge(base, base.data, (key,), layer.part((key,)), findings)
        return
    known = defaultdict(list)
    for rank, entry in enumerate(own if merges else []):
        known[_ends(entry)].append(rank)
    for rank, entry in enumerate(layer.data[key]):
        *earlier, last = known[_ends(entry)] or [len(own)]
        position = known[_ends(entry)].pop(0) if earlier else last
        own += [None] * (position == len(own))
        _merge(base, own, (key, position), layer.part((key, rank)), findings)


def _ends(flow: Any) -> tuple[str, ...]:
    if not isinstance(flow, dict):
        return ()
    return str(flow.get("from")), str(flow.get("to")), str(flow.get("between"))


def _merge(base: Document, holder: Any, path: KeyPath, layer: Document, findings: Findings) -> None:
    """Into the entry of `holder` that `path` ends in."""
    key: Any = path[-1]
    own = holder[key] if isinstance(holder, list) else holder.get(key)
    if isinstance(own, dict) and isinstance(layer.data, dict):
        for inner in layer.data:
            _merge(base, own, (*path, inner), layer.part((inner,)), findings)
    elif layer.data is None and own is not None and not isinstance(own, dict):
        del holder[key]
        findings.notice(f"{layer.place(())}: there is nothing under '{key}', which removes it.")
    else:
        holder[key] = copy.deepcopy(layer.data)
        base.origins |= {(*path, *keys): origin for keys, origin in layer.origins.items()}
