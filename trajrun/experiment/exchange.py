"""Cases and models in and out: `init`, `convert` and `export`."""

import json
import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array, ranges
from trajrun.case.dataset.variables import period_steps_of
from trajrun.case.loading import load_translated
from trajrun.case.network.expansion import PROFILE_KEYS
from trajrun.case.schema.keys import profile_keys
from trajrun.case.schema.time import Periods
from trajrun.case.sources.bundled import ROOT
from trajrun.errors import refusal
from trajrun.experiment.adaptive.choice import adapted
from trajrun.files.tables import column_key
from trajrun.files.yaml_reader import dump_yaml
from trajrun.formats.reading import format_of
from trajrun.model.build import build_model
from trajrun.model.keys import keys_by_position
from trajrun.results import files
from trajrun.solving.problem import Problem
from trajrun.solving.solvers.export import write_problem


def write_starter(folder: Path, time_series: bool = False) -> list[Path]:
    sources = sorted((ROOT / "data" / ("starter-year" if time_series else "starter")).iterdir())
    targets = _new_files(folder, [source.name for source in sources])
    for source, target in zip(sources, targets, strict=True):
        files.write_text(source.read_text(encoding="utf-8"), target)
    return targets


def _new_files(folder: Path, names: list[str]) -> list[Path]:
    targets = [folder / name for name in names]
    for target in targets:
        if target.exists():
            raise refusal(target, "this file exists already", "Choose another folder.")
    files.check_writable(targets[0])
    return targets


def convert(source: Path, folder: Path) -> list[Path]:
    if not (foreign := format_of(source)):
        cause = (
            "this is no model of another tool"
            if source.exists()
            else "there is no such file or folder"
        )
        raise refusal(source, cause, "Name a PyPSA network, a Tulipa folder or a pglib-uc file.")
    case, (document, profiles, _) = load_translated(source, foreign)
    system, headers = document.data, _headers([name for own in profiles.values() for name in own])
    limits = system.get("limits", {}).values()
    entries = [
        *system["assets"].values(),
        *system.get("flows", []),
        *system.get("reserves", {}).values(),
        *limits,
        system.get("periods", {}),
        *(term for limit in limits for term in limit.get("flows", [])),
    ]
    for entry in entries:
        for key in (*PROFILE_KEYS, *profile_keys(Periods)):
            if isinstance(entry.get(key), str):
                entry[key] = headers[entry[key]]
    tables = {}
    for year, own in profiles.items():
        name = "profiles.csv" if year is None else f"profiles-{year}.csv"
        tables[name] = _profile_table(case, year, {headers[n]: v for n, v in own.items()})
        if year is None:
            system = {"profiles": name} | system
        else:
            system["years"][str(year)]["profiles"] = name
    texts = {
        "case.yaml": f"name: {json.dumps(case.attrs['name'], ensure_ascii=False)}\n"
        "system: system.yaml\n",
        "system.yaml": f"# Converted from {foreign.words}.\n" + dump_yaml(system),
    } | tables
    targets = _new_files(folder, list(texts))
    for target, text in zip(targets, texts.values(), strict=True):
        files.write_text(text, target)
    return targets


def _profile_table(case: xr.Dataset, year: int | None, profiles: dict[str, Array]) -> str:
    years = case["period_year"].values
    period, step = ranges(period_steps_of(case)[years == (year or years[0])])
    table = pd.DataFrame({"period": period + 1, "hour": step + 1} | profiles)
    return table.to_csv(index=False, lineterminator="\n")


def _headers(names: list[str]) -> dict[str, str]:
    """Headers that stay distinct whatever their case, and that no spreadsheet runs as a formula."""
    headers, taken = {}, {"period", "hour"}
    for name in dict.fromkeys(names):
        header = name
        while column_key(header) in taken or header[0] in "=+-@":
            header = f"profile_{header}"
        headers[name] = header
        taken.add(column_key(header))
    return headers


def export_model(case: xr.Dataset, path: Path, force: bool = False) -> None:
    if path.suffix not in (".lp", ".mps"):
        raise refusal(path, "the file's ending gives its format", "End it in .lp or .mps.")
    if path.exists() and not force:
        raise refusal(path, "this file exists already", "Choose another, or add --force.")
    files.check_writable(path)
    model = build_model(adapted(case))
    columns, rows = (_readable(keys_by_position(model, of_rows)) for of_rows in (False, True))
    with files.whole_file(path) as scratch:
        write_problem(Problem.of(model), scratch, columns, rows)


def _readable(keys: pd.DataFrame) -> list[str]:
    """Names such as flow(NL_Coal,NL_Balance,2030,p1,h4_6), in characters that all solvers read."""
    keys = keys.reindex(columns=["family", "asset", "to_asset", "year", "period", "start", "end"])
    plain: dict[str, str] = {}
    for name in pd.unique(np.append(keys["asset"].dropna(), keys["to_asset"].dropna())):
        ascii_only = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        word = re.sub(r"\W", "_", ascii_only)[:80]
        plain[name] = word if word and word not in plain.values() else f"{word}.{len(plain)}"
    names = []
    for family, asset, target, year, period, start, end in keys.itertuples(index=False):
        parts = [plain[name] for name in (asset, target) if isinstance(name, str)]
        parts += [f"{year:.0f}"] if pd.notna(year) else []
        parts += [f"p{period:.0f}"] if pd.notna(period) else []
        parts += [f"h{start:.0f}_{end:.0f}"] if pd.notna(start) else []
        names.append(f"{family}({','.join(parts)})" if parts else family)
    return names
