"""Existing units and investment, alike for power, storage energy and transport."""

from trajrun.formats.tulipa.entry import Entry
from trajrun.formats.tulipa.folder import Folder


def read_capacity(
    entry: Entry, folder: Folder, existing: str, suffix: str = "", adjustable: bool = True
) -> None:
    record = entry.record
    entry.set("capacity", record.get(f"capacity{suffix}"), f"capacity{suffix}")
    entry.set("existing_units", record.get(existing), existing)
    entry.copy("fixed_cost", f"fixed_cost{suffix}")
    investable = adjustable and record.get("investable")
    retirable = adjustable and record.get("decommissionable") and record.get(existing) > 0
    if retirable:
        entry.set("retirable", True, "decommissionable")
    if investable or retirable:
        column = f"investment_integer{suffix}"
        entry.set("whole_units", record.get(column, False), column)
    if not investable:
        return
    if record.get("technical_lifetime", 1) < 1:
        place = record.place("technical_lifetime")
        folder.refuse(place, "investments that last less than a year", "Raise it to 1.")
    entry.set("investment_cost", record.get(f"investment_cost{suffix}"), f"investment_cost{suffix}")
    entry.copy("investment_limit", f"investment_limit{suffix}", None)
    entry.set("lifetime", max(record.get("economic_lifetime", 1), 1), "economic_lifetime")
    entry.set("discount_rate", record.get("discount_rate"), "discount_rate")
