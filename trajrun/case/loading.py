"""From a file, a folder or a name to a validated Dataset."""

import contextlib
import json
import os
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from trajrun.case import limits, rules
from trajrun.case.bundled import bundled_cases
from trajrun.case.dataset import build_dataset
from trajrun.case.document import Document, KeyPath, Origin
from trajrun.case.network import PROFILE_KEYS, Network, Part, count_parts, expand
from trajrun.case.partitions import check_rules
from trajrun.case.reference import reference_data
from trajrun.case.schema.files import Case, System
from trajrun.case.schema.validation import Reporter, validate
from trajrun.case.settings import configure, dump_settings, notice_unswitched, put_options
from trajrun.case.time_series import read_time_series
from trajrun.case.tulipa.reader import read_tulipa
from trajrun.case.yaml_reader import parse_yaml, read_yaml
from trajrun.case.years import Wanted, Year, given_periods, notice_odd_weights, read_profiles
from trajrun.choices import DEFAULT_CASE
from trajrun.errors import Findings, InputError, log, refusal, suggest

CaseSource = str | os.PathLike[str] | Mapping[str, Any]


def load_case(
    source: CaseSource = DEFAULT_CASE,
    *,
    overrides: Mapping[str, Any] | None = None,
    max_size: int | None = None,
    **options: Any,
) -> xr.Dataset:
    """Read a YAML file, a Tulipa folder, a bundled case or a mapping into an xarray Dataset.

    `options` are the command line's flags (`variant`, `resolution`, `countries`, `gap`, ...), and
    `overrides` is its `--set`, as in `{"system.emissions.cap": 1e6}`. Raises `InputError` with
    every fault found; notices go to the logger "trajrun".
    """
    findings, started = Findings(), time.perf_counter()
    with collecting(findings):
        document, given_profiles = _read(source, dict(overrides or {}), findings)
        put_options(document, options)
        case = _build(Reporter(document, findings), given_profiles, max_size or limits.MODEL_SIZE)
    for notice in findings.notices:
        log.warning(notice)
    findings.raise_faults()
    return case.assign_attrs(notices=findings.notices, load_seconds=time.perf_counter() - started)


def parse_override(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, with the value written as in a case file."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise refusal(f"--set {text}", "this is not KEY=VALUE", "Write it as solver.gap=1e-3.")
    findings = Findings()
    document = parse_yaml(value, f"--set {key}", Path(), findings)
    findings.raise_faults()
    return key.strip(), document.data


@contextlib.contextmanager
def collecting(findings: Findings) -> Iterator[None]:
    """Add a fault that ends a step to those found before it."""
    try:
        yield
    except InputError as error:
        findings.faults.extend(error.faults)


def _read(
    source: CaseSource, overrides: dict[str, Any], findings: Findings
) -> tuple[Document, dict[str, Any] | None]:
    if isinstance(source, Mapping):
        document = Document(_plain(source), {(): Origin("the case")})
        document.data.setdefault("name", "case")
    elif (path := _locate(source)).is_dir():
        document = Document({"system": "."}, {(): Origin(str(path), path)})
        document.data["name"] = path.resolve().name or "case"
    else:
        document = read_yaml(path, findings)
        document.data.setdefault("name", path.stem)
    if "system" in overrides:
        _override(document, "system", overrides.pop("system"))
    profiles = None
    if isinstance(name := document.data.get("system"), str):
        if name.startswith("reference:"):
            path = reference_data(name.removeprefix("reference:"))
        else:
            path = document.file(("system",), name)
        if path.is_dir():
            system, profiles = read_tulipa(path, findings)
        else:
            system = read_yaml(path, findings)
        document.put(("system",), system)
    for key, value in overrides.items():
        _override(document, key, value)
    return document, profiles


def _plain(data: Any) -> Any:
    return json.loads(
        json.dumps(data, default=lambda value: getattr(value, "tolist", value.__str__)())
    )


def _override(document: Document, key: str, value: Any) -> None:
    origin = Origin(f"--set {key}", names_key=not isinstance(value, dict))
    document.put(tuple(key.split(".")), Document(_plain(value), {(): origin}))


def _locate(source: str | os.PathLike[str]) -> Path:
    path, bundled = Path(source), bundled_cases()
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on impossible names)
        return path
    if os.path.isfile(path / "case.yaml"):  # noqa: PTH113
        return path / "case.yaml"
    is_folder = os.path.isdir(path)  # noqa: PTH112
    # Results are often saved in a folder named after the bundled case.
    if str(source) in bundled and not (is_folder and any(path.glob("asset.*"))):
        return bundled[str(source)]
    if is_folder:
        return path
    cause = "there is no such file, folder or bundled case"
    raise refusal(source, cause, suggest(source, [*bundled, *map(str, Path().glob("*.yaml"))]))


