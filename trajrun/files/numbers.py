"""Numbers as people write them: with decimal commas, grouped thousands or per cent signs."""

import math
import re
from collections.abc import Iterable

CURRENCY = re.compile(r"([kM]?)([A-Z]{3}|[€$£])")  # its prefix, and its name
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_PLAIN = {mark: re.compile(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?") for mark in ".,"}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")


def read_number(text: str, decimal_mark: str) -> float | None:
    if len(text) > 100:
        return None
    text = _SPACED_THOUSANDS.sub("", text).replace("−", "-")
    scale = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").strip()
    if _GROUPED[decimal_mark].fullmatch(text):
        text = text.replace("," if decimal_mark == "." else ".", "")
    elif not _PLAIN[decimal_mark].fullmatch(text):
        return None
    value = float(text.replace(",", ".")) / scale
    return value if math.isfinite(value) else None


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks shown by cells that can be read in one way only, unlike `1,234`."""
    marks = set()
    for cell in set(cells):
        if "." in cell or "," in cell:
            possible = [mark for mark in ".," if read_number(cell, mark) is not None]
            if len(possible) == 1:
                marks.add(possible[0])
    return marks


def is_number(text: str) -> bool:
    return read_number(text, ".") is not None or read_number(text, ",") is not None
