"""Check a document against the schema, and say what is wrong in the user's terms."""

import copy
import re
from dataclasses import dataclass, field
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from trajrun.case.schema import files
from trajrun.case.schema.guesses import guess_key, keys_called
from trajrun.errors import Findings, suggest
from trajrun.files.document import Document, KeyPath
from trajrun.files.numbers import read_number

Schema = TypeVar("Schema", bound=BaseModel)


@dataclass
class Reporter:
    """Reports faults by key path, and holds back those that only follow from an earlier one."""

    document: Document
    findings: Findings
    dropped: set[KeyPath] = field(default_factory=set)
    files: dict[Any, Any] = field(default_factory=dict)  # as read, for all years and scenarios

    def fault(self, path: KeyPath, cause: str, mend: str = "") -> None:
        self.findings.fault(self.document.place(path), cause, mend)

    def notice(self, path: KeyPath, text: str) -> None:
        self.findings.notice(f"{self.document.place(path)}: {text}")

    def impossible(self, path: KeyPath, cause: str, mend: str) -> None:
        """A fault, unless it is another tool's model, which keeps that tool's rules."""
        if self.is_foreign(path):
            self.notice(path, f"{cause}. It is kept, as in the tool that the model is from.")
        else:
            self.fault(path, cause, mend)

    def is_foreign(self, path: KeyPath) -> bool:
        origin = self.document.origin(path)
        if origin.is_translated or "converted_from" not in self.document.data["system"]:
            return origin.is_translated
        converted = self.document.origin(("system", "converted_from"))
        return origin.place.partition(", line ")[0] == converted.place.partition(", line ")[0]

    def lacks(self, path: KeyPath, cause: str, mend: str) -> None:
        """Report that something is missing at `path`, unless a key there was refused."""
        if not any(
            gone[: len(path)] == path and len(gone) <= len(path) + 2 for gone in self.dropped
        ):
            self.fault(path, cause, mend)


class UsersReporter(Reporter):
    """Has notices only on keys that the user wrote."""

    def notice(self, path: KeyPath, text: str) -> None:
        if not self.document.origin(path).is_translated:
            super().notice(path, text)


def validate(schema: type[Schema], reporter: Reporter) -> Schema:
    """The document without the keys that were refused, so that later checks can still run."""
    data = copy.deepcopy(reporter.document.data)
    for path in list(_empty_keys(data, ())):
        if str(path[-1]).isdecimal() and _keys_at(schema, path[:-1]):
            mend = "Write numbers with a decimal point and no separators, as in 0.11 or 1200."
            reporter.fault(path[:-1], f"a comma stands in a number, before '{path[-1]}'", mend)
        else:
            reporter.fault(path, "there is nothing under this key", _mend_empty(schema, path))
        _drop(data, path, reporter)
    while True:
        try:
            return schema.model_validate(data)
        except ValidationError as error:
            problems = [(_existing(data, entry["loc"]), entry) for entry in error.errors()]
        for path, entry in problems:
            _describe(schema, path, entry, reporter)
        # A refused list entry would renumber the others, so the checks end there.
        if any(not path or isinstance(path[-1], int) for path, _ in problems):
            reporter.findings.raise_faults()
        for path, _ in problems:
            _drop(data, path, reporter)


def _empty_keys(data: Any, path: KeyPath) -> Any:
    children = data.items() if isinstance(data, dict) else ()
    for key, value in enumerate(data) if isinstance(data, list) else children:
        if value is None and isinstance(data, dict):
            yield (*path, key)
        yield from _empty_keys(value, (*path, key))


def _drop(data: Any, path: KeyPath, reporter: Reporter) -> None:
    if _existing(data, path) == path:
        for key in path[:-1]:
            data = data[key]
        del data[path[-1]]
        reporter.dropped.add(path)


