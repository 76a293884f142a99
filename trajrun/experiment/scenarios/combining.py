"""The scenarios' own results as those of one run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, cast

import numpy as np
import xarray as xr

from trajrun.case.dataset.scenarios import SCENARIO, scenario_name, stacked
from trajrun.case.dataset.storing import fingerprint
from trajrun.experiment.given_plan.plans import SHORTAGES_RECORDED
from trajrun.experiment.optimising import Show, Solved, refutation
from trajrun.results.record import RunRecord, ScenarioRecord, TrialRecord
from trajrun.results.run import Results
from trajrun.results.scenarios import (
    OF_OPERATION,
    by_scenario,
    joint_cost,
    joint_costs,
    joint_investments,
    operating_cost,
)
from trajrun.solving.clock import Clock
from trajrun.solving.search import Outcome, Progress, relative_gap
from trajrun.solving.status import UNSOLVABLE, Status

VIOLATIONS_RECORDED = 20
_WORST_FIRST = (Status.INTERRUPTED, *UNSOLVABLE, Status.ERROR, Status.TIME_LIMIT, Status.LIMIT)
_MEANS = {"unserved_mwh", "loss_of_load_hours", "emissions", "start_ups"}


Finish = Callable[[Solved, Clock, Show], Results]


class SolvedPart(Protocol):
    """A solved scenario, here or on a worker."""

    def results(self) -> Results: ...


@dataclass(frozen=True, eq=False)
class Together:
    """Solved scenarios. Its outcome's values are the plan's alone."""

    parts: Sequence[SolvedPart]  # each under that plan
    outcome: Outcome
    seconds: dict[str, float]
    size: dict[str, int]
    extension: float | None = None  # what a user's model adds to the objective

    def finished_parts(self, finish: Finish, clock: Clock, show: Show) -> list[Results]:
        return [
            finish(part, clock.share(1 / (len(self.parts) - rank)), naming(part.built.case, show))
            for rank, part in enumerate(cast(list[Solved], self.parts))
        ]

    def results(self, parts: list[Results] | None = None) -> Results:
        """`parts` are the scenarios' results, if those have been finished."""
        parts = parts or [part.results() for part in self.parts]
        results = combined(parts, self.outcome.bound, self.extension or 0.0)
        run, outcome = results.run, self.outcome
        run["status"] = worst_status([outcome.status, run["status"]]).value
        run["seconds"] |= self.seconds
        run["model"], run["own_model"] = self.size, self.extension is not None
        if outcome.refuted_bound is not None and results.objective is not None:
            run["causes"] = [refutation(outcome.refuted_bound, results.objective)]
        return results


OnCluster = Callable[[xr.Dataset, Clock, Show], Together]


def naming(case: xr.Dataset, show: Show) -> Show:
    def named(progress: Progress) -> None:
        if show:
            words = f"scenario {scenario_name(case)}", progress.position
            show(replace(progress, position=", ".join(filter(None, words))))

    return named


def together(parts: list[Solved], case: xr.Dataset) -> Together:
    """Scenarios that were solved one by one, under a plan that was given."""
    outcomes, plans = [part.outcome for part in parts], [planning_cost(part) for part in parts]

    def total(name: str) -> float | None:
        if None in (costs := [getattr(outcome, name) for outcome in outcomes]):
            return None
        return joint_cost(case, np.array(costs), np.array(costs) - plans)

    status, objective = worst_status([o.status for o in outcomes]), total("objective")
    outcome = Outcome(status, None if objective is None else np.zeros(0), objective, total("bound"))
    sizes = summed([part.built.problem.size() for part in parts])
    return Together(parts, outcome, summed([part.seconds for part in parts]), sizes)


def planning_cost(part: Solved) -> float:
    values, chosen = part.outcome.values, part.built.structure.purchases
    return 0.0 if values is None else float(part.built.problem.cost[chosen] @ values[chosen])


def worst_status(statuses: list[Any]) -> Status:
    return next((status for status in _WORST_FIRST if status in statuses), Status.OPTIMAL)


