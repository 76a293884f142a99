"""Finding a case and its system, and applying `--set`."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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


def read_source(
    source: CaseSource, overrides: dict[str, Any], findings: Findings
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
    over_scenarios: set[Origin] = set()
    translation = _read_system(document, overrides, findings, over_scenarios) or translation
    set_keys(document, overrides, findings)
    for key in (key for key in overrides if key.startswith("system.")):
        over_scenarios.add(override(document, key, overrides[key]).origin(()))
    refuse_hidden_keys(document, over_scenarios, findings)
    return document, translation


def _read_system(
    document: Document,
    overrides: dict[str, Any],
    findings: Findings,
    over_scenarios: set[Origin],
    depth: int = 0,
) -> Translation | None:
    """It takes those of the overrides that its files are read with.

    `over_scenarios` gathers the keys that are laid over a base with scenarios.
    """
    translation = None
    if depth > MOST_BASES:
        place = document.origin(("system",)).place
        raise refusal(place, "the bases go round in a circle", "Remove one of them.")
    if isinstance(name := document.data.get("system"), str):
        system, translation = _named_system(document, name, findings, over_scenarios, depth)
        document.put(("system",), system)
    for key in [key for key in overrides if TABLE_KEY.fullmatch(key) or key in _READ_WITH]:
        put_override(document, key, overrides.pop(key))
    if not isinstance(given := document.data.get("system"), dict):
        return translation
    if isinstance(given.get("base"), str):
        origin = document.origin(("system", "base"))
        under = Document({"system": given.pop("base")}, {(): origin})
        translation = _read_system(under, {}, findings, over_scenarios, depth + 1)
        system = under.part(("system",))
        expand_tables(document, findings, system.data)
        layer = document.part(("system",))
        if "scenarios" in system.data:
            over_scenarios.update(layer.origins.values())
        lay_over(system, layer, findings)
    else:
        expand_tables(document, findings, {})
        system = document.part(("system",))
        give_defaults(system)
    document.put(("system",), system)
    return translation


def _named_system(
    document: Document, name: str, findings: Findings, over_scenarios: set[Origin], depth: int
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
    of_case = _read_system(read, {}, findings, over_scenarios, depth + 1)
    if settings := [f"'{key}'" for key in read.data if key not in ("system", "name")]:
        findings.notice(
            f"{document.origin(('system',)).place}: {name} is a case, of which only the system "
            f"is taken. To keep its {some(settings)}, give that here too."
        )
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
    # Results are often saved in a folder named after the bundled case.
    if str(source) in bundled and not (
        is_folder and (any(path.glob("asset.*")) or is_network(path))
    ):
        return bundled[str(source)]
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
