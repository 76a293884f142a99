"""A mapping of the schema under construction, with the cell that each key came from."""

from typing import Any

from trajrun.files.document import KeyPath, Origin
from trajrun.formats.tulipa.folder import Record


class Entry:
    def __init__(self, record: Record, path: KeyPath, origins: dict[KeyPath, Origin]) -> None:
        self.record = record
        self.path = path
        self.origins = origins
        self.data: dict[str, Any] = {}
        origins[path] = Origin(record.place(), names_key=True)

    def set(self, key: str, value: Any, column: str, source: Record | None = None) -> None:
        self.data[key] = int(value) if isinstance(value, float) and value.is_integer() else value
        self.origins[(*self.path, key)] = Origin(
            (source or self.record).place(column), names_key=True
        )

    def copy(self, key: str, column: str, usual: Any = 0) -> None:
        """Take a cell over, unless it is blank or says what the schema assumes anyway."""
        if (value := self.record.get(column, usual)) != usual:
            self.set(key, value, column)

    @property
    def ends(self) -> tuple[str, str]:
        return self.data["from"], self.data["to"]

    def section(self, key: str) -> "Entry":
        entry = Entry(self.record, (*self.path, key), self.origins)
        self.data[key] = entry.data
        return entry


Entries = dict[tuple[str, ...], Entry]  # by Tulipa's name for an asset, or for a flow's two ends
