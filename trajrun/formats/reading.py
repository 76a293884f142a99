"""Which other tool a path belongs to."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from trajrun.arrays import Array
from trajrun.errors import Findings
from trajrun.files.document import Document
from trajrun.formats.pglib.instance import is_instance
from trajrun.formats.pglib.reader import read_pglib
from trajrun.formats.tulipa.reader import read_tulipa


@dataclass(frozen=True)
class Format:
    words: str
    read: Callable[[Path, Findings], tuple[Document, dict[str, Array]]]  # the system and profiles


def format_of(path: Path) -> Format | None:
    if path.is_dir():
        return Format("a Tulipa input folder", read_tulipa)
    return Format("a pglib-uc file", read_pglib) if is_instance(path) else None
