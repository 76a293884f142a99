"""Why a case has no solution, in the user's terms."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array
from trajrun.case.dataset.variables import time_step_of
from trajrun.errors import readable, some
from trajrun.experiment.building import Built
from trajrun.model.keys import keys_by_position
from trajrun.model.roles import Suspect, Suspicion, suspects_of
from trajrun.solving.backends.highs import Highs
from trajrun.solving.control import Control
from trajrun.solving.elastic import improving_ray, least_violation
from trajrun.solving.problem import Problem
from trajrun.solving.search import Limits, Search
from trajrun.solving.status import Status, Stop
from trajrun.solving.watching import compute

MOST_CAUSES = 10
NOTICEABLE = 1e-5

_UNEXPLAINED = "the rule '{family}' is missed by {amount}"
NO_ROW = (
    "No rule is noticeably missed. The case may be feasible within the solver's tolerances: look "
    "for numbers of very different sizes, or for limits that contradict each other."
)
_ENDINGS = {
    Status.INTERRUPTED: "The search for the cause was interrupted.",
    Status.TIME_LIMIT: "No cause was found within the time limit.",
    Status.FEASIBLE: "No cause was found soon. Try a part of the case, or longer blocks.",
}
_SECURITY = "That is under N−1 security. Without 'n_minus_1', the lines would carry enough."
_WHOLE_UNITS = (
    "Fractions of units would do. Whole ones cannot, given their size, minimum output, minimum "
    "times, ramps or trajectories."
)


def diagnose(built: Built, status: Status, control: Control) -> tuple[Status, list[str]]:
    """The status, made definite where the solver left it open, and its causes."""
    limits = Limits(effort=control.settings.diagnosis_effort)
    search = Search(built.problem, limits, control.with_grace())
    found = compute(search, partial(_find, built, status))
    if not isinstance(found, Status):
        return found
    return status, [_ENDINGS.get(found, NO_ROW)]


def _find(built: Built, status: Status, search: Search) -> tuple[Status, list[str]]:
    case = built.case
    model = built.model
    problem = built.problem
    costless = replace(problem.relaxed(), cost=np.zeros(len(problem.cost)))
    fractions_do = _is_feasible(costless, search)
    search.check()
    ray = (
        improving_ray(problem, search) if fractions_do and status is not Status.INFEASIBLE else None
    )
    if ray is not None:
        return Status.UNBOUNDED, _unbounded(
            keys_by_position(model, of_rows=False), ray, problem.cost
        )
    rows = keys_by_position(model, of_rows=True)
    rows = rows.reindex(columns=["family", "asset", "year", "period", "start", "end"])
    suspects = suspects_of(model)
    rows["suspicion"] = suspicion = _suspicions(case, rows, suspects)
    steps = (rows["end"] - rows["start"] + 1).astype(float).fillna(1).to_numpy()
    # From the narrowest explanation to the widest, which includes rows that a user added.
    attempts = (
        (suspicion == Suspicion.POLICY, True),
        (suspicion == Suspicion.RESERVE, False),
        (suspicion == Suspicion.DEMAND, False),
        (
            np.isin(suspicion, [Suspicion.DEMAND, Suspicion.RESERVE])
            * (Suspicion.RESERVE in suspicion),
            False,
        ),
        (suspicion == Suspicion.DEMAND, True),
        (suspicion > 0, True),
        (suspicion >= 0, True),
    )
    examined = problem if fractions_do else problem.relaxed()
    for chosen, may_overshoot in attempts:
        if not np.any(chosen):
            continue
        missed = least_violation(examined, chosen * steps, may_overshoot, search)
        if missed is not None and (abs(missed) > NOTICEABLE).any():
            causes = _describe(case, rows.assign(missed=missed), suspects, fractions_do)
            if (
                built.security
                and not fractions_do
                and _is_feasible(replace(costless, lazy=()), search)
            ):
                return Status.INFEASIBLE, [*causes, _SECURITY]
            return Status.INFEASIBLE, [*causes, _WHOLE_UNITS] if fractions_do else causes
    raise Stop(Status.ERROR)


def _is_feasible(lp: Problem, search: Search) -> bool:
    return Highs(lp, search).run() is Status.OPTIMAL


def _suspicions(case: xr.Dataset, rows: pd.DataFrame, suspects: dict[str, Suspect]) -> Array:
    """Of each row; 0 for one that is not suspected."""
    types = rows["asset"].map(case["asset_type"].to_series())
    suspicion = np.zeros(len(rows), dtype=int)
    for family, suspect in suspects.items():
        concerned = types == suspect.asset_type if suspect.asset_type else True
        suspicion[(rows["family"] == family) & concerned] = suspect.suspicion
    return suspicion


def _describe(
    case: xr.Dataset, rows: pd.DataFrame, suspects: dict[str, Suspect], whole_units: bool
) -> list[str]:
    rows = rows[rows["missed"].abs() > NOTICEABLE].assign(short=lambda t: t["missed"] > 0)
    keys = rows[["family", "asset", "year", "period", "short"]].astype(str).fillna("")
    joins = (keys == keys.shift()).all(axis=1) & (rows["start"] == rows["end"].shift() + 1)
    spells = sorted(
        (spell for _, spell in rows.groupby((~joins).cumsum())),
        key=lambda s: -s["missed"].abs().max(),
    )
    causes = [
        f"{_place(case, spell)}: {_what(spell, suspects, whole_units)}"
        for spell in spells[:MOST_CAUSES]
    ]
    return causes + [f"... and {len(spells) - MOST_CAUSES} smaller ones."] * (
        len(spells) > MOST_CAUSES
    )


def _place(case: xr.Dataset, spell: pd.DataFrame) -> str:
    first, end = spell.iloc[0], spell["end"].iloc[-1]
    parts: list[Any] = [] if pd.isna(first["asset"]) else [first["asset"]]
    if first["suspicion"] == Suspicion.DEMAND:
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
        unit, start = (
            time_step_of(case).noun if has_period else "calendar step",
            int(first["start"]),
        )
        parts.append(f"{unit} {start}" if start == end else f"{unit}s {start}–{int(end)}")
    return ", ".join(map(str, parts)) or "the model"


def _what(spell: pd.DataFrame, suspects: dict[str, Suspect], whole_units: bool) -> str:
    first, amounts = spell.iloc[0], spell["missed"].abs()
    text = _UNEXPLAINED
    if first["suspicion"]:
        suspect = suspects[first["family"]]
        text = suspect.text if first["short"] else suspect.surplus_text or suspect.text
    varies = first["suspicion"] in (Suspicion.DEMAND, Suspicion.RESERVE) and np.ptp(amounts) > 1e-3
    return text.format(
        amount=f"{'up to ' if varies else ''}{readable(amounts.max())}",
        supply="whole units can supply" if whole_units else "can be built or imported",
        family=first["family"],
    )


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
