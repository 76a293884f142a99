"""Tulipa's flows as entries of `flows`."""

from trajrun.formats.tulipa.capacity import read_capacity
from trajrun.formats.tulipa.entry import Entry
from trajrun.formats.tulipa.folder import Folder

TRANSFORMING = ("storage", "conversion")
SUPPLY_KEYS = ("variable_cost", "capacity_coefficient", "price")


def read_flow(entry: Entry, folder: Folder, types: dict[str, str]) -> None:
    record = entry.record
    source, target = record.get("from_asset"), record.get("to_asset")
    entry.set("from", source, "from_asset")
    entry.set("to", target, "to_asset")
    if source == target:
        folder.refuse(record.place("to_asset"), "bids (a flow from an asset to itself)")
    for column, name in (("from_asset", source), ("to_asset", target)):
        if name not in types:
            folder.knows("asset", (name,), record, column)
    if record.get("is_transport"):
        read_capacity(entry, folder, "initial_export_units")
        entry.set(
            "existing_reverse_units", record.get("initial_import_units"), "initial_import_units"
        )
    if folder.is_old:
        folder.unused += ["dc_opf (as in Tulipa 0.15)"] * bool(record.get("dc_opf"))
        _read_old(entry, types.get(source), types.get(target))
    else:
        _read_new(entry, folder)


def _read_old(entry: Entry, source_type: str | None, target_type: str | None) -> None:
    if source_type in ("hub", "consumer") and target_type not in TRANSFORMING:
        entry.set("two_way", True, "from_asset")
    entry.copy("variable_cost", "variable_cost")
    if source_type in TRANSFORMING or target_type in TRANSFORMING:
        entry.copy("efficiency", "efficiency", 1)
    entry.copy("capacity_coefficient", "flow_coefficient_in_capacity_constraint", 1)
    if "capacity_coefficient" in entry.data:
        entry.set("commitment_coefficient", 1, "flow_coefficient_in_capacity_constraint")


def _read_new(entry: Entry, folder: Folder) -> None:
    record = entry.record
    entry.copy("two_way", "is_transport", False)
    entry.copy("conversion_coefficient", "conversion_coefficient", 1)
    read_supply(entry, folder)
    if record.get("dc_opf") and not record.get("is_transport"):
        cause = "power flow needs a transport flow"
        folder.findings.fault(record.place("dc_opf"), cause, "Set is_transport, or remove this.")
    elif record.get("dc_opf"):
        entry.set("reactance", record.get("reactance", 0.3), "reactance")
        entry.set("reactance_rule", "fixed", "dc_opf")


def read_supply(entry: Entry, folder: Folder) -> None:
    """The SUPPLY_KEYS of Tulipa 0.22, which each vintage may have for itself."""
    record = entry.record
    entry.copy("variable_cost", "operational_cost")
    entry.copy("capacity_coefficient", "capacity_coefficient", 1)
    if price := record.get("commodity_price"):
        if (efficiency := record.get("producer_efficiency", 1)) > 0:
            entry.set("price", price / efficiency, "commodity_price")
        else:
            place = record.place("producer_efficiency")
            folder.findings.fault(place, "the price is divided by this", "Give a number above 0.")
