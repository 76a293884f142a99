"""Opening a sweep's folder: for one sweep at a time, and only for the same experiment."""

import contextlib
from collections.abc import Collection, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.scenarios import scenarios_of
from trajrun.case.dataset.storing import write_case
from trajrun.case.dataset.variables import CaseArrays
from trajrun.case.settings import settings_of
from trajrun.case.time.margins import CAP_MARGINS
from trajrun.case.time.wrapping import wrapping_periods
from trajrun.errors import Findings, log, refusal, some
from trajrun.experiment.searching import gap_of, method_of
from trajrun.experiment.sweep.axes import Axes, Labels
from trajrun.experiment.sweep.cases import Cases
from trajrun.experiment.sweep.journal import (
    CASES,
    OWN_PERIODS,
    TABLES,
    Journal,
    files_of_sweep,
    own_entries,
)
from trajrun.results import files
from trajrun.results.former_rules import changed_rules
from trajrun.results.migrations import read_record, read_stored_case
from trajrun.results.ownership import run_record, sweep_record, table_files

LOCK = ".lock"
_SET_BY_CELL = {"commitment", "asset_block_start", "flow_block_start", "wrap_commitment"}
_MEND = "Undo the change, choose another --out, or discard the sweep with --force."


@contextlib.contextmanager
def open_journal(
    folder: Path, cases: Cases, head: dict[str, Any], force: bool
) -> Iterator[Journal]:
    files.recover(folder)
    if folder.exists() and not _belongs_to_a_sweep(folder):
        raise refusal(folder, "this exists and is not a sweep's folder", "Choose another --out.")
    files.check_writable(folder / "sweep.json")
    with _locked(folder), contextlib.ExitStack() as stack:
        own = files_of_sweep(folder)
        files.check_free((folder / name for name in table_files(TABLES, head)), own)
        if force and any(map(run_record, own_entries(folder / "best"))):
            staged = stack.enter_context(files.staging(folder / "sweep.json"))
            _store(staged, cases, head)
            journal = Journal(staged, replaces=folder)
        else:
            if force:
                _store(folder, cases, head, replaced=own)
            elif own:
                head, known = _resumed(folder, cases, head)
                _store(folder, cases, head, known, replaced={folder / "sweep.json"})
            else:
                _store(folder, cases, head)
            journal = Journal(folder)
        journal.tidy()
        yield journal
        if journal.replaces:
            log.warning(f"{folder} keeps its earlier sweep, as this one has no valid solution.")


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(folder / LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        mend = "Wait for it, or choose another --out."
        raise refusal(folder, "another sweep is running here", mend) from None
    try:
        yield
    finally:
        lock.release()


def _store(
    folder: Path,
    cases: Cases,
    head: dict[str, Any],
    known: int = 0,
    replaced: Collection[Path] = (),
) -> None:
    """The head, and the cases of the settings after those that are `known`."""
    axes = Axes.in_head(head)
    with files.whole_set(folder / "sweep.json", replaced) as new:
        for labels in axes.labels[known:]:
            holder = case_folder(new, axes, labels)
            holder.mkdir(parents=True, exist_ok=True)
            write_case(cases.of(axes, labels), holder / "case")
        files.write_json(head, new / "sweep.json")
    with files.writing(folder):
        for name in ("runs", "best"):
            (folder / name).mkdir(exist_ok=True)


def case_folder(folder: Path, axes: Axes, labels: Labels) -> Path:
    """The folder that holds the setting's case/."""
    rank = axes.labels.index(labels)
    return folder / CASES / f"v{rank + 1}" if rank else folder


def _belongs_to_a_sweep(folder: Path) -> bool:
    """A sweep that was stopped as it began has left only its lock."""
    if sweep_record(folder):
        return True
    return folder.is_dir() and all(path.name == LOCK for path in files.entries_of(folder))


def _resumed(folder: Path, cases: Cases, head: dict[str, Any]) -> tuple[dict[str, Any], int]:
    """The head for the old and new runs together, and how many settings are stored."""
    old = read_record(folder / "sweep.json")
    before, now = Axes.in_head(old), Axes.in_head(head)
    if before.keys != now.keys:
        varied = (some(axes.keys) or "nothing" for axes in (before, now))
        cause = "the sweep here varies {}, and this one {}".format(*varied)
        raise refusal(folder, cause, _MEND)
    changes = []
    if head["unserved_price"] != old.get("unserved_price") and any(folder.glob("best/*/replay")):
        if head["replay"]:
            changes.append(
                f"--unserved-price was {old.get('unserved_price')} and is now "
                f"{head['unserved_price']}"
            )
        head["unserved_price"] = old.get("unserved_price")
    # Where all values are new, the first old one shows whether the rest of the case is the same.
    for labels in [labels for labels in now.labels if labels in before.labels] or before.labels[:1]:
        stored = read_stored_case(case_folder(folder, before, labels))
        case = cases.of(before, labels)
        if former := changed_rules(stored):
            cause = f"an earlier release began this sweep, under other rules for {some(former, 8)}"
            raise refusal(folder, cause, "Choose another --out. 'trajrun report' still draws it.")
        was = _fixed_settings(stored)
        is_now = _fixed_settings(case)
        changes += [
            f"{key} was {was[key]} and is now {is_now[key]}"
            for key in is_now
            if was[key] != is_now[key]
        ]
        changes += _data_changes(stored, case)
    findings = Findings()
    for change in changes:
        findings.fault(folder, f"the sweep here is of another experiment: {change}", _MEND)
    findings.raise_faults()
    kept = {
        key: old[key] for key in old if key.startswith((OWN_PERIODS, CAP_MARGINS, "csv", "xlsx"))
    }
    joined = {
        "cells": list(dict.fromkeys(map(tuple, old["cells"] + head["cells"]))),
        "samples": max(old["samples"], head["samples"]),
    } | ({"vary": asdict(before.joined(now))} if now.keys else {})
    return head | kept | joined, len(before.labels)


def _fixed_settings(case: xr.Dataset) -> dict[str, Any]:
    settings = settings_of(case)
    solver = settings.solver.model_dump()
    solver |= {"method": method_of(settings.solver), "gap": gap_of(settings.solver)}
    rest = settings.model_dump(exclude={"name", "resolution", "variant", "sweep", "solver"})
    rest["wrap_commitment"] = any(
        wrapping_periods(CaseArrays(own)).any() for own in scenarios_of(case)
    )
    return rest | {f"solver.{key}": value for key, value in solver.items()}


def _data_changes(old: xr.Dataset, new: xr.Dataset) -> list[str]:
    if assets := sorted(set(old["asset"].values) ^ set(new["asset"].values)):
        return [f"only one of the two has the assets {some(assets)}"]
    changes = []
    for name in sorted(map(str, (new.variables.keys() & old.variables.keys()) - _SET_BY_CELL)):
        if old[name].shape != new[name].shape:
            changes.append(f"{name} differs")
            continue
        differs = _differs(new[name].values, old[name].values)
        if differs.any():
            changes.append(f"{name} differs{_owners(new, name, differs)}")
    return changes[:10]


def _differs(new: Array, old: Array) -> Array:
    if new.dtype.kind in "OU":
        return new != old
    # Clustered profiles may differ in their last digits from one machine to another.
    size = (
        abs(np.where(np.isfinite(old), old, 0.0)).max(axis=-1, keepdims=True, initial=0)
        if old.ndim > 1
        else 0
    )
    return ~np.isclose(new, old, rtol=1e-12, atol=1e-12 * size, equal_nan=True)


def _owners(case: xr.Dataset, name: str, differs: Array) -> str:
    if case[name].dims[:1] not in (("asset",), ("flow",)):
        return ""
    is_of_assets = "asset" in case[name].dims
    names = case["asset"] if is_of_assets else case["from_asset"] + " -> " + case["to_asset"]
    return f" for {some(names.values[differs.reshape(len(names), -1).any(axis=1)])}"
