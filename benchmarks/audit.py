"""Holds the thesis's stored solutions against its equations, and against the model that it solved.

python -m benchmarks.audit [--quick]      (--quick solves nothing)
"""

import argparse
import logging
import sys
from collections import Counter
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

import trajrun
from benchmarks.as_solved import BLOCK, changed_model, switch_labels, thermal_blocks
from benchmarks.printing import print_table
from benchmarks.thesis import TABLE_2, Row

CENT = 1e-5  # kEUR
ROW_TOLERANCE = 1e-4
RESOLVE_TOLERANCE = 2e-4
EQUATIONS = {"transition": "3a", "minimum up-time": "3b", "minimum down-time": "3c"}
FILES = {
    "flow": "flow",
    "units_on": "units_on",
    "start_ups": "start_up",
    "shut_downs": "shut_down",
    "storage_level": "storage_level_rep_period",
    "power": "assets_investment",
    "energy": "assets_investment_energy",
}
RENAMED = {
    "from_asset": "asset",
    "milestone_year": "year",
    "rep_period": "period",
    "time_block_start": "start",
    "time_block_end": "end",
    "solution": "value",
}


def stored_solution(row: Row) -> tuple[dict[str, pd.DataFrame], float]:
    folder = trajrun.reference_data(f"published/{row.folder}")
    paths = {name: folder / f"var_{file}.csv" for name, file in FILES.items()}
    tables = {
        name: pd.read_csv(path, float_precision="round_trip").rename(columns=RENAMED)
        for name, path in paths.items()
        if path.exists()
    }
    return tables, float((folder / "objective_value.txt").read_text().split(";")[0])


def broken_rules(case: xr.Dataset, stored: dict[str, pd.DataFrame], cost: float) -> Counter[str]:
    """What trajrun's checker finds. Start-ups that are not stored follow from the units on."""
    on = stored["units_on"].sort_values(BLOCK, ignore_index=True)
    change = on.groupby(["asset", "period"])["value"].diff()
    parts = {name: stored[name] for name in ("flow", "units_on", "storage_level")}
    for name, derived in (("start_ups", change), ("shut_downs", -change)):
        value = derived.clip(lower=0)
        if name in stored:
            value = on[BLOCK].merge(stored[name], "left", BLOCK)["value"].fillna(value)
        parts[name] = on.assign(value=value)[on["start"] > 1]
    schedules = pd.concat(part.assign(variable=name) for name, part in parts.items())
    investments = pd.concat(
        stored[kind].assign(
            kind=kind,
            units=stored[kind]["value"],
            capacity=stored[kind]["value"] * stored[kind][size],
        )
        for kind, size in (("power", "capacity"), ("energy", "capacity_storage_energy"))
    )
    run: Any = {"objective": cost}
    results = trajrun.Results(run, case, None, investments, schedules)
    return Counter(violation.rule for violation in trajrun.check(results))


def evaluate(
    case: xr.Dataset, model: linopy.Model, stored: dict[str, pd.DataFrame]
) -> tuple[float, float]:
    """The stored solution's cost in a model, and its worst miss of a row, bound or whole number."""
    arrays = model.matrices
    values = pd.Series(np.nan, arrays.vlabels)
    values[int(model["one"].labels)] = 1
    for name, table in stored.items():
        if name in ("start_ups", "shut_downs"):
            keys = thermal_blocks(case, model)
            parts = [keys[BLOCK].assign(label=switch_labels(model, keys, name))]
        else:
            parts = [
                trajrun.keys_of(model, part) for part in model.variables if part.startswith(name)
            ]
        for keys in parts:
            joined = keys.merge(table, on=[key for key in keys if key in table])
            values[joined["label"].to_numpy()] = joined["value"].to_numpy()
    x = values.to_numpy()
    excess = arrays.A @ x - arrays.b
    misses = [
        excess[arrays.sense != ">"],
        -excess[arrays.sense != "<"],
        arrays.lb - x,
        x - arrays.ub,
    ]
    misses.append(abs(x - x.round())[arrays.vtypes != "C"])
    return float(arrays.c @ x), float(np.concatenate(misses).max())


def audit_stored(row: Row) -> tuple[list[str], bool]:
    case, (stored, cost) = row.load(), stored_solution(row)
    broken = broken_rules(case, stored, cost)
    ours, miss = evaluate(case, changed_model(case, row.variant), stored)
    as_claimed = not broken if row.variant == "basic" else bool(broken.keys() & EQUATIONS)
    holds = as_claimed and miss <= ROW_TOLERANCE and abs(ours - cost) <= CENT
    named = (f"{EQUATIONS.get(rule, rule)} ×{count}" for rule, count in sorted(broken.items()))
    cells = [
        row.name,
        ", ".join(named) or "none",
        f"{cost:,.2f}",
        f"{1000 * (ours - cost):+.4f}",
        f"{miss:.0e}",
    ]
    return cells, holds


def audit_resolved(row: Row) -> tuple[list[str], bool]:
    case = row.load()
    results = trajrun.solve(case, model=changed_model(case, row.variant))
    change = (results.objective or np.nan) / row.objective - 1
    cells = [
        row.name,
        f"{row.objective:,}",
        f"{results.objective or np.nan:,.0f}",
        f"{change:+.4%}",
    ]
    return cells, results.status == "optimal" and abs(change) <= RESOLVE_TOLERANCE


def audit(quick: bool) -> bool:
    logging.getLogger("trajrun").setLevel(logging.ERROR)  # the changed models break its rules
    stored = [audit_stored(row) for row in TABLE_2]
    headers = [
        "Stored solution",
        "Rules of the thesis that it breaks",
        "Stored cost (kEUR)",
        "Changed model: cost − stored (EUR)",
        "Changed model: worst miss",
        "As claimed",
    ]
    sections = [("The stored solutions", headers, stored)]
    if not quick:
        resolved = [
            audit_resolved(row)
            for row in TABLE_2
            if row.resolution > 2 and row.variant == "min-down"
        ]
        sections.append(
            (
                "The changed model, solved again",
                ["Case", "Table 2", "Changed model", "Difference", "Within 0.02%"],
                resolved,
            )
        )
    for title, headers, rows in sections:
        print_table(
            title,
            pd.DataFrame(
                [[*cells, "yes" if holds else "NO"] for cells, holds in rows], columns=headers
            ),
        )
    return all(holds for _, _, rows in sections for _, holds in rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    try:
        sys.exit(0 if audit(parser.parse_args().quick) else 1)
    except trajrun.InputError as error:
        parser.exit(2, f"error: {error}\n")
