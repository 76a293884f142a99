"""YAML to plain data with line numbers.

The tree is built from PyYAML's event stream, so no tag can construct an object, and scalars follow
YAML 1.2: `1e3` is a number, while `NO` and `off` are text.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from trajrun.errors import Findings, InputError, refusal
from trajrun.files import limits
from trajrun.files.document import Document, KeyPath, Origin
from trajrun.files.text import decode

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass
class _Node:
    value: Any  # a scalar, a list of nodes or a mapping of nodes
    line: int
    size: int = 1
    depth: int = 0


def read_yaml(path: Path, findings: Findings) -> Document:
    text = decode(limits.read_bytes(path, limits.YAML_BYTES), path, findings)
    document = parse_yaml(text, str(path), path.parent, findings)
    if not isinstance(document.data, dict):
        raise refusal(path, "it holds no 'key: value' lines", "'trajrun init DIR' writes a case.")
    return document


def parse_yaml(text: str, source: str, folder: Path, findings: Findings) -> Document:
    try:
        root = _Composer(yaml.parse(text, Loader=_LOADER), source, findings).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        mend = "Check the indentation, and put quotes round text that holds : * # [ or {."
        if "\t" in "".join(text.split("\n")[line - 1 : line]):
            mend = "Indent with spaces, not tabs."
        elif "\u00a0" in text:
            mend = "The file holds no-break spaces; replace them with plain ones."
        cause = f"this is not valid YAML ({error.problem})"
        raise refusal(f"{source}, line {line}", cause, mend) from None
    except (yaml.YAMLError, UnicodeError) as error:
        cause = f"this is not valid YAML ({str(error).splitlines()[0]})"
        raise refusal(source, cause, "Remove the character.") from None
    document = Document(None)
    origins: dict[int, Origin] = {}

    def unfold(node: _Node, path: KeyPath) -> Any:
        if node.line not in origins:
            origins[node.line] = Origin(f"{source}, line {node.line}", folder)
        document.origins[path] = origins[node.line]
        if isinstance(node.value, dict):
            return {key: unfold(child, (*path, key)) for key, child in node.value.items()}
        if isinstance(node.value, list):
            return [unfold(child, (*path, rank)) for rank, child in enumerate(node.value)]
        return node.value

    document.data = unfold(root, ())
    return document


class _Composer:
    def __init__(self, events: Iterator[Any], source: str, findings: Findings) -> None:
        self.events = events
        self.source = source
        self.findings = findings
        self.anchors: dict[str, _Node] = {}
        self.values = 0

    def document(self) -> _Node:
        roots = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                roots.append(self.node(event, 0))
                if len(roots) > 1 and roots[-1].value is not None:
                    raise self.refuse(event, "a second document starts here", "Remove the '---'.")
        return roots[0] if roots else _Node(None, 1)

    def refuse(self, event: Any, cause: str, mend: str) -> InputError:
        return refusal(f"{self.source}, line {_line(event)}", cause, mend)

    def node(self, event: Any, depth: int) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(
                    event,
                    f"the alias *{event.anchor} names no finished anchor",
                    "Put quotes round text that starts with *.",
                )
            node = self.anchors[event.anchor]
            self.admit(event, node.size, depth + node.depth)
            return node
        self.admit(event, 1, depth)
        if event.tag is not None and not event.tag.endswith(":str"):
            raise self.refuse(event, f"the tag {event.tag} is not allowed", "Write a plain value.")
        before = self.values
        node = _Node(None, _line(event))
        if isinstance(event, yaml.ScalarEvent):
            node.value = event.value if event.style or event.tag else _scalar(event.value)
        else:
            is_list = isinstance(event, yaml.SequenceStartEvent)
            node.value = self.sequence(depth) if is_list else self.mapping(depth)
            children = node.value if is_list else node.value.values()
            node.depth = 1 + max((child.depth for child in children), default=0)
            node.size += self.values - before
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def admit(self, event: Any, values: int, depth: int) -> None:
        self.values += values
        if depth > limits.YAML_DEPTH:
            cause = f"the nesting is deeper than the limit of {limits.YAML_DEPTH} levels"
            raise self.refuse(event, cause, "Flatten it.")
        if self.values > limits.YAML_VALUES:
            cause = f"with aliases expanded it passes the limit of {limits.YAML_VALUES:,} values"
            raise self.refuse(event, cause, "Move long lists to a table of profiles.")

    def sequence(self, depth: int) -> list[_Node]:
        items = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, depth + 1))
        return items

    def mapping(self, depth: int) -> dict[str, _Node]:
        merged: dict[str, _Node] = {}
        entries: dict[str, _Node] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.refuse(
                    event, "a key must be plain text", "Put quotes round text with { [ or *."
                )
            key, line = event.value.strip(), _line(event)
            node = self.node(next(self.events), depth + 1)
            if key == "<<":
                for base in reversed(node.value if isinstance(node.value, list) else [node]):
                    if not isinstance(base.value, dict):
                        raise self.refuse(event, "'<<' merges mappings only", "Name a mapping.")
                    merged.update(base.value)
            elif key in entries:
                self.findings.fault(
                    f"{self.source}, line {line}",
                    f"the key '{key}' is given twice (first on line {entries[key].line})",
                    "Keep one.",
                )
            else:
                entries[key] = _Node(node.value, line, node.size, node.depth)
        return merged | entries


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _scalar(text: str) -> Any:
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if len(text) < 400 and _FLOAT.fullmatch(text) else text


class _Dumper(yaml.SafeDumper):
    """Quotes the text that this module would otherwise read back as a number or a word."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = None if _scalar(text) == text else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_text)


def dump_yaml(data: Any) -> str:
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=96
    )
