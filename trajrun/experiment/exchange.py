"""Cases and models in and out: `init`, `convert` and `export`."""

import json
import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array, ranges
from trajrun.case.dataset.scenarios import scenario_name, scenarios_of
from trajrun.case.dataset.standards import requirements_of
from trajrun.case.dataset.variables import period_steps_of
from trajrun.case.loading import load_case, load_translated
from trajrun.case.network.expansion import PROFILE_KEYS
from trajrun.case.schema.keys import profile_keys
from trajrun.case.schema.time import Periods
from trajrun.case.settings import reconfigure
from trajrun.case.sources.bundled import ROOT, bundled_cases
from trajrun.errors import refusal
from trajrun.experiment.adaptive.choice import adapted
from trajrun.experiment.scenarios.as_model import build_model
from trajrun.files.tables import column_key
from trajrun.files.yaml_reader import dump_yaml
from trajrun.formats.reading import format_of
from trajrun.model.keys import keys_by_position
from trajrun.results import files
from trajrun.results.former_rules import for_solving
from trajrun.results.migrations import read_stored_case
from trajrun.results.ownership import run_record
from trajrun.solving.backends.export import write_problem
from trajrun.solving.problem import Problem


def write_starter(folder: Path, time_series: bool = False) -> list[Path]:
    sources = sorted((ROOT / "data" / ("starter-year" if time_series else "starter")).iterdir())
    return _write_case_files(folder, {path.name: path.read_text("utf-8") for path in sources})


def _write_case_files(folder: Path, texts: dict[str, str]) -> list[Path]:
    files.recover(folder)
    files.recover(folder.parent)
    with files.whole_set(folder / "case.yaml") as new:
        for name, text in texts.items():
            (new / name).write_text(text, encoding="utf-8")
    return [folder / name for name in texts]


def convert(source: Path, folder: Path) -> list[Path]:
    if not (foreign := format_of(source)):
        cause = (
            "this is no model of another tool"
            if source.exists()
            else "there is no such file or folder"
        )
        raise refusal(source, cause, "Name a PyPSA network, a Tulipa folder or a pglib-uc file.")
    case, translation = load_translated(source, foreign)
    system, every = (
        translation.system.data,
        [translation.profiles, *translation.of_scenarios.values()],
    )
    headers = _headers([name for profiles in every for own in profiles.values() for name in own])
    layers = system.get("scenarios", {})
    for own in (system, *layers.values()):
        _name_columns(own, headers)
    tables = {}
    for rank, one in enumerate(scenarios_of(case)):
        name = scenario_name(one) or ""
        profiles, holder = translation.in_scenario(name).profiles, layers.get(name, system)
        for year, own in profiles.items():
            file = (
                "profiles"
                + f"-scenario-{rank + 1}" * bool(layers)
                + f"-{year}" * bool(year)
                + ".csv"
            )
            tables[file] = _profile_table(one, year, {headers[n]: v for n, v in own.items()})
            place = holder.setdefault("years", {}).setdefault(str(year), {}) if year else holder
            place["profiles"] = file
    system = {key: system[key] for key in sorted(system, key="profiles".__ne__)}
    texts = {
        "case.yaml": f"name: {json.dumps(case.attrs['name'], ensure_ascii=False)}\n"
        "system: system.yaml\n",
        "system.yaml": f"# Converted from {foreign.words}.\n" + dump_yaml(system),
    } | tables
    return _write_case_files(folder, texts)


def _name_columns(system: dict[str, Any], headers: dict[str, str]) -> None:
    limits, years = system.get("limits", {}).values(), system.get("years")
    entries = [
        *system.get("assets", {}).values(),
        *system.get("flows", []),
        *system.get("reserves", {}).values(),
        *limits,
        *(
            own.get("periods", {})
            for own in (system, *(years.values() if isinstance(years, dict) else ()))
        ),
        *(term for limit in limits for term in limit.get("flows", [])),
    ]
    for entry in entries:
        for key in (*PROFILE_KEYS, *profile_keys(Periods)):
            if isinstance(entry.get(key), str):
                entry[key] = headers[entry[key]]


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


def case_to_export(source: str, options: dict[str, Any]) -> xr.Dataset:
    """Of a run, the case that its tables are of."""
    if source in bundled_cases() or not run_record(Path(source)):
        return load_case(source, **options)
    return reconfigure(for_solving(read_stored_case(Path(source))), **options)


def export_model(case: xr.Dataset, path: Path, force: bool = False) -> None:
    if path.suffix not in (".lp", ".mps"):
        raise refusal(path, "the file's ending gives its format", "End it in .lp or .mps.")
    if path.exists() and not force:
        raise refusal(path, "this file exists already", "Choose another, or add --force.")
    lazy = {"n_minus_1": case["contingency"].any(), "reliability": requirements_of(case)}
    for key in (key for key, is_given in lazy.items() if is_given):
        cause = "its constraints are found while solving, so the file would lack them"
        raise refusal(f"system.{key}", cause, f"Add --set system.{key}=null.")
    files.check_writable(path)
    model = build_model(adapted(case))
    columns, rows = (_readable(keys_by_position(model, of_rows)) for of_rows in (False, True))
    with files.whole_file(path) as scratch:
        write_problem(Problem.of(model), scratch, columns, rows)


def _readable(keys: pd.DataFrame) -> list[str]:
    """Names such as flow(NL_Coal,NL_Balance,2030,p1,h4_6), in characters that all solvers read."""
    keys = keys.reindex(
        columns=[
            "family",
            "asset",
            "to_asset",
            "year",
            "period",
            "start",
            "end",
            "scenario",
            "entry",
        ]
    )
    plain: dict[str, str] = {}
    for name in pd.unique(
        np.concatenate([keys[k].dropna() for k in ("asset", "to_asset", "scenario")])
    ):
        ascii_only = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        word = re.sub(r"\W", "_", ascii_only)[:80]
        plain[name] = word if word and word not in plain.values() else f"{word}.{len(plain)}"
    names = []
    for family, asset, target, year, period, start, end, scenario, entry in keys.itertuples(
        index=False
    ):
        parts = [plain[name] for name in (scenario, asset, target) if isinstance(name, str)]
        parts += [f"{year:.0f}"] if pd.notna(year) else []
        parts += [f"p{period:.0f}"] if pd.notna(period) else []
        parts += [f"h{start:.0f}_{end:.0f}"] if pd.notna(start) else []
        parts += [f"{entry:.0f}"] if pd.notna(entry) and family != "one" else []
        names.append(f"{family}({','.join(parts)})" if parts else family)
    counts = pd.Series(names).groupby(names).cumcount()
    return [
        f"{name}_{count + 1}" if count else name for name, count in zip(names, counts, strict=True)
    ]
