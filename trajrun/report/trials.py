"""How a plan fared when it was tried: on its whole series, in a replay, or in another case."""

from trajrun.case.dataset.caps import cap_words
from trajrun.errors import some
from trajrun.report.numbers import amount, quantity
from trajrun.results.record import OperatedRecord, TrialRecord
from trajrun.results.run import Results

POOR_ESTIMATE = 0.03


def excess_facts(operated: OperatedRecord) -> list[str]:
    """Of a replay's or a trial's record."""
    excess = operated.get("excess_tonnes", {})
    return [f"{amount(tonnes)} t over {cap_words(name)}" for name, tonnes in excess.items()]


def trial_of(results: Results) -> TrialRecord | None:
    """Of a clustered case. Scenarios give their mean cost and shortage, and their worst excess."""
    records = results.run.get("scenarios", {})
    tried = {name: own["whole_series"] for name, own in records.items() if "whole_series" in own}
    if not tried:
        return results.run.get("whole_series")
    joined = TrialRecord(
        added=[f"{dates} in {name}" for name, own in tried.items() for dates in own["added"]]
    )
    if any(own.get("cost") is None for own in tried.values()):
        return joined
    cost, unserved, excess = 0.0, 0.0, dict[str, float]()
    for name, record in records.items():
        own = tried.get(name, {})
        cost += record["probability"] * (own.get("cost", record["objective"]) or 0)
        unserved += record["probability"] * (own.get("unserved_mwh") or 0)
        excess |= {k: max(t, excess.get(k, 0)) for k, t in own.get("excess_tonnes", {}).items()}
    spells = [s | {"scenario": name} for name, own in tried.items() for s in own["shortages"] or []]
    joined["shortages"] = sorted(spells, key=lambda spell: -spell["mwh"])
    return joined | {"cost": cost, "unserved_mwh": unserved, "excess_tonnes": excess}


def whole_series_facts(results: Results) -> dict[str, str]:
    if not (tried := trial_of(results)):
        return {}
    facts = {"added": some(tried["added"], 20) or "no dates"}
    if results.objective is None:
        return facts
    if (cost := tried.get("cost")) is None:
        unfinished = {"series": "the trial did not finish, so the plan may fall short"}
        return (facts if tried["added"] else {}) | unfinished
    unserved, records = tried["unserved_mwh"] or 0, results.run.get("scenarios", {}).values()
    served = f"{quantity(unserved, 'MWh')} unserved" if unserved else "every hour served"
    served += "".join(f", {text}" for text in excess_facts(tried))
    facts["series"] = f"{served}, at a cost of {amount(cost)} {results.case.attrs['currency']}"
    facts["series"] += ", as the scenarios' mean" * bool(records)
    if cost:
        mean = sum(own["probability"] * (own["objective"] or 0) for own in records)
        change = (mean if records else results.objective) / cost - 1
        side = "above" if change > 0 else "below"
        facts["estimate"] = f"the periods' cost is {abs(change):.2%} {side} that of the series"
        facts["estimate"] += "; raise time_series.periods" * (abs(change) > POOR_ESTIMATE)
    return facts


def given_plan_facts(results: Results) -> dict[str, str]:
    """Of a run under `--plan`."""
    if not (plan := results.run.get("plan")) or not (found := results.run.get("adequacy")):
        return {}
    cost = f"{amount(plan['objective'])} {results.case.attrs['currency']}"
    hours, mean = (
        amount(found["loss_of_load_hours"]),
        ", as the scenarios' mean" * bool(results.scenarios),
    )
    unserved = quantity(found["unserved_mwh"] or 0, "MWh")
    return {
        "Plan": f"that of {plan['name']}, where it cost {cost}",
        "Unserved": f"{unserved} in {hours} hours of a year{mean}",
        "Emissions": ", ".join([quantity(found["emissions"], "t"), *excess_facts(found)]),
    }
