"""Which other tool a path belongs to."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from trajrun.errors import Findings
from trajrun.formats.pglib.instance import is_instance
from trajrun.formats.pglib.reader import read_pglib
from trajrun.formats.pypsa.opening import IN_MEMORY, is_network, opened_copy
from trajrun.formats.pypsa.reader import read_network, read_pypsa
from trajrun.formats.translation import Translation
from trajrun.formats.tulipa.reader import read_tulipa

PYPSA = "a PyPSA network"


@dataclass(frozen=True)
class Format:
    words: str
    read: Callable[[Path, Findings], Translation]

    def translate(self, path: Path, findings: Findings) -> Translation:
        """With each key marked as the reader's, not the user's."""
        translation = self.read(path, findings)
        _name_assets_alone(translation.system.data)
        translation.system.data["converted_from"] = self.words
        origins = translation.system.origins
        origins |= {at: replace(origin, is_translated=True) for at, origin in origins.items()}
        return translation


def _name_assets_alone(system: dict[str, Any]) -> None:
    """In a limit, a plant's name would also stand for a technology that is called the same."""
    plants = {
        name: keys.get("technology")
        for name, keys in system.get("assets", {}).items()
        if keys.get("type") not in ("hub", "consumer")
    }
    for limit in system.get("limits", {}).values():
        if named := plants.keys() & limit.get("assets", {}):
            others = (name for name, technology in plants.items() if technology in named)
            limit["assets"] |= {name: 0 for name in others if name not in named}


def translate_in_memory(network: Any, findings: Findings) -> Translation:
    return Format(PYPSA, partial(read_network, opened_copy(network))).translate(IN_MEMORY, findings)


def format_of(path: Path) -> Format | None:
    if is_network(path):
        return Format(PYPSA, read_pypsa)
    if path.is_dir():
        return Format("a Tulipa input folder", read_tulipa)
    return Format("a pglib-uc file", read_pglib) if is_instance(path) else None
