"""A Tulipa folder as a system mapping and its profiles."""

from pathlib import Path
from typing import Any

from trajrun.errors import Findings, some
from trajrun.files.document import Document, KeyPath, Origin
from trajrun.formats.translation import Translation
from trajrun.formats.tulipa import time
from trajrun.formats.tulipa.assets import read_asset
from trajrun.formats.tulipa.entry import Entry
from trajrun.formats.tulipa.flows import TRANSFORMING, read_flow
from trajrun.formats.tulipa.folder import Folder
from trajrun.formats.tulipa.profiles import Profiles
from trajrun.formats.tulipa.refusals import refuse_unmodelled

Entries = dict[tuple[str, ...], Entry]


def read_tulipa(path: Path, findings: Findings) -> Translation:
    folder = Folder(path, findings)
    refuse_unmodelled(folder)
    origins: dict[KeyPath, Origin] = {
        (): Origin(str(path), path, names_key=True),
        ("periods",): Origin(folder.tables["rep_periods_mapping"].label, names_key=True),
    }
    assets, flows = _read_network(folder, origins)
    hours = time.period_hours(folder)
    has_seasonal = any(entry.data.get("seasonal") for entry in assets.values())
    periods = time.read_periods(folder, hours, has_seasonal)
    steps = len(periods.get("calendar", []))
    _read_seasonal_blocks(folder, assets, steps)
    profiles = Profiles(folder, hours, steps)
    profiles.attach_to_assets(assets)
    profiles.attach_to_flows(flows)
    own = {
        key: v for key, v in time.read_partitions(folder, "asset", hours).items() if key in assets
    }
    of_flows = time.read_partitions(folder, "flow", hours)
    _refuse_unaligned_transport(folder, assets, flows, of_flows)
    _keep_ramp_rule(assets, flows, of_flows, len(hours))
    system: dict[str, Any] = {
        "currency": "kEUR",
        "years": [folder.year],
        **time.read_horizon(folder, origins),
        "periods": periods,
        "assets": {name: entry.data for (name,), entry in assets.items()},
        "flows": [entry.data for entry in flows.values()],
        "partitions": time.partition_rules(own | of_flows, len(hours)),
    }
    findings.raise_faults()
    if folder.unused:
        findings.notice(f"{path}: present but not used: {some(dict.fromkeys(folder.unused), 12)}.")
    return Translation(Document(system, origins), {None: profiles.hourly})


def _read_network(folder: Folder, origins: dict[KeyPath, Origin]) -> tuple[Entries, Entries]:
    assets = {
        key: Entry(row, ("assets", *key), origins) for key, row in folder.merged("asset").items()
    }
    pieces = [name.partition("_") for (name,) in assets]
    for entry, (country, _, technology) in zip(assets.values(), pieces, strict=True):
        read_asset(entry, folder)
        if all(before and after for before, _, after in pieces):
            entry.data |= {"country": country, "technology": technology}
    types = {name: entry.data["type"] for (name,), entry in assets.items()}
    flows = {}
    # Sorted, so that the order of rows in a file cannot steer the solver.
    for rank, (key, record) in enumerate(sorted(folder.merged("flow").items())):
        flows[key] = Entry(record, ("flows", rank), origins)
        read_flow(flows[key], folder, types)
    connected = {name for key in flows for name in key}
    idle = [name for name, kind in types.items() if kind == "consumer" and name not in connected]
    if idle:
        folder.findings.notice(
            f"{folder.path}: no flow reaches {some(idle)}; as in Tulipa, that demand is ignored."
        )
    return {key: assets[key] for key in sorted(assets) if key[0] not in idle}, flows


def _read_seasonal_blocks(folder: Folder, assets: Entries, steps: int) -> None:
    for key, record in folder.records("assets_timeframe_partitions").items():
        if not folder.knows("asset", key, record):
            continue
        if key in assets and assets[key].data.get("seasonal"):
            blocks = time.plain_blocks(time.read_blocks(record, steps, key[0], folder))
            assets[key].set("seasonal_blocks", blocks, "partition", record)
        else:
            folder.unused.append("timeframe partitions of assets that are not seasonal")


def _keep_ramp_rule(
    assets: Entries, flows: Entries, partitions: dict[Any, Any], count: int
) -> None:
    """Only where Tulipa's rule differs from ours, so that other blocks can be tried on the rest."""
    for key, entry in assets.items():
        lengths = [
            {partitions.get(ends, {}).get(period + 1, 1) for ends in flows if ends[0] == key[0]}
            for period in range(count)
        ]
        is_even = all(
            len(own) <= 1 and not isinstance(min(own, default=1), tuple) for own in lengths
        )
        if "ramp_up" in entry.data and ("availability" in entry.data or not is_even):
            entry.set("ramp_rule", "shortest-block", "ramping")


def _refuse_unaligned_transport(
    folder: Folder, assets: Entries, flows: Entries, partitions: dict[Any, Any]
) -> None:
    # Tulipa sums such inflows over the outflows' blocks, unweighted: equal only on equal blocks.
    for (_, target), entry in flows.items():
        kind = assets[target,].data["type"] if (target,) in assets else None
        if entry.data.get("two_way") and kind in TRANSFORMING:
            blocks = [partitions.get(key, {}) for key in flows if target in key]
            if any(other != blocks[0] for other in blocks):
                feature = f"transport into a {kind} whose flows have different blocks"
                folder.refuse(
                    entry.record.place("is_transport"), feature, "Give them equal blocks."
                )
