"""A case's settings travel in its Dataset, and decide its blocks and commitment methods."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from trajrun.arrays import Mask
from trajrun.case.dataset.scenarios import scenarios_of, with_each
from trajrun.case.dataset.variables import ASSETS, CaseArrays, time_step_of
from trajrun.case.network.commitment import down_time_fault
from trajrun.case.plausibility.blocks import PLACE, block_notices
from trajrun.case.schema.files import CaseSettings
from trajrun.case.schema.time import PartitionRule
from trajrun.case.schema.validation import Reporter, validate
from trajrun.case.time.durations import check_durations
from trajrun.case.time.partitions import check_rules, partition
from trajrun.choices import VARIANTS
from trajrun.errors import Findings, log, some
from trajrun.files.document import Document, KeyPath, Origin, plain_data, put_override

# The options that commands and functions take, and the keys that they override.
OPTION_PATHS: dict[str, KeyPath] = {
    "variant": ("variant",),
    "resolution": ("resolution",),
    "commitment_resolution": ("commitment_resolution",),
    "adaptive": ("adaptive",),
    "countries": ("countries",),
    "method": ("solver", "method"),
    "solver": ("solver", "name"),
    "gap": ("solver", "gap"),
    "time_limit": ("solver", "time_limit"),
    "stall": ("solver", "stall"),
    "seed": ("solver", "seed"),
    "threads": ("solver", "threads"),
    "window": ("solver", "window"),
    "look_ahead": ("solver", "look_ahead"),
    "resolutions": ("sweep", "resolutions"),
    "variants": ("sweep", "variants"),
    "samples": ("sweep", "samples"),
    "vary": ("sweep", "vary"),
}
ADAPTED = "adapted"  # the attribute of a case whose adaptive blocks have been chosen
_SHAPING = {
    "adaptive",
    "variant",
    "variant_technologies",
    "resolution",
    "commitment_resolution",
    "wrap_commitment",
    "partitions",
}


def put_options(document: Document, options: dict[str, Any]) -> None:
    for name, value in options.items():
        if name not in OPTION_PATHS:
            raise TypeError(f"unknown option {name!r}; choose from {', '.join(OPTION_PATHS)}")
        if value is not None:
            origin = Origin(f"--{name.replace('_', '-')}", names_key=True)
            plain = np.asarray(value, dtype=object).tolist()
            document.put(OPTION_PATHS[name], Document(_builtin(plain), {(): origin}))


def _builtin(value: Any) -> Any:
    if isinstance(value, list):
        return [_builtin(item) for item in value]
    if isinstance(value, Mapping):
        return plain_data(dict(value))
    return value.item() if isinstance(value, np.generic) else value


def settings_of(case: xr.Dataset) -> CaseSettings:
    return CaseSettings.model_validate_json(case.attrs["settings"])


def dump_settings(settings: CaseSettings) -> str:
    return settings.model_dump_json(exclude_none=True, exclude={"system"})


def reconfigure(
    case: xr.Dataset,
    *,
    overrides: Mapping[str, Any] | None = None,
    max_size: int | None = None,
    **options: Any,
) -> xr.Dataset:
    """A loaded case under other options. Its data, a user's edits included, stays as it is."""
    document = Document(json.loads(case.attrs["settings"]), {(): Origin("the case")})
    reporter = Reporter(document, Findings())
    changed = {name for name, value in options.items() if value is not None}
    for key, value in (overrides or {}).items():
        changed.add(key.partition(".")[0])
        if key.partition(".")[0] != "system":
            put_override(document, key, value)
    put_options(document, options)
    for name in sorted(changed & {"system", "countries"}) + ["max_size"] * (max_size is not None):
        mend = "Pass it to load_case, or edit the Dataset."
        reporter.findings.fault(name, "the case is loaded already", mend)
    settings = validate(CaseSettings, reporter)
    if "partitions" in changed:
        ends = list(zip(case["from_asset"].values, case["to_asset"].values, strict=True))
        names = list(case["asset"].values)
        for own in scenarios_of(case):
            check_rules(settings.partitions, ("partitions",), names, ends, own, reporter)
    reporter.findings.raise_faults()
    if changed & {"resolutions", "sweep"}:
        check_durations(settings.sweep, ("sweep",), time_step_of(case), reporter)
    if changed & _SHAPING:
        case = with_each(case, lambda own: configure(own, settings, reporter))
        case = _with_block_notices(case, settings)
    reporter.findings.raise_faults()
    return case.assign_attrs(
        settings=dump_settings(settings), name=settings.name or case.attrs["name"]
    )


