"""Finding a case and its system, and applying `--set`."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trajrun.case.settings import put_options
from trajrun.case.sources.bundled import bundled_cases
from trajrun.case.sources.layers import lay_over, set_keys
from trajrun.case.sources.plant_tables import TABLE_KEY, expand_tables
from trajrun.case.sources.reference import reference_data
from trajrun.case.sources.scenarios import refuse_hidden_keys
from trajrun.case.sources.technologies import give_defaults
from trajrun.errors import Findings, InputError, refusal, some, suggest
from trajrun.files.document import Document, Origin, override, plain_data, put_override
from trajrun.files.table_files import SUFFIXES
from trajrun.files.yaml_reader import parse_yaml, read_yaml
from trajrun.formats.pypsa.opening import IN_MEMORY, is_in_memory, is_network
from trajrun.formats.reading import format_of, translate_in_memory
from trajrun.formats.translation import Translation

CaseSource = str | os.PathLike[str] | Mapping[str, Any]  # or a `pypsa.Network`
MOST_BASES = 20
_READ_WITH = ("system.base", "system.currency")


@dataclass
class _Bases:
    """What is gathered on the way through a case's bases."""

    over_scenarios: set[Origin] = field(default_factory=set)  # keys laid over a base with any
    settings: list[tuple[str, str, list[str]]] = field(default_factory=list)  # place, case, keys


def read_source(
    source: CaseSource, overrides: dict[str, Any], options: dict[str, Any], findings: Findings
) -> tuple[Document, Translation | None]:
    """The case with its system in place, and the other tool's model that it rests on, if any."""
    translation = None
    if is_in_memory(source):
        translation = translate_in_memory(source, findings)
        name = str(getattr(source, "name", "")).strip() or "network"
        document = Document({"name": name}, {(): Origin(str(IN_MEMORY))})
        document.put(("system",), translation.system)
    elif isinstance(source, Mapping):
        document = Document(plain_data(source), {(): Origin("the case")})
        document.data.setdefault("name", "case")
    elif format_of(path := _locate(source)):
        folder, name = (path, ".") if path.is_dir() else (path.parent, path.name)
        document = Document({"system": name}, {(): Origin(str(path), folder)})
        document.data["name"] = foreign_name(path)
    elif path.suffix.lower() in (*SUFFIXES, ".xls"):
        mend = "Name it in a case's time_series.file; 'trajrun init DIR --time-series' writes one."
        document = _case_or(refusal(path, "this is a table, not a case", mend), path, findings)
        document.data.setdefault("name", path.stem)
    else:
        document = read_yaml(path, findings)
        document.data.setdefault("name", path.stem)
    if "system" in overrides:
        put_override(document, "system", overrides.pop("system"))
        translation = None
    bases = _Bases()
    translation = _read_system(document, overrides, findings, bases) or translation
    set_keys(document, overrides, findings)
    for key in (key for key in overrides if key.startswith("system.")):
        bases.over_scenarios.add(override(document, key, overrides[key]).origin(()))
    refuse_hidden_keys(document, bases.over_scenarios, findings)
    put_options(document, options)
    for place, name, keys in bases.settings:
        if lost := [f"'{key}'" for key in keys if key not in _settings_in(document)]:
            findings.notice(
                f"{place}: {name} is a case, of which only the system is taken. "
                f"To keep its {some(lost)}, give that here too."
            )
    return document, translation


def _settings_in(case: Document) -> list[str]:
    """Such as `resolution` and `solver.gap`."""
    found = []
    for key, value in case.data.items():
        if key not in ("system", "name"):
            found += [f"{key}.{inner}" for inner in value] if isinstance(value, dict) else [key]
    return found


