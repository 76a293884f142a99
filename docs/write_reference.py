"""Writes case-files.md from the schema: make reference"""

import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from trajrun.case.schema import files, limits, operation, parts, time
from trajrun.case.schema.keys import usage_of
from trajrun.case.schema.values import Kind

PAGE = Path(__file__).with_name("case-files.md")
SECTIONS: list[type[BaseModel]] = [
    files.Case, files.Solver, files.Sweep, time.PartitionRule, files.System, time.Time,
    time.Periods, time.CalendarStep, time.TimeSeries, time.SeriesProfile, time.SeriesSource,
    time.Horizon, files.Emissions, files.Scenario, files.Risk, files.Reliability, files.Standard,
    files.Country, parts.Asset, parts.Capacity, operation.StartType, operation.CostStep,
    operation.Outage,
    parts.Link, parts.Flow, parts.Transport, operation.Reserve, limits.Limit, limits.FlowTerm,
]  # fmt: skip
INTRODUCTION = """\
<!-- Generated from trajrun/case/schema by `make reference`. -->
# Case files

A case file says what to run; its system says what could be built and what must be served.
`trajrun init DIR` writes a commented example, and [the model](model.md) has the equations.

- Paths are relative to the file that holds them.
- Flags override the file. `--set KEY=VALUE` overrides any key, as in
  `--set system.links.1.capacity=2000`; the value `null` removes one. A technology's key also
  replaces each country's and plant's own value.
- What is *by year* is one number, or `{2030: 10, 2040: 8}` with every milestone year.
- A *profile* is a column's name, one number, or a list with a value for each time step, period
  after period.
- Keys in hours take any multiple of the time step.
- `1e3` is a number; `NO` and `off` are text. Anchors and `<<` work; tags are refused.
"""
# The schema's words for a value are those of its error messages, which a table does not need.
SHORTER = {
    "a profile's name, a number or a list of numbers": "profile",
    r",? (or )?one by year": ", by year",
    r",? or a profile": ", profile",
    r"a number from (\S+) up": r"≥ \1",
    r"a number (from |(?=above))": "",
    r"from (\S+) up": r"≥ \1",
    "true or false": "true/false",
    "a mapping, each": "by name:",
    "a list, each": "list:",
    r"(, )?\bor a list of them": ", or list",
    r"\ba (?=number|list|whole|year)": "",
}
UNLESS_GIVEN = re.compile(r" ?Unless given: (.*)\.$")


def reference() -> str:
    return INTRODUCTION + "".join(map(_section, SECTIONS)) + _of_other_tools()


def _section(model: Any) -> str:
    """An asset's keys are grouped by the types that take them."""
    head, groups = ["| Key | Value | Default | Meaning |", "|---|---|---|---|"], defaultdict(list)
    for name, field in _fields(model, False).items():
        types = usage_of(field).only if model is parts.Asset else ()
        groups[types or ()].append(_row(model, name, field))
    lines = ["", f"## {model.__name__}", "", model.__doc__]
    for types, rows in sorted(groups.items(), key=lambda group: -len(group[0] or range(9))):
        lines += (
            ["", f"### Of a {', '.join(types[:-1])}{' or ' * bool(types[1:])}{types[-1]}"]
            if types
            else []
        )
        lines += ["", *head, *rows]
    return "\n".join([*lines, ""])


def _of_other_tools() -> str:
    text = (
        "These reproduce a habit of PyPSA, Tulipa or an earlier release, and "
        "[the readers](other-tools.md) write them. A case of your own does not need them."
    )
    head = ["| Of | Key | Value | Default | Meaning |", "|---|---|---|---|---|"]
    rows = [
        f"| {model.__name__} {_row(model, name, field)}"
        for model in SECTIONS
        for name, field in _fields(model, True).items()
    ]
    return "\n".join(["", "## Keys for other tools' models", "", text, "", *head, *rows, ""])


def _fields(model: Any, mimics: bool) -> dict[str, FieldInfo]:
    inherited = model.__base__.model_fields if model.__base__ in SECTIONS else {}
    return {
        name: field
        for name, field in model.model_fields.items()
        if name not in inherited and usage_of(field).mimics == mimics
    }


def _row(model: type[BaseModel], name: str, field: FieldInfo) -> str:
    meaning, default, usage = field.description or "", _default(field), usage_of(field)
    if not default and (found := UNLESS_GIVEN.search(meaning)):
        meaning, default = meaning[: found.start()], found[1]
    if usage.only and (model is limits.Limit or (model is parts.Asset and usage.mimics)):
        meaning += f" *({', '.join(usage.only)})*"
    return f"| `{field.alias or name}` | {_words(field)} | {default} | {meaning} |"


def _words(field: FieldInfo) -> str:
    kinds = [entry.words for entry in field.metadata if isinstance(entry, Kind)]
    words = kinds[0] if kinds else _type_words(field.annotation)
    for long, short in SHORTER.items():
        words = re.sub(long, short, words)
    return words


def _type_words(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if kinds := [entry.words for entry in arguments if isinstance(entry, Kind)]:
        return kinds[0]
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in arguments)
    if origin in (list, dict):
        return f"{'a list' if origin is list else 'a mapping'}, each {_type_words(arguments[-1])}"
    if arguments:
        return _type_words(arguments[0])
    name = next(base.__name__ for base in annotation.__mro__ if base in SECTIONS)
    return f"[{name}](#{name.lower()})"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, [], {}) or isinstance(field.default, BaseModel):
        return ""
    value = list(field.default) if isinstance(field.default, dict) else field.default
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`".replace('"', "")


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
