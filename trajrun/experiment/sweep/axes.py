"""A sweep's axes beyond resolution and variant.

A *setting* is one value for each of their keys. A *cell* is a resolution, a variant and the labels
of a setting.
"""

import itertools
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from trajrun.errors import refusal

Cell = tuple[Any, ...]
Labels = tuple[Any, ...]
CELL = ["resolution", "variant"]

# Keys that change how a system is modelled or solved, and not what a replay operates.
_OF_THE_MODEL = re.compile(
    r"adaptive|commitment_resolution|partitions(\..*)?|solver(\..*)?|system\.partitions(\..*)?"
    r"|system\.(years\.\d+\.)?time_series\.(periods|hours|refine|calm_profiles)"
)
_OF_THE_SCOPE = ("countries", "system", "system.years", "system.currency")


def label_of(value: Any) -> Any:
    """A value as a table's cell can hold it."""
    if isinstance(value, list) and len(value) == 1 and not isinstance(value[0], dict | list):
        return label_of(value[0])
    return (
        json.dumps(value, ensure_ascii=False).replace('"', "")
        if isinstance(value, list | dict)
        else value
    )


def label_text(label: Any) -> str:
    if label is None or isinstance(label, bool):
        return json.dumps(label)
    return f"{label:.12g}" if isinstance(label, float) else str(label)


@dataclass(frozen=True)
class Axes:
    keys: list[str] = field(default_factory=list)
    settings: list[list[Any]] = field(default_factory=lambda: [[]])

    @classmethod
    def of(cls, vary: dict[str, list[Any]]) -> "Axes":
        for key, values in vary.items():
            if key.partition(".")[0] in ("sweep", "name"):
                raise refusal(f"--vary {key}", "this key does not change a run", "Remove it.")
            if len(set(map(label_of, values))) < len(values):
                raise refusal(f"--vary {key}", "the list repeats a value", "Give each once.")
        listed = [
            [
                [value] if key == "countries" and isinstance(value, str | int) else value
                for value in values
            ]
            for key, values in vary.items()
        ]
        return cls(list(vary), [list(setting) for setting in itertools.product(*listed)])

    @classmethod
    def in_head(cls, head: dict[str, Any]) -> "Axes":
        return cls(**head.get("vary", {}))

    @property
    def columns(self) -> list[str]:
        return [*CELL, *self.keys]

    @property
    def labels(self) -> list[Labels]:
        return [tuple(map(label_of, setting)) for setting in self.settings]

    def values_of(self, labels: Labels) -> dict[str, Any]:
        return dict(zip(self.keys, self.settings[self.labels.index(labels)], strict=True))

    def joined(self, other: "Axes") -> "Axes":
        """With the other's new settings after its own, so that each keeps its number."""
        known = self.labels
        new = [
            s for s, labels in zip(other.settings, other.labels, strict=True) if labels not in known
        ]
        return Axes(self.keys, self.settings + new)

    def system_of(self, labels: Labels) -> Labels:
        """Plans can be compared by replay only if this is the same."""
        return tuple(
            label
            for key, label in zip(self.keys, labels, strict=True)
            if not _OF_THE_MODEL.fullmatch(key)
        )

    def firsts(self, cell: Cell) -> dict[str, Cell]:
        """For each key whose costs can be compared: the cell with its first value instead."""
        first = self.labels[0]
        return {
            key: (*cell[: 2 + rank], first[rank], *cell[3 + rank :])
            for rank, key in enumerate(self.keys)
            if key not in _OF_THE_SCOPE
        }

    def table(self, cells: Sequence[Cell]) -> pd.DataFrame:
        """A column has one type in all tables; one with mixed values holds text."""
        hours = [cell[0] for cell in cells]
        columns = {
            "resolution": pd.array(hours, "float64" if any(h % 1 for h in hours) else "int64"),
            "variant": pd.array([cell[1] for cell in cells], "string"),
        }
        for rank, (key, known) in enumerate(
            zip(self.keys, zip(*self.labels, strict=True), strict=False)
        ):
            labels, types = [cell[2 + rank] for cell in cells], set(map(type, known))
            if types in ({bool}, {int}):
                columns[key] = pd.array(labels, types.pop())
            elif types <= {int, float, type(None)}:
                columns[key] = pd.array(labels, "float64")
            else:
                columns[key] = pd.array(list(map(label_text, labels)), "string")
        return pd.DataFrame(columns)

    def short_key(self, key: str) -> str:
        """The fewest of its last parts that say what it is."""
        parts = key.split(".")
        for count in range(min(2, len(parts)), len(parts)):
            if sum(other.split(".")[-count:] == parts[-count:] for other in self.keys) == 1:
                return ".".join(parts[-count:])
        return key

    def words(self, key: str, label: Any) -> str:
        if key == "adaptive" and isinstance(label, bool):
            return "adaptive" if label else "uniform"
        return f"{self.short_key(key)}={label_text(label)}"

    def setting_name(self, labels: Labels) -> str:
        return ", ".join(itertools.starmap(self.words, zip(self.keys, labels, strict=True)))

    def cell_name(self, cell: Cell) -> str:
        blocks = f"{cell[0]:g} h" if cell[0] else "own blocks"
        return ", ".join(filter(None, [f"{blocks} {cell[1]}", self.setting_name(cell[2:])]))