def _read_system(
    document: Document,
    overrides: dict[str, Any],
    findings: Findings,
    bases: _Bases,
    depth: int = 0,
) -> Translation | None:
    """It takes those of the overrides that its files are read with."""
    translation = None
    if depth > MOST_BASES:
        place = document.origin(("system",)).place
        raise refusal(place, "the bases go round in a circle", "Remove one of them.")
    if isinstance(name := document.data.get("system"), str):
        system, translation = _named_system(document, name, findings, bases, depth)
        document.put(("system",), system)
    for key in [key for key in overrides if TABLE_KEY.fullmatch(key) or key in _READ_WITH]:
        put_override(document, key, overrides.pop(key))
    if not isinstance(given := document.data.get("system"), dict):
        return translation
    if isinstance(given.get("base"), str):
        origin = document.origin(("system", "base"))
        under = Document({"system": given.pop("base")}, {(): origin})
        translation = _read_system(under, {}, findings, bases, depth + 1)
        system = under.part(("system",))
        expand_tables(document, findings, system.data)
        layer = document.part(("system",))
        if "scenarios" in system.data:
            bases.over_scenarios.update(layer.origins.values())
        lay_over(system, layer, findings)
    else:
        expand_tables(document, findings, {})
        system = document.part(("system",))
        give_defaults(system)
    document.put(("system",), system)
    return translation


def _named_system(
    document: Document, name: str, findings: Findings, bases: _Bases, depth: int
) -> tuple[Document, Translation | None]:
    if name.startswith("reference:"):
        path = reference_data(name.removeprefix("reference:"))
    else:
        path = document.file(("system",), name)
    if name in bundled_cases() and not os.path.exists(path):  # noqa: PTH110 (as in `_locate`)
        path = bundled_cases()[name]
    if foreign := format_of(path):
        return (translation := foreign.translate(path, findings)).system, translation
    if "system" not in (read := read_yaml(path, findings)).data:
        return read, None
    of_case = _read_system(read, {}, findings, bases, depth + 1)
    bases.settings.append((document.origin(("system",)).place, name, _settings_in(read)))
    return read.part(("system",)), of_case


def foreign_name(path: Path) -> str:
    return (path.resolve().name if path.is_dir() else path.stem) or "case"


def _case_or(error: InputError, path: Path, findings: Findings) -> Document:
    """Notepad may have added .txt to a case's name."""
    with contextlib.suppress(InputError):
        if "system" in (document := read_yaml(path, findings)).data:
            return document
    raise error


def _locate(source: str | os.PathLike[str]) -> Path:
    path, bundled = Path(source), bundled_cases()
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on impossible names)
        return path
    if os.path.isfile(path / "case.yaml"):  # noqa: PTH113
        return path / "case.yaml"
    is_folder = os.path.isdir(path)  # noqa: PTH112
    is_run = os.path.isfile(path / "run.json")  # noqa: PTH113
    # Results are often saved in a folder named after the bundled case.
    if str(source) in bundled and not (
        is_folder and (any(path.glob("asset.*")) or is_network(path))
    ):
        return bundled[str(source)]
    if is_run:
        mend = "Name its case. To operate its plan, use 'trajrun replay', or give it as --plan."
        raise refusal(source, "this is a run's folder, not a case", mend)
    if is_folder:
        return path
    cause = "there is no such file, folder or bundled case"
    raise refusal(source, cause, suggest(source, [*bundled, *map(str, Path().glob("*.yaml"))]))


def parse_override(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, with the value written as in a case file."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise refusal(f"--set {text}", "this is not KEY=VALUE", "Write it as solver.gap=1e-3.")
    findings = Findings()
    document = parse_yaml(value, f"--set {key}", Path(), findings)
    findings.raise_faults()
    return key.strip(), document.data


def parse_axis(text: str) -> tuple[str, list[Any]]:
    """`KEY=A,B`, where a value may itself be a list in brackets."""
    key, _, values = text.partition("=")
    if not (key.strip() and values.strip()):
        raise refusal(f"--vary {text}", "this is not KEY=A,B", "Write it as adaptive=false,true.")
    findings = Findings()
    document = parse_yaml(f"[{values}]", f"--vary {key}", Path(), findings)
    findings.raise_faults()
    return key.strip(), document.data
