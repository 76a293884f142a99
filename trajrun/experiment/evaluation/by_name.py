"""`--plan`: what one run built and retired, carried into another case by name."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajrun.arrays import Array, Mask
from trajrun.case.dataset.scenarios import scenarios_of, with_each
from trajrun.case.dataset.variables import CAPACITIES, FLOWS, RESERVOIRS, Group
from trajrun.case.time.margins import with_margins
from trajrun.case.time.whole_series import has_series, whole_series
from trajrun.errors import log, refusal, some
from trajrun.results.energy import decisions
from trajrun.results.record import PlanRecord, has_changed_model
from trajrun.results.run import Folder, Results, read_run

PLAN = "plan"  # the attribute of a case that has one
TOLERANCE = 1e-6  # MW


def planned_run(run: Results | Folder, purpose: str) -> Results:
    results = run if isinstance(run, Results) else read_run(Path(run))
    if results.investments is None:
        raise refusal(run, f"the run ended as {results.status}, with no plan to {purpose}")
    return results


def plan_of(case: xr.Dataset) -> PlanRecord | None:
    return json.loads(case.attrs.get(PLAN, "null"))


def with_plan_of(case: xr.Dataset, run: Results) -> xr.Dataset:
    """A clustered case becomes its whole series, on which alone a plan can be judged."""
    source, notices = scenarios_of(run.case)[0], list[str]()
    if source.attrs["currency"] != case.attrs["currency"]:
        text = f"its costs were in {source.attrs['currency']}, and these are in "
        notices.append(f"{text}{case.attrs['currency']}.")
    if has_changed_model(run.run):
        notices.append("its model was changed in Python, and this case has none of that.")
    years, planned = case["year"].values, source["year"].values
    taken = (np.searchsorted(planned, years, side="right") - 1).clip(0)
    if (planned[taken] != years).any() and len(years) + len(planned) > 2:
        pairs = (
            f"{year} has what stands in {own}"
            for year, own in zip(years, planned[taken], strict=True)
        )
        notices.append(f"its milestone years are others, so {some(pairs, 12)}.")

    def change(own: xr.Dataset) -> xr.Dataset:
        own = whole_series(own) if has_series(own) else with_margins(own, {})
        for group in CAPACITIES:
            theirs = _Decided.of(source, run.investments, group, taken)
            own = own.assign(group.holding(**_Transfer(own, group, theirs, notices).keys()))
        return own

    case = with_each(case, change)
    notices = [f"--plan: {text}" for text in dict.fromkeys(notices)]
    for text in notices:
        log.warning(text)
    record = PlanRecord(name=run.run["name"], objective=run.objective)
    return case.assign_attrs(
        {PLAN: json.dumps(record)}, notices=[*case.attrs.get("notices", []), *notices]
    )


def _names(case: xr.Dataset, group: Group[Any]) -> pd.Index:
    if group is FLOWS:
        return pd.Index(case["from_asset"].values + " -> " + case["to_asset"].values)
    return pd.Index(case["asset"].values + " (energy)" * (group is RESERVOIRS))


@dataclass(frozen=True, eq=False)
class _Decided:
    """MW or MWh, for each of a run's owners and each year of the other case."""

    names: pd.Index
    added: Array  # what was built, and still stands
    retired: Array
    exists: Mask

    @classmethod
    def of(
        cls, case: xr.Dataset, investments: pd.DataFrame, group: Group[Any], years: Array
    ) -> "_Decided":
        given, (built, retired) = group.read(case), decisions(case, investments, group)
        age = case["year"].values[years] - case["year"].values[:, None]
        stands = (age >= 0) & (age < given.lifetime[:, None, None])
        added, size = (built[:, :, None] * stands).sum(axis=1), given.capacity[:, None]
        exists = (given.existing_units * size).any(axis=1)
        return cls(_names(case, group), added * size, retired[:, years] * size, exists)