def combined(parts: list[Results], bound: float | None, extension: float = 0.0) -> Results:
    case, names = stacked([own.case for own in parts]), [str(scenario_name(p.case)) for p in parts]
    runs = dict(zip(names, (own.run for own in parts), strict=True))
    run = _record(runs, case)
    if any(own.costs is None for own in parts):
        return Results(
            cast(RunRecord, run | {"objective": None, "bound": bound, "gap": None}), case
        )
    costs = joint_costs(case, [own.costs for own in parts], extension)
    objective = float(costs["cost"].sum())
    bound = None if bound is None else min(bound, objective)
    run |= {"objective": objective, "bound": bound, "gap": relative_gap(objective, bound)}
    for name, own in zip(names, parts, strict=True):
        run["scenarios"][name]["operating_cost"] = operating_cost(own.costs)
    tables = {
        table: by_scenario({n: getattr(own, table) for n, own in zip(names, parts, strict=True)})
        for table in OF_OPERATION
    }
    plan = joint_investments([own.investments for own in parts])
    return Results(cast(RunRecord, run), case, costs, plan, **tables)


def _record(runs: Mapping[str, Mapping[str, Any]], case: xr.Dataset) -> dict[str, Any]:
    shares = dict(zip(runs, case["probability"].values.tolist(), strict=True))
    own_keys = ScenarioRecord.__annotations__.keys() | {"burnt_mwh"}
    run = {key: value for key, value in next(iter(runs.values())).items() if key not in own_keys}

    def labelled(lines_of: Any) -> list[str]:
        return [
            f"{SCENARIO} {name}: {line}" for name, own in runs.items() for line in lines_of(own)
        ]

    run |= {
        "status": worst_status([own["status"] for own in runs.values()]).value,
        "seconds": summed([own["seconds"] for own in runs.values()])
        | {"load": run["seconds"]["load"]},
        "fingerprint": fingerprint(case),
        "notices": list(dict.fromkeys(text for own in runs.values() for text in own["notices"])),
        "scenarios": {
            name: {"probability": shares[name]} | {k: v for k, v in own.items() if k in own_keys}
            for name, own in runs.items()
        },
    }
    if causes := labelled(lambda own: own.get("causes", [])):
        run["causes"] = causes
    if all("check" in own for own in runs.values()):
        count = sum(own["check"]["count"] for own in runs.values())
        violations = labelled(lambda own: own["check"]["violations"])[:VIOLATIONS_RECORDED]
        run["check"] = {"passed": not count, "count": count, "violations": violations}
    else:
        run.pop("check", None)
    if "fewest_switches" in run:
        run["fewest_switches"] = all(own.get("fewest_switches") for own in runs.values())
    if all("adequacy" in own for own in runs.values()):
        run["adequacy"] = mean_record({name: own["adequacy"] for name, own in runs.items()}, shares)
    return run


def mean_record(records: Mapping[str, Mapping[str, Any]], shares: Mapping[str, float]) -> Any:
    """The expected amounts, all scenarios' largest shortages, and each cap's largest excess."""
    found = dict(next(iter(records.values())))
    for key in _MEANS & found.keys():
        values = [own[key] for own in records.values()]
        found[key] = None if None in values else float(np.dot(values, list(shares.values())))
    spells = [
        s | {SCENARIO: name} for name, own in records.items() for s in own.get("shortages") or []
    ]
    found["shortages"] = sorted(spells, key=lambda spell: -spell["mwh"])[:SHORTAGES_RECORDED]
    excesses = [pair for own in records.values() for pair in own.get("excess_tonnes", {}).items()]
    return found | ({"excess_tonnes": dict(sorted(excesses))} if excesses else {})


def mean_trial(records: Mapping[str, ScenarioRecord]) -> TrialRecord | None:
    """Of the scenarios that were tried on their whole series; the others count as they are."""
    tried = {name: own["whole_series"] for name, own in records.items() if "whole_series" in own}
    added = [f"{dates} in {name}" for name, own in tried.items() for dates in own["added"]]
    if not tried or any(own.get("cost") is None for own in tried.values()):
        return {"added": added} if tried else None
    found = mean_record(tried, {name: records[name]["probability"] for name in tried})
    cost = sum(
        own["probability"] * (tried.get(name, {}).get("cost", own["objective"]) or 0)
        for name, own in records.items()
    )
    for of_one in "adequacy", "cap_margins":
        found.pop(of_one, None)
    return cast(TrialRecord, found | {"added": added, "cost": cost})


def summed(mappings: list[dict[str, Any]]) -> dict[str, Any]:
    keys = dict.fromkeys(key for own in mappings for key in own)
    return {key: sum(own.get(key, 0) for own in mappings) for key in keys}
