"""From a file, a folder or a name to a validated Dataset."""

import copy
import json
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from trajrun.case.dataset.assembly import build_dataset
from trajrun.case.dataset.limits import check_limits
from trajrun.case.dataset.one_plan import check_one_plan
from trajrun.case.dataset.reserves import check_reserves
from trajrun.case.dataset.scenarios import stacked
from trajrun.case.dataset.standards import of_standards
from trajrun.case.network import rules
from trajrun.case.network.commitment import own_commitment
from trajrun.case.network.expansion import Network, count_parts, expand
from trajrun.case.network.line_names import check_contingencies, name_lines
from trajrun.case.network.splitting import with_single_units
from trajrun.case.plausibility.blocks import block_notices
from trajrun.case.plausibility.conservation import check_conservation
from trajrun.case.plausibility.lines import notice_lines
from trajrun.case.plausibility.partners import (
    notice_idle_keys,
    notice_idle_system_keys,
    notice_numbers_that_are_names,
    notice_repeated_state,
    notice_whole_caps,
)
from trajrun.case.plausibility.products import notice_joint_products, notice_mixed_carriers
from trajrun.case.plausibility.scales import notice_disproportions
from trajrun.case.plausibility.units import notice_odd_numbers
from trajrun.case.schema.files import Case
from trajrun.case.schema.validation import Reporter, UsersReporter, validate
from trajrun.case.settings import configure, dump_settings, notice_unswitched
from trajrun.case.size import LIMIT, check_blocks, check_steps
from trajrun.case.sources.finding import CaseSource, foreign_name, read_source
from trajrun.case.sources.scenarios import futures_of
from trajrun.case.sources.technologies import drop_defaults
from trajrun.case.time.dating import YEAR_IS_UNNAMED, dating_attribute
from trajrun.case.time.durations import check_durations, check_system_durations
from trajrun.case.time.long_storage import with_long_storage_seasonal
from trajrun.case.time.milestones import read_years
from trajrun.case.time.outages import with_outages
from trajrun.case.time.partitions import check_rules
from trajrun.choices import DEFAULT_CASE
from trajrun.errors import Findings, gathered, log, suggest
from trajrun.files.document import Document, Origin
from trajrun.files.limits import MODEL_SIZE
from trajrun.formats.reading import Format
from trajrun.formats.translation import NETWORK_FILE, Translation


def load_case(
    source: CaseSource = DEFAULT_CASE,
    *,
    overrides: Mapping[str, Any] | None = None,
    max_size: int | None = None,
    **options: Any,
) -> xr.Dataset:
    """Read a YAML file, another tool's model, a bundled case, a mapping or a `pypsa.Network`.

    `options` are the command line's flags (`variant`, `resolution`, `countries`, `gap`, ...), and
    `overrides` is its `--set`, as in `{"system.emissions.cap": 1e6}`. Raises `InputError` with
    every fault found; notices go to the logger "trajrun".
    """
    findings, started = Findings(), time.perf_counter()
    with findings.collecting():
        overrides = dict(overrides or {})
        if options.get("vary") is not None:  # so that paths among its values are not the file's
            overrides = {"sweep.vary": {}} | overrides
        document, translation = read_source(source, overrides, options, findings)
        case = _with_scenarios(document, translation, findings, max_size or MODEL_SIZE)
    _report(findings)
    if translation and translation.network_file:
        case = case.assign_attrs({NETWORK_FILE: json.dumps(translation.network_file)})
    return case.assign_attrs(notices=findings.notices, load_seconds=time.perf_counter() - started)


def load_translated(path: Path, foreign: Format) -> tuple[xr.Dataset, Translation]:
    """Another tool's model as a case, and as its reader gave it."""
    findings = Findings()
    with findings.collecting():
        translation = foreign.translate(path, findings)
        document = Document({"name": foreign_name(path)}, {(): Origin(str(path))})
        document.put(("system",), copy.deepcopy(translation.system))
        case = _with_scenarios(document, translation, findings, MODEL_SIZE)
    _report(findings)
    return case, translation


def _report(findings: Findings) -> None:
    findings.notices = gathered(findings.notices)
    for notice in findings.notices:
        log.warning(notice)
    findings.raise_faults()


