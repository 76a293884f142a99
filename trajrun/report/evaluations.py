"""How a plan fared when it was tried: on its whole series, in a replay, or in another case."""

from trajrun.case.dataset.caps import cap_words
from trajrun.errors import some
from trajrun.report.numbers import amount, quantity
from trajrun.report.plan import a_span_of
from trajrun.results.record import EvaluationRecord, HorizonRecord
from trajrun.results.run import Results

POOR_ESTIMATE = 0.03
DATES_SHOWN = 8


def excess_facts(operated: EvaluationRecord) -> list[str]:
    """Of a replay's or an evaluation's record."""
    excess = operated.get("excess_tonnes", {})
    facts = [f"{amount(tonnes)} t over {cap_words(name)}" for name, tonnes in excess.items()]
    missed = operated.get("missed_limits", {})
    return facts + [f"{name} missed by {amount(own)}" for name, own in missed.items()]


def horizon_words(horizon: HorizonRecord) -> str:
    return f"{horizon['window']:g} hours at a time, with a look-ahead of {horizon['look_ahead']:g}"


def whole_series_facts(results: Results) -> dict[str, str]:
    if not (tried := results.run.get("whole_series")):
        return {}
    facts = {"added": some(tried["added"], DATES_SHOWN) or "no dates"}
    if results.objective is None:
        return facts
    if (cost := tried.get("cost")) is None:
        unfinished = {"series": "the evaluation did not finish, so the plan may fall short"}
        return (facts if tried["added"] else {}) | unfinished
    unserved, records = tried["unserved_mwh"] or 0, results.run.get("scenarios", {}).values()
    served = f"{quantity(unserved, 'MWh')} unserved" if unserved else "every hour served"
    served += "".join(f", {text}" for text in excess_facts(tried))
    facts["series"] = f"{served}, at a cost of {amount(cost)} {results.case.attrs['currency']}"
    facts["series"] += ", as the scenarios' mean" * bool(records)
    if cost:
        mean = sum(own["probability"] * (own["objective"] or 0) for own in records)
        change = (mean if records else results.objective) / cost - 1
        if (estimate := tried.get("periods_objective")) is not None and results.objective:
            change = estimate / results.objective - 1
        side = "above" if change > 0 else "below"
        facts["estimate"] = f"the periods' cost is {abs(change):.2%} {side} that of the series"
        facts["estimate"] += "; raise time_series.periods" * (abs(change) > POOR_ESTIMATE)
    return facts


def adequacy_facts(results: Results) -> dict[str, str]:
    """Of a run under `--plan`, and of one that was dispatched on every step."""
    run = results.run
    plan = run.get("plan")
    found = run.get("adequacy")
    if not found or not (plan or "adequacy_on_blocks" in run):
        return {}
    facts = {}
    if plan:
        cost = f"{amount(plan['objective'])} {results.case.attrs['currency']}"
        facts["Plan"] = f"that of {plan['name']}, where it cost {cost}"
    how = ", on every time step" if "adequacy_on_blocks" in run else ""
    how += ", as the scenarios' mean" if results.scenarios else ""
    has_years = results.case.sizes["year"] > 1 and "year" in found
    when = found["year"] if has_years else a_span_of(results.case)
    unserved = quantity(found["unserved_mwh"] or 0, "MWh")
    facts["Unserved"] = f"{unserved} in {amount(found['loss_of_load_hours'])} hours of {when}{how}"
    if results.case["emission_factor"].any():
        facts["Emissions"] = quantity(found["emissions"] or 0, "t") + how
    if missed := excess_facts(found):
        facts["Limits"] = ", ".join(missed)
    return facts