def _with_block_notices(case: xr.Dataset, settings: CaseSettings) -> xr.Dataset:
    known = case.attrs.get("notices", [])
    own = list(dict.fromkeys(n for one in scenarios_of(case) for n in block_notices(one, settings)))
    for notice in (notice for notice in own if notice not in known):
        log.warning(notice)
    return case.assign_attrs(notices=[n for n in known if not n.startswith(PLACE)] + own)


def configure(case: xr.Dataset, settings: CaseSettings, reporter: Reporter) -> xr.Dataset:
    check_durations(settings, (), time_step_of(case), reporter)
    commitment = case["own_commitment"].values.copy()
    if settings.variant:
        commitment[switched_assets(case, settings)] = settings.variant
    commitment[(commitment == "trajectory") & ~has_trajectory(case)] = "min-down"
    case = case.assign(CaseArrays.commitment.holding(commitment))
    newly_following = (commitment == "trajectory") & (case["own_commitment"].values != "trajectory")
    for asset in np.flatnonzero(newly_following):
        for broken in _down_time_faults(case, int(asset)):
            cause = f"for {case['asset'].values[asset]}, {broken[0]}"
            reporter.fault(("variant",), cause, broken[1])
    given = ASSETS.read(case).initial_units_on
    if (
        settings.wrap_commitment
        and (stated := case["asset"].values[~np.isnan(given).all(axis=1)]).size
    ):
        cause = f"a period that wraps has no initial state, but {some(stated)} gives one"
        reporter.fault(("wrap_commitment",), cause, "Remove this or 'initial_units_on'.")
    own_rules = json.loads(case.attrs["system_partitions"])
    if own_rules is not None:
        own_rules = [PartitionRule.model_validate(rule) for rule in own_rules]
    if settings.adaptive and settings.resolution is None:
        reporter.fault(
            ("adaptive",), "it needs a number of blocks", "Give a resolution, such as 4."
        )
    assets, flows = partition(case, settings, own_rules)
    case.attrs = {name: value for name, value in case.attrs.items() if name != ADAPTED}
    wraps = np.nan if settings.wrap_commitment is None else float(settings.wrap_commitment)
    return case.assign(
        CaseArrays.asset_block_start.holding(assets)
        | CaseArrays.flow_block_start.holding(flows)
        | CaseArrays.wrap_commitment.holding(wraps)
    )


def _down_time_faults(case: xr.Dataset, asset: int) -> list[tuple[str, str]]:
    data = CaseArrays(case)
    down, falling = data.assets.min_down_time[asset], data.shut_down_hours[asset]
    kinds = np.flatnonzero(data.start_types.name[asset] != "")
    starts = [
        (data.start_types.hours_off[asset, kind] * (kind > 0), data.start_type_hours[asset, kind])
        for kind in kinds
    ]
    faults = (
        down_time_fault(
            max(off, down),
            rising,
            falling,
            data.time_step,
            "hours_off" if off > down else "min_down_time",
        )
        for off, rising in starts or [(0, data.start_up_hours[asset])]
    )
    return [fault for fault in faults if fault]


def has_trajectory(case: xr.Dataset) -> Mask:
    return case["start_up_hours"].values + case["shut_down_hours"].values > 0


def switched_assets(case: xr.Dataset, settings: CaseSettings) -> Mask:
    if settings.variant_technologies is None:
        return has_trajectory(case)
    chosen = np.isin(case["technology"].values, settings.variant_technologies)
    return chosen & (case["own_commitment"].values != "none")


def variant_of(case: xr.Dataset) -> str:
    """The variant that was asked for, or else the most detailed method of any asset."""
    used = [variant for variant in VARIANTS if variant in case["commitment"].values]
    return settings_of(case).variant or (used[-1] if used else "basic")


def notice_unswitched(case: xr.Dataset, settings: CaseSettings, findings: Findings) -> None:
    detailed = np.isin(case["own_commitment"].values, ["min-down", "trajectory"])
    kept = case["technology"].values[detailed & ~switched_assets(case, settings)]
    if settings.variant and kept.size:
        findings.notice(
            f"The variant does not switch {some(dict.fromkeys(kept))}, whose minimum times always "
            "hold. To switch them too, list all switched ones in variant_technologies."
        )