def _with_scenarios(
    document: Document, translation: Translation | None, findings: Findings, max_size: int
) -> xr.Dataset:
    futures, risk = futures_of(document, findings)
    if not futures:
        case = _build(Reporter(document, findings), translation, max_size)
        if case["shared_gains"].any():
            cause = "the case has no scenarios, so 'shared_gains' has no effect."
            UsersReporter(document, findings).notice(("system",), cause)
        return case
    cases, files = [], dict[Any, Any]()
    weighing = {
        "risk_weight": risk.weight if risk else 0.0,
        "risk_level": risk.level if risk else 0.0,
    }
    for future in futures:
        reporter = Reporter(future.document, findings, files=files)
        case = _build(reporter, translation and translation.in_scenario(future.name), max_size)
        cases.append(
            case.assign_attrs(weighing, scenario=future.name, probability=future.probability)
        )
    check_one_plan(cases, document.place(("system", "scenarios")), findings)
    findings.raise_faults()
    return stacked(cases)


def _build(reporter: Reporter, translation: Translation | None, max_size: int) -> xr.Dataset:
    drop_defaults(reporter.document, reporter.findings)
    spec = validate(Case, reporter)
    system, place = spec.system, reporter.document.place(("system",))
    step = system.time_step
    check_steps(place, count_parts(system), 24, step, max(max_size, MODEL_SIZE))
    whole = expand(system, reporter)
    name_lines(whole, reporter)
    rules.check_network(whole, system, reporter)
    check_contingencies(whole, system, reporter)
    check_system_durations(system, whole, reporter)
    check_durations(spec.sweep, ("sweep",), step, reporter)
    whole = with_single_units(whole, sorted(system.years), reporter)
    _check_choices(spec, whole, reporter)
    known = [name for name in spec.countries or [] if name in whole.countries()]
    network = whole.within(known) if known else whole
    check_reserves(whole, network, reporter)
    check_limits(whole, network, reporter)
    if len(whole.flows) >= len(system.flows):
        rules.check_reach(network, reporter)
    rules.check_units(whole, reporter)
    years = read_years(system, network, translation, reporter)
    if not network.flows:
        reporter.lacks(("system",), "the case has no flows", "Add 'countries' or 'flows'.")
    if not years or not network.flows:
        reporter.findings.raise_faults()
    parts, steps = len(network.assets) + len(network.flows), sum(y.steps.sum() for y in years)
    check_steps(place, parts, int(steps), step, max_size)
    network = with_outages(with_long_storage_seasonal(network, years, system), years, reporter)
    case = build_dataset(network, years, system, reporter)
    case = case.assign(of_standards(system, whole, network, reporter))
    names, ends = list(whole.assets | network.assets), list(whole.flows | network.flows)
    check_rules(spec.partitions, ("partitions",), names, ends, case, reporter)
    check_rules(system.partitions or [], ("system", "partitions"), names, ends, case, reporter)
    reporter.findings.raise_faults()
    check_conservation(case, network, reporter)
    # Another tool's reader has named what its files leave unused.
    of_users = UsersReporter(reporter.document, reporter.findings)
    notice_idle_keys(whole, spec, of_users)
    notice_joint_products(case, network, of_users)
    notice_mixed_carriers(case, network, of_users)
    notice_lines(case, network, reporter, of_users)
    notice_idle_system_keys(network, system, reporter)
    notice_whole_caps(whole, network, system, reporter)
    notice_numbers_that_are_names(network, years, reporter)
    notice_odd_numbers(network, spec, of_users)
    notice_repeated_state(case, network, of_users)
    notice_disproportions(case, network, reporter, of_users)
    if system.converted_from and spec.wrap_commitment is None:
        spec.wrap_commitment = False
    if system.partitions is None:
        spec.resolution = spec.resolution or step.in_hours(1)
    case.attrs = {
        "name": spec.name,
        "description": system.description or "",
        "currency": system.currency,
        "settings": dump_settings(spec),
        "system_partitions": json.dumps(
            system.model_dump(include={"partitions"}, exclude_none=True).get("partitions")
        ),
        "profile_ranges": json.dumps({year.number: year.ranges() for year in years}),
        "profile_errors": json.dumps({year.number: year.errors for year in years if year.errors}),
    } | dating_attribute({year.number: year.dating for year in years if year.dating})
    if "years" not in system.model_fields_set:
        case = case.assign_attrs({YEAR_IS_UNNAMED: True})
    if max_size != MODEL_SIZE:
        case = case.assign_attrs({LIMIT: max_size})
    notice_unswitched(case, spec, reporter.findings)
    check_blocks(case := configure(case, spec, reporter))
    for notice in [] if reporter.findings.faults else block_notices(case, spec):
        reporter.findings.notice(notice)
    return case


def _check_choices(spec: Case, network: Network, reporter: Reporter) -> None:
    committed = {
        part.spec.technology
        for part in network.assets.values()
        if own_commitment(part.spec) != "none"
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