class _Transfer:
    def __init__(
        self, case: xr.Dataset, group: Group[Any], theirs: _Decided, notices: list[str]
    ) -> None:
        self.given, self.names, self.years = (
            group.read(case),
            _names(case, group),
            case["year"].values,
        )
        self.theirs, self.notices, self.is_energy = theirs, notices, group is RESERVOIRS

    def keys(self) -> dict[str, Array]:
        given, theirs = self.given, self.theirs
        rank, size = theirs.names.get_indexer(self.names), given.capacity[:, None]
        is_known = (rank >= 0) & (given.capacity > 0)
        self._name_the_unmatched(rank, is_known)
        added, retired = (
            np.where(is_known[:, None], own[rank] / size.clip(1e-300), 0.0)
            for own in (theirs.added, theirs.retired)
        )
        built, most = (
            self._built(added),
            given.existing_units + added * (given.retirement_rule == "any")[:, None],
        )
        self._say(
            (retired > most + TOLERANCE).any(axis=1), "it retires more of {} than exists here."
        )
        retired = np.minimum(retired, most)
        is_built, is_retired = (
            (built * size > TOLERANCE).any(axis=1),
            (retired * size > TOLERANCE).any(axis=1),
        )
        self._say(is_built & ~given.investable, "it builds {}, which has no cost of building here.")
        is_whole = (abs(np.hstack([built, retired]) % 1 - 0.5) > 0.5 - 1e-6).all(axis=1)
        self._say(given.whole_units & ~is_whole, "its MW of {} are no whole units here; they stay.")
        whole = (given.whole_units & is_whole)[:, None]
        built, retired = (np.where(whole, own.round(), own) for own in (built, retired))
        investable, retirable = given.investable | is_built, given.retirable | is_retired
        return {
            "planned_investment": built * investable[:, None],
            "planned_retirement": retired * retirable[:, None],
            "investable": investable,
            "retirable": retirable,
            "whole_units": whole[:, 0],
        } | self._lifted(
            built * size, retired * size, (given.existing_units + added - retired) * size
        )

    def _built(self, added: Array) -> Array:
        """In each year, so that as much stands under this case's lifetimes."""
        built = np.zeros_like(added)
        for rank, year in enumerate(self.years):
            stands = year - self.years < self.given.lifetime[:, None]
            built[:, rank] = added[:, rank] - (built * stands).sum(axis=1)
            self._say(built[:, rank] < -TOLERANCE, "{} lasts longer here, so more of it stands.")
            built[:, rank] = built[:, rank].clip(0)
        return built

    def _lifted(self, built: Array, retired: Array, standing: Array) -> dict[str, Array]:
        """The limits, without those that the plan does not keep."""
        found = {}
        for key, amount, way, none in (
            ("investment_limit", built, 1, np.nan),
            ("retirement_limit", np.diff(retired, prepend=0), 1, np.nan),
            ("capacity_limit", standing, 1, np.nan),
            ("min_capacity", standing, -1, 0.0),
        ):
            limit = vars(self.given)[key]
            is_broken = way * (amount - limit) > TOLERANCE * (1 + abs(amount))
            self._say(
                is_broken.any(axis=1), f"it does not keep the {key} of {{}}, which is lifted."
            )
            found[key] = np.where(is_broken, none, limit)
        return found

    def _name_the_unmatched(self, rank: Array, is_known: Mask) -> None:
        theirs, given = self.theirs, self.given
        is_missing = ~theirs.names.isin(self.names[is_known])
        is_built = (theirs.added > TOLERANCE).any(axis=1)
        exists = (given.existing_units * given.capacity[:, None]).any(axis=1)
        self._say(is_missing & is_built, "it builds {}, which this case lacks.", theirs.names)
        self._say((rank < 0) & given.investable, "its case had no {}, so none is built.")
        if not self.is_energy:
            text = "its case had {}, which this one lacks."
            self._say(is_missing & theirs.exists & ~is_built, text, theirs.names)
            self._say((rank < 0) & exists & ~given.investable, "its case had no {}.")

    def _say(self, chosen: Mask, text: str, names: pd.Index | None = None) -> None:
        if chosen.any():
            self.notices.append(
                text.format(some((self.names if names is None else names)[chosen], 12))
            )