def _existing(data: Any, location: KeyPath) -> KeyPath:
    """As much of a location as the data holds."""
    for depth, key in enumerate(location):
        held = (
            range(len(data)) if isinstance(data, list) else data if isinstance(data, dict) else ()
        )
        if key not in held:
            return location[:depth]
        data = data[key]
    return location


def _describe(schema: type[BaseModel], path: KeyPath, entry: Any, reporter: Reporter) -> None:
    problem, given = entry["type"], repr(entry["input"])[:60].removesuffix(".0")
    if problem == "missing":
        reporter.lacks(path, f"the key '{entry['loc'][-1]}' is missing", "Add it.")
    elif problem == "extra_forbidden":
        origin = reporter.document.origin(path).place
        mend = _mend_set(schema, origin) if origin.startswith(("--set ", "--vary ")) else ""
        reporter.fault(path, "this key is unknown here", mend or _mend_unknown(schema, path))
    elif problem == "literal_error":
        choices = re.findall(r"'([^']+)'", entry["ctx"]["expected"])
        cause = f"{given} is not one of {', '.join(choices)}"
        reporter.fault(path, cause, suggest(entry["input"], choices))
    elif problem == "value_error" and (meant := _meant_numbers(entry["input"])):
        reporter.fault(path, f"{given} is not valid", f"Write {meant}, with a decimal point only.")
    elif problem == "value_error":
        reporter.fault(path, f"{given} is not valid", f"Write {entry['ctx']['error']}.")
    elif problem == "list_type":
        reporter.fault(path, f"{given} is not a list", "Write [a, b], or a '- ' before each entry.")
    else:
        reporter.fault(path, f"{given} is not a mapping", "Write 'key: value' lines under it.")


def _meant_numbers(value: Any) -> str:
    if not (isinstance(value, str) and re.search(r"[,% ']", value)):
        return ""
    meant = dict.fromkeys(read_number(value, mark) for mark in ".,")
    return " or ".join(f"{number:.12g}" for number in meant if number is not None)


def _mend_set(schema: type[BaseModel], origin: str) -> str:
    """`--set` and `--vary` take the whole path from the top of the case."""
    flag, _, key = origin.partition(" ")
    first = key.partition(".")[0]
    for parent in (("system",), ("solver",), ("sweep",), ("system", "time_series")):
        if first not in _keys_at(schema, ()) and first in _keys_at(schema, parent):
            return f"Write {flag} {'.'.join(parent)}.{key}=…"
    return ""


def _mend_empty(schema: type[BaseModel], path: KeyPath) -> str:
    keys = _keys_at(schema, path[:-1])
    if keys and path[-1] not in keys:
        return _mend_unknown(schema, path)
    below = _keys_at(schema, path)
    example = f" (such as '{below[0]}')" if below else ""
    return f"Give it a value, indent its keys{example} under it, or remove it."


def _mend_unknown(schema: type[BaseModel], path: KeyPath) -> str:
    name, parent = path[-1], path[:-1]
    keys = _keys_at(schema, parent)
    if keys_called(name, keys):
        return guess_key(name, keys)
    for key in keys:
        if name in _keys_at(schema, (*parent, key)):
            return f"It belongs under '{key}': indent it there."
    for depth in reversed(range(len(parent))):
        if name in _keys_at(schema, parent[:depth]):
            return f"It belongs beside '{parent[depth]}': indent it less."
    return guess_key(name, keys)


def _keys_at(annotation: Any, path: KeyPath) -> list[str]:
    """The keys that the schema allows at a path; none where the user chooses the names."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {info.alias or name: info for name, info in annotation.model_fields.items()}
        if not path:
            return list(files.Asset.model_fields if annotation is files.LocalAsset else fields)
        return _keys_at(fields[str(path[0])].annotation, path[1:]) if path[0] in fields else []
    if getattr(annotation, "__origin__", None) in (dict, list) and not hasattr(
        annotation, "__metadata__"
    ):
        return _keys_at(get_args(annotation)[-1], path[1:]) if path else []
    return next((keys for part in get_args(annotation) if (keys := _keys_at(part, path))), [])
