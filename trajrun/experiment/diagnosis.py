"""Why a case has no solution, in the user's terms."""

from dataclasses import replace
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array
from trajrun.errors import some
from trajrun.model.balance import BALANCES
from trajrun.model.keys import keys_by_position
from trajrun.solving.elastic import improving_ray, least_violation
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search, Stop
from trajrun.solving.solvers.highs import Highs

SECONDS = 60.0
MOST_CAUSES = 10
NOTICEABLE = 1e-5

_STORAGE = {
    "final_level": "the storage cannot end at its initial level, by {:,.6g} MWh",
    "min_level": "the storage cannot hold its least level, by {:,.6g} MWh",
    "max_level": "the storage must hold {:,.6g} MWh more than it can",
}
_RULES = {
    "emission_cap": "the cap is {:,.6g} tonnes below the least that can be emitted",
    "least_output": "the asset must run {:,.6g} MW higher than it can",
    **{
        f"{kind}_{rule}": text
        for kind in ("storage", "seasonal")
        for rule, text in _STORAGE.items()
    },
}
_WHOLE_UNITS = (
    "Fractions of units would do. Whole ones cannot, given their size, minimum output, minimum "
    "times, ramps or trajectories."
)


def diagnose(
    case: xr.Dataset, model: linopy.Model, problem: Problem, status: str, limits: Limits
) -> tuple[str, list[str]]:
    """The status, made definite where the solver left it open, and its causes."""
    search = Search(problem, Limits(time_limit=min(max(limits.time_limit or SECONDS, 5), SECONDS)))
    found: list[tuple[str, list[str]]] = []

    def look(_: Search) -> None:
        found.append(_find(case, model, problem, status, search))

    if search.run(look).status == "interrupted":
        return status, ["The search for the cause was interrupted."]
    return (
        found[0] if found else (status, [f"No cause was found in {search.limits.time_limit:g} s."])
    )


def _find(
    case: xr.Dataset, model: linopy.Model, problem: Problem, status: str, search: Search
) -> tuple[str, list[str]]:
    costless = replace(problem.relaxed(), cost=np.zeros(len(problem.cost)))
    fractions_do = Highs(costless, search).run() == "optimal"
    ray = improving_ray(problem, search) if fractions_do and status != "infeasible" else None
    if ray is not None:
        return "unbounded", _unbounded(keys_by_position(model, of_rows=False), ray, problem.cost)
    rows = keys_by_position(model, of_rows=True)
    rows = rows.reindex(columns=["family", "asset", "year", "period", "start", "end"])
    consumers = case["asset"].values[case["asset_type"].values == "consumer"]
    demand = (rows["family"].isin(BALANCES.values()) & rows["asset"].isin(consumers)).to_numpy()
    stated = rows["family"].isin(_RULES).to_numpy()
    hours = (rows["end"] - rows["start"] + 1).astype(float).fillna(1).to_numpy()
    # From the narrowest explanation to the widest, which includes rows that a user added.
    cap = (rows["family"] == "emission_cap").to_numpy()
    suspects = (cap, True), (demand, False), (demand, True), (demand | stated, True), (True, True)
    examined = problem if fractions_do else problem.relaxed()
    for chosen, may_overshoot in suspects:
        if not np.any(chosen):
            continue
        missed = least_violation(examined, chosen * hours, may_overshoot, search)
        if missed is not None and (abs(missed) > NOTICEABLE).any():
            causes = _describe(case, rows.assign(missed=missed, demand=demand), fractions_do)
            return "infeasible", causes + [_WHOLE_UNITS] * fractions_do
    raise Stop("time_limit")


def _describe(case: xr.Dataset, rows: pd.DataFrame, whole_units: bool) -> list[str]:
    rows = rows[rows["missed"].abs() > NOTICEABLE].assign(short=lambda t: t["missed"] > 0)
    keys = rows[["family", "asset", "year", "period", "short"]].astype(str).fillna("")
    joins = (keys == keys.shift()).all(axis=1) & (rows["start"] == rows["end"].shift() + 1)
    spells = sorted(
        (spell for _, spell in rows.groupby((~joins).cumsum())),
        key=lambda s: -s["missed"].abs().max(),
    )
    causes = [
        f"{_place(case, spell)}: {_what(spell, whole_units)}" for spell in spells[:MOST_CAUSES]
    ]
    return causes + [f"... and {len(spells) - MOST_CAUSES} smaller ones."] * (
        len(spells) > MOST_CAUSES
    )


def _place(case: xr.Dataset, spell: pd.DataFrame) -> str:
    first, end = spell.iloc[0], spell["end"].iloc[-1]
    parts: list[Any] = [] if pd.isna(first["asset"]) else [first["asset"]]
    if first["demand"]:
        country = case["country"].sel(asset=first["asset"]).item()
        if (
            country
            and ((case["country"] == country) & (case["asset_type"] == "consumer")).sum() == 1
        ):
            parts = [country]
    if pd.notna(first["year"]) and (case.sizes["year"] > 1 or not parts):
        parts.append(int(first["year"]))
    has_period = pd.notna(first["period"]) and first["period"] > 0
    parts += [f"period {int(first['period'])}"] if has_period else []
    if pd.notna(end):
        unit, start = "hour" if has_period else "calendar step", int(first["start"])
        parts.append(f"{unit} {start}" if start == end else f"{unit}s {start}–{int(end)}")
    return ", ".join(map(str, parts)) or "the model"


def _what(spell: pd.DataFrame, whole_units: bool) -> str:
    first, amounts = spell.iloc[0], spell["missed"].abs()
    if not first["demand"]:
        text = _RULES.get(first["family"], "the rule '{1}' is missed by {0:,.6g}")
        return text.format(amounts.max(), first["family"])
    size = f"{'up to ' if np.ptp(amounts) > 1e-3 else ''}{amounts.max():,.6g} MW"
    if not first["short"]:
        return f"output that cannot be turned down exceeds demand by {size}"
    supply = "whole units can supply" if whole_units else "can be built or imported"
    return f"demand exceeds what {supply} by {size}"


def _unbounded(columns: pd.DataFrame, ray: Array, cost: Array) -> list[str]:
    columns = columns.reindex(columns=["family", "asset", "to_asset"])

    def names(chosen: Array) -> str:
        rows = columns[chosen].drop_duplicates().itertuples(index=False)
        return some(
            " -> ".join(end for end in ends if isinstance(end, str))
            + f" ({family.replace('_', ' ')})"
            for family, *ends in rows
        )

    return [
        f"{names(ray * cost < -1e-9)} earns money without limit.",
        "Correct the negative cost, or add a capacity or an investment_limit.",
    ]
