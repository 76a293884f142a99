"""The scenarios' own tables and findings as those of one run."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import xarray as xr

from trajrun.case.dataset.scenarios import SCENARIO
from trajrun.experiment.evaluation.shortages import SHORTAGES_RECORDED, with_worst_year
from trajrun.experiment.finishing.diagnosis import NO_ROW
from trajrun.experiment.solution import summed
from trajrun.results.record import VIOLATIONS_RECORDED, RunRecord, ScenarioRecord, SeriesRecord
from trajrun.results.run import Results
from trajrun.results.scenarios import (
    OF_OPERATION,
    by_scenario,
    joint_costs,
    joint_investments,
    operating_cost,
)
from trajrun.solving.status import worst_status

_MEANS = {"unserved_mwh", "loss_of_load_hours", "emissions", "start_ups"}
Records = Mapping[str, Mapping[str, Any]]


def combined(case: xr.Dataset, parts: list[Results], extension: float) -> Results:
    named = dict(zip(case[SCENARIO].values, parts, strict=True))
    shares = dict(zip(named, case["probability"].values.tolist(), strict=True))
    run = _findings({name: own.run for name, own in named.items()}, shares)
    if any(own.costs is None for own in parts):
        return Results(cast(RunRecord, run | {"objective": None}), case)
    costs = joint_costs(case, [own.costs for own in parts], extension)
    run["objective"] = float(costs["cost"].sum())
    for name, own in named.items():
        run["scenarios"][name]["operating_cost"] = operating_cost(own.costs)
    tables = {
        table: by_scenario({name: getattr(own, table) for name, own in named.items()})
        for table in OF_OPERATION
    }
    plan = joint_investments([own.investments for own in parts])
    return Results(cast(RunRecord, run), case, costs, plan, **tables)


def _findings(runs: Records, shares: Mapping[str, float]) -> dict[str, Any]:
    def of_all(key: str) -> dict[str, Any]:
        found = {name: own[key] for name, own in runs.items() if key in own}
        return found if len(found) == len(runs) else {}

    scenarios = {
        name: {"probability": shares[name]}
        | {key: value for key, value in own.items() if key in ScenarioRecord.__annotations__}
        for name, own in runs.items()
    }
    run: dict[str, Any] = {
        "status": worst_status(list(of_all("status").values())),
        "seconds": summed(list(of_all("seconds").values())),
        "notices": [text for own in runs.values() for text in own["notices"]],
        "scenarios": scenarios,
    }
    if of_all("causes"):
        run |= _causes(runs)
    if checks := of_all("check"):
        count = sum(own["count"] for own in checks.values())
        violations = _labelled(checks, "violations")[:VIOLATIONS_RECORDED]
        run["check"] = {"passed": not count, "count": count, "violations": violations}
    if ties := of_all("fewest_switches"):
        run["fewest_switches"] = all(ties.values())
    for key in ("adequacy", "adequacy_on_blocks", "replay"):
        if records := of_all(key):
            run[key] = _mean(records, shares)
    if kinds := of_all("price_kind"):
        run["price_kind"] = next(iter(kinds.values()))
    if on_series := _mean_on_series(scenarios):
        run["whole_series"] = on_series
    return run


def _causes(runs: Records) -> dict[str, Any]:
    """Only those that fail on their own have one."""
    failed = {name: own for name, own in runs.items() if own["causes"] != [NO_ROW]}
    if not failed:
        return {"causes": ["No scenario is at fault on its own, but no one plan suits them all."]}
    return {"causes": _labelled(failed, "causes"), "status": next(iter(failed.values()))["status"]}


def _labelled(records: Records, key: str) -> list[str]:
    return [f"{SCENARIO} {name}: {line}" for name, own in records.items() for line in own[key]]


def _mean(records: Records, shares: Mapping[str, float]) -> Any:
    """The expected amounts, all scenarios' largest shortages, and each limit's largest excess."""
    found = _expected(list(records.values()), list(shares.values()))
    spells = [
        s | {SCENARIO: name} for name, own in records.items() for s in own.get("shortages") or []
    ]
    found["shortages"] = sorted(spells, key=lambda spell: -spell["mwh"])[:SHORTAGES_RECORDED]
    if "years" in found:
        found |= with_worst_year(found["years"], found["carriers"], found["shortages"])
    for key in ("excess_tonnes", "missed_limits"):
        if pairs := [pair for own in records.values() for pair in own.get(key, {}).items()]:
            found[key] = dict(sorted(pairs))
    return found


def _expected(records: list[Any], shares: list[float]) -> dict[str, Any]:
    """The first record, with the mean of each amount in it. An amount that is None counts as 0."""
    found = dict(records[0])
    for key, first in found.items():
        values = [own.get(key) for own in records]
        if isinstance(first, dict):
            found[key] = _expected([own or {} for own in values], shares)
        elif key in _MEANS and any(value is not None for value in values):
            found[key] = float(np.dot([value or 0.0 for value in values], shares))
    return found


def _mean_on_series(records: Records) -> SeriesRecord | None:
    """Of the scenarios that were evaluated on their whole series; the others count as they are."""
    tried = {name: own["whole_series"] for name, own in records.items() if "whole_series" in own}
    added = [f"{dates} in {name}" for name, own in tried.items() for dates in own["added"]]
    if not tried or any(own.get("cost") is None for own in tried.values()):
        return {"added": added} if tried else None
    found = _mean(tried, {name: records[name]["probability"] for name in tried})
    cost = sum(
        own["probability"] * (tried.get(name, {}).get("cost", own["objective"]) or 0)
        for name, own in records.items()
    )
    for of_one in "adequacy", "cap_margins":
        found.pop(of_one, None)
    return cast(SeriesRecord, found | {"added": added, "cost": cost})
