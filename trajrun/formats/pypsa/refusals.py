"""Features of PyPSA that trajrun does not model, and columns that PyPSA would pass over."""

import difflib
import math
import re
from collections.abc import Callable
from typing import Any

from trajrun.errors import some
from trajrun.formats.pypsa.components import Component, Remarks, Table

KINDS = (
    "Bus",
    "Carrier",
    "Load",
    "Generator",
    "Link",
    "StorageUnit",
    "Store",
    "Line",
    "Transformer",
    "GlobalConstraint",
)

# A pattern of attributes, what shows that one is in use, and the feature.
_UNMODELLED: list[tuple[str, Callable[[Component, str], Any], str]] = [
    ("marginal_cost_quadratic", lambda c, name: c.with_gaps(name).any(), "quadratic costs"),
    ("maintainable", lambda c, name: c[name], "the scheduling of maintenance"),
    (r"delay\d*", lambda c, name: c[name] > 0, "delayed flows"),
    ("v_ang_max", lambda c, name: math.isfinite(c[name]), "limits on voltage angles"),
    (
        "phase_shift_max",
        lambda c, name: c[name] > c["phase_shift_min"],
        "a phase shift that is chosen",
    ),
    ("nom_(min|max)_.*", lambda c, name: c[name] == c[name], "limits by bus and carrier"),
]


def refuse_unmodelled(network: Any, remarks: Remarks) -> None:
    """Raises at once if the network's tables have another shape than the reader knows."""
    findings, path = remarks.findings, remarks.path
    if network.has_scenarios:
        cause = f"trajrun does not model scenarios ({some(network.scenarios)})"
        findings.fault(f"{path}, scenarios", cause, "Save one, from PyPSA's get_scenario.")
    if len(network.periods) > 1:
        cause = f"trajrun does not read several investment periods ({some(network.periods)})"
        mend = "Save one period, or write a YAML case with 'years'."
        findings.fault(f"{path}, investment_periods", cause, mend)
    one = network.get_scenario(network.scenarios[0]) if network.has_scenarios else network
    for component in Table(one, "Process", remarks):
        component.refuse("name", "processes", "Write each as a link.")
    for table in (Table(one, kind, remarks) for kind in KINDS):
        _refuse_attributes(table)
        _check_columns(table)
        if len(one.periods) == 1:
            _check_lifetimes(table, one.periods[0])
    if network.has_scenarios or len(network.periods) > 1:
        remarks.report()
        findings.raise_faults()


def _refuse_attributes(table: Table) -> None:
    for pattern, is_used, feature in _UNMODELLED:
        for attribute in (name for name in table.static if re.fullmatch(pattern, str(name))):
            for component in (c for c in table if is_used(c, attribute)):
                component.refuse(attribute, feature)
    for attribute, curves in table.own.piecewise.items():
        curved = set(curves.columns.get_level_values(0)) if not curves.empty else set()
        for component in (c for c in table if c.name in curved):
            component.refuse(attribute, "PyPSA's piecewise curves")


def _check_lifetimes(table: Table, period: int) -> None:
    for component in table if "build_year" in table.static else ():
        if not component["build_year"] <= period < component["build_year"] + component["lifetime"]:
            cause = f"it does not stand in {period}, which PyPSA heeds only in some runs"
            component.fault("build_year", cause, "Set 'active' to False, or change its years.")


def _check_columns(table: Table) -> None:
    """Networks carry many columns of their own, so only one that is nearly PyPSA's is named."""
    known, remarks = list(table.own.defaults.index), table.remarks
    for column in (str(name) for name in table.static if name not in known):
        plain = "_".join(column.lower().split())
        for near in difflib.get_close_matches(plain, known, n=1, cutoff=0.9):
            remarks.findings.notice(
                f"{remarks.path}, {table.kind}: as in PyPSA, the column '{column}' plays no part. "
                f"Did you mean '{near}'?"
            )