def _build(reporter: Reporter, given_profiles: dict[str, Any] | None, max_size: int) -> xr.Dataset:
    spec = validate(Case, reporter)
    system, place = spec.system, reporter.document.place(("system",))
    limits.check_model_size(place, count_parts(system), 24, max(max_size, limits.MODEL_SIZE))
    whole = expand(system, reporter)
    rules.check_network(whole, system, reporter)
    _check_choices(spec, whole, reporter)
    known = [name for name in spec.countries or [] if name in whole.countries()]
    network = whole.within(known) if known else whole
    if len(whole.flows) >= len(system.flows):
        rules.check_reach(network, reporter)
    years = _years(system, network, given_profiles, reporter)
    if not network.flows:
        reporter.lacks(("system",), "the case has no flows", "Add 'countries' or 'flows'.")
    if not years or not network.flows:
        reporter.findings.raise_faults()
    parts, hours = len(network.assets) + len(network.flows), sum(y.hours.sum() for y in years)
    limits.check_model_size(place, parts, int(hours), max_size)
    case = build_dataset(network, years, system, reporter)
    names, ends = list(whole.assets), list(whole.flows)
    check_rules(spec.partitions, ("partitions",), names, ends, case, reporter)
    check_rules(system.partitions or [], ("system", "partitions"), names, ends, case, reporter)
    reporter.findings.raise_faults()
    if system.partitions is None:
        spec.resolution = spec.resolution or 1
    case.attrs = {
        "name": spec.name,
        "description": system.description or "",
        "currency": system.currency,
        "settings": dump_settings(spec),
        "system_partitions": json.dumps(
            system.model_dump(include={"partitions"}, exclude_none=True).get("partitions")
        ),
        "profile_errors": json.dumps({year.number: year.errors for year in years if year.errors}),
    }
    notice_unswitched(case, spec, reporter.findings)
    return configure(case, spec, reporter)


def _check_choices(spec: Case, network: Network, reporter: Reporter) -> None:
    committed = {
        part.spec.technology
        for part in network.assets.values()
        if rules.own_commitment(part.spec) != "none"
    }
    choices = (
        ("countries", "country", network.countries()),
        ("variant_technologies", "committed technology", sorted(map(str, committed))),
    )
    for key, noun, known in choices:
        for name in getattr(spec, key) or []:
            if name not in known:
                reporter.fault((key,), f"there is no {noun} '{name}'", suggest(name, known))
    for key in ("resolutions", "variants"):
        listed = getattr(spec.sweep, key)
        if not listed or len(set(listed)) < len(listed):
            reporter.fault(
                ("sweep", key), "the list is empty or repeats an entry", "Give each once."
            )


def _wanted_profiles(network: Network) -> Wanted:
    wanted: Wanted = {}
    parts: list[Part[Any]] = [*network.assets.values(), *network.flows.values()]
    for part in parts:
        for key in (*PROFILE_KEYS, "price_profile"):
            if isinstance(name := getattr(part.spec, key, None), str):
                wanted.setdefault(name, part.at(key))
    return wanted


def _years(
    system: System, network: Network, given_profiles: dict[str, Any] | None, reporter: Reporter
) -> list[Year]:
    """Every milestone year, or none if one of them is at fault."""
    wanted = _wanted_profiles(network)
    if not system.years:
        reporter.fault(("system", "years"), "there is no year", "List one, as in [2030].")
    years = [
        _year(n, system, network, wanted, given_profiles, reporter) for n in sorted(system.years)
    ]
    return [] if None in years else [year for year in years if year]


def _year(
    number: int,
    system: System,
    network: Network,
    wanted: Wanted,
    given_profiles: dict[str, Any] | None,
    reporter: Reporter,
) -> Year | None:
    own, own_path = system.years[number], ("system", "years", str(number))

    def lookup(key: str) -> tuple[Any, KeyPath]:
        if getattr(own, key):
            return getattr(own, key), (*own_path, key)
        replaced = own.periods if key == "time_series" else own.time_series
        return None if replaced else getattr(system, key), ("system", key)

    (periods, path), (table, table_path) = lookup("periods"), lookup("profiles")
    series, series_path = lookup("time_series")
    year = None
    if series and (periods or table):
        cause = "'time_series' stands in place of 'periods' and 'profiles'"
        reporter.fault(series_path, cause, "Remove one or the other.")
    elif series:
        path = series_path
        with collecting(reporter.findings):
            year = read_time_series(number, series, path, wanted, network, reporter)
    elif not periods:
        reporter.lacks(("system",), f"{number} has no periods", "Give 'periods' or 'time_series'.")
    elif (year := given_periods(number, periods, path, reporter)) and table:
        with collecting(reporter.findings):
            read_profiles(year, table, table_path, wanted, reporter)
    elif year and ("system", "profiles") not in reporter.dropped:
        year.profiles = {
            name: values
            for name, values in (given_profiles or {}).items()
            if len(values) == year.hours.sum()
        }
        for name in wanted.keys() - year.profiles.keys():
            mend = suggest(name, year.profiles) if year.profiles else "Name a table in 'profiles'."
            reporter.fault(wanted[name], f"there is no profile '{name}' for these periods", mend)
    if year:
        notice_odd_weights(year, path, reporter)
    return year
