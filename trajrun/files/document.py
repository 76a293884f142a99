"""Plain nested data that remembers where each value was written."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trajrun.errors import refusal

KeyPath = tuple[str | int, ...]


@dataclass(frozen=True)
class Origin:
    place: str
    folder: Path = Path()
    names_key: bool = False  # true where the place needs no key path to be found
    is_translated: bool = False  # from another tool's files, by a reader


@dataclass
class Document:
    data: Any
    origins: dict[KeyPath, Origin] = field(default_factory=dict)

    def origin(self, path: KeyPath) -> Origin:
        while path and path not in self.origins:
            path = path[:-1]
        return self.origins[path]

    def place(self, path: KeyPath) -> str:
        origin = self.origin(path)
        keys = path[1:] if path[:1] == ("system",) and len(path) > 1 else path
        if origin.names_key or not keys:
            return origin.place
        steps = (f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
        return f"{origin.place}, {''.join(steps).lstrip('.')}"

    def file(self, path: KeyPath, name: str) -> Path:
        """The file that the value at `path` names, relative to where that value was written."""
        if "\0" in name or len(name) > 1000:
            raise refusal(self.place(path), "this is not a file name")
        return self.origin(path).folder / name.replace("\\", "/")

    def part(self, path: KeyPath) -> "Document":
        """The value at `path`, which stays shared."""
        data, depth = self.data, len(path)
        for key in path:
            data = data[key]
        within = {keys[depth:]: own for keys, own in self.origins.items() if keys[:depth] == path}
        return Document(data, {(): self.origin(path)} | within)

    def put(self, path: KeyPath, part: "Document") -> None:
        """Set the value at `path`, making the mappings above it. None removes the key."""
        holder = self.data
        reached: KeyPath = ()
        for depth, key in enumerate(path):
            if isinstance(holder, list) and str(key).isdecimal() and 0 < int(key) <= len(holder):
                key = int(key) - 1
            elif not isinstance(holder, dict):
                raise refusal(
                    part.origins[()].place,
                    f"'{path[depth - 1]}' has no entry '{key}'",
                    "Entries of a list are numbered from 1.",
                )
            elif key not in holder:
                holder[key] = {}
                self.origins[(*reached, key)] = part.origins[()]
            reached = (*reached, key)
            if depth == len(path) - 1:
                holder[key] = part.data
                if part.data is None and isinstance(holder, dict):
                    del holder[key]
            else:
                holder = holder[key]
        self.origins = {
            old: origin for old, origin in self.origins.items() if old[: len(reached)] != reached
        }
        self.origins.update({(*reached, *keys): origin for keys, origin in part.origins.items()})


def plain_data(data: Any) -> Any:
    return json.loads(
        json.dumps(data, default=lambda value: getattr(value, "tolist", value.__str__)())
    )


@dataclass(frozen=True)
class Varied:
    """A value of a sweep's axis. A path in it is relative to where the axis was written."""

    value: Any


def override(document: Document, key: str, value: Any) -> Document:
    origin = Origin(f"--set {key}", names_key=not isinstance(value, dict))
    if isinstance(value, Varied):
        value, folder = value.value, document.origin(("sweep", "vary", key)).folder
        origin = Origin(f"--vary {key}", folder, names_key=not isinstance(value, dict))
    return Document(plain_data(value), {(): origin})


def put_override(document: Document, key: str, value: Any) -> None:
    document.put(tuple(key.split(".")), override(document, key, value))
