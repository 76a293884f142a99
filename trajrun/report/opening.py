"""The few sentences with which a run's page begins."""

import math

import numpy as np
import pandas as pd

from trajrun.case.dataset.carriers import ELECTRICITY
from trajrun.report.evaluations import excess_facts, horizon_words
from trajrun.report.numbers import amount, figure, money, quantity, scaled
from trajrun.report.plan import Plan
from trajrun.results.energy import yearly
from trajrun.results.run import Results
from trajrun.solving.status import Status
from trajrun.statistics.sums import NOTICEABLE

MOST_NAMED = 4
_ENDINGS = {
    Status.TIME_LIMIT: "The solve ran out of time",
    Status.INTERRUPTED: "The solve was interrupted",
    Status.LIMIT: "The solve stopped short of its gap",
    Status.FEASIBLE: "The search ended once more work no longer shrank its gap",
    Status.ERROR: "The solver failed",
}


def opening(plan: Plan, results: Results) -> list[str]:
    """With scenarios, `plan` has the operation of one, and that is left to their own chapter."""
    parts = [_building] if results.scenarios else [_shortage, _building, _supply, _emissions]
    of_plan = [sentence for part in parts for sentence in part(plan)]
    return [*_cost(plan, results), *of_plan, *_on_the_series(plan, results)]


def _cost(plan: Plan, results: Results) -> list[str]:
    run = results.run
    sign = plan.headline[1]
    cost = money(sign * (results.objective or 0.0), plan.currency)
    costs = "makes a profit of" if plan.is_merchant else "costs"
    is_one_year = len(plan.data.year) == 1 and plan.data.year_weight[0] == 1
    cost += f" for one {plan.span}" if is_one_year else " over the horizon, discounted"
    if "replay" in run:
        planned = money(sign * (run["replay"]["planned_objective"] or 0.0), plan.currency)
        was_to = "make" if plan.is_merchant else "cost"
        how = (
            "every time step"
            if run["replay"]["covers"] == "series"
            else "every step of its periods"
        )
        sentences = [
            f"This is a replay. A plan that was to {was_to} {planned} is operated on {how}, "
            f"with all its unit commitment. It then {costs} {cost}."
        ]
    elif "plan" in run:
        sentences = [
            f"The plan of {run['plan']['name']} is operated in this case, where it {costs} {cost}."
        ]
    else:
        sentences = [f"The plan {costs} {cost}."]
    subject = "way to operate it" if run.keys() & {"replay", "plan"} else "plan"
    if "periods_objective" in run.get("whole_series", {}):
        subject += ", on the representative periods,"
    return [*sentences, _proof(results, subject, "better" if plan.is_merchant else "cheaper")]


def _on_the_series(plan: Plan, results: Results) -> list[str]:
    tried = results.run.get("whole_series", {})
    if (cost := tried.get("cost")) is None:
        return []
    if (estimate := tried.get("periods_objective")) is not None:
        return [
            "These figures are of the whole series. The plan was chosen on representative periods, "
            f"where it costs {money(estimate, plan.currency)}."
        ]
    short, mean = tried["unserved_mwh"], "in the scenarios' mean, " * bool(results.scenarios)
    served = f"leaves {quantity(short, 'MWh')} unserved" if short else "serves every hour"
    return [
        f"That is by its representative periods. On the whole series, {mean}it costs "
        f"{money(cost, plan.currency)} and {served}."
    ]


def _proof(results: Results, subject: str, better: str) -> str:
    tried, gap = results.run.get("whole_series"), results.gap
    if not results.run.get("check", {}).get("passed", True):
        return "The solution failed its check, so do not rely on it."
    if (reliability := results.run.get("reliability")) and reliability["rounds"] > 1:
        cost = money(reliability["cost"], results.case.attrs["currency"])
        return f"The standard adds {cost} to the cheapest plan. A cheaper way to it may exist."
    if results.status == Status.OPTIMAL and gap is not None:
        by = f"more than {_percent(gap)} " if gap else ""
        return f"No other {subject} is {by}{better}."
    if (horizon := results.run.get("rolling_horizon")) and results.status == Status.FEASIBLE:
        return f"It is operated with limited foresight: {horizon_words(horizon)}."
    if tried and "cost" not in tried:
        return "Its evaluation on the whole series did not finish, so it may fall short."
    if tried and (tried.get("shortages") or excess_facts(tried)):
        short = [f"{quantity(tried['unserved_mwh'] or 0, 'MWh')} unserved"] * bool(
            tried["shortages"]
        )
        return f"It does not hold on the whole series: {', '.join(short + excess_facts(tried))}."
    rest = (
        "nothing is proven"
        if gap is None
        else f"another {subject} may be up to {_percent(gap)} {better}"
    )
    return f"{_ENDINGS[Status(results.status)]}, so {rest}."


def _percent(share: float) -> str:
    """Never less than it is."""
    steps = 1000 if share < 0.01 else 10  # in one per cent
    return f"{max(math.ceil(100 * steps * share), 1) / steps:g}%"


def _listed(texts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def _building(plan: Plan) -> list[str]:
    totals = plan.capacity.groupby("technology").sum()
    when = f" by {plan.data.year[-1]}" if len(plan.data.year) > 1 else ""
    gone = totals["retired_mw"] + totals["expired_mw"]
    factor, unit = scaled(np.append(totals["built_mw"], gone), "MW")

    def listed(megawatts: pd.Series) -> str:
        own = megawatts[megawatts > 1e-3].sort_values(ascending=False)
        named = [*own[:MOST_NAMED].items()]
        if len(own) > MOST_NAMED:
            named.append(("others", own[MOST_NAMED:].sum()))
        texts = [f"{figure(mw / factor)} {unit} of {name}" for name, mw in named]
        return _listed(texts) if texts else ""

    built = listed(totals["built_mw"])
    early = listed(totals["retired_mw"])
    if not listed(totals["expired_mw"]):
        parts = [f"{verb} {text}" for verb, text in (("builds", built), ("retires", early)) if text]
        return [f"The plan {', and '.join(parts)}{when}."] if parts else []
    sentences = [f"The plan builds {built}{when}."] if built else []
    sentences.append(f"{listed(gone)} close{when}.")
    if early:
        sentences.append(f"Of these, the plan retires {early} before the end of their life.")
    return sentences


def _shortage(plan: Plan) -> list[str]:
    data = plan.data
    found = plan.adequacy
    subject = (
        "Dispatched on every time step, it" if "adequacy_on_blocks" in plan.results.run else "It"
    )
    sentences = []
    for carrier, years in ({ELECTRICITY: found["years"]} | found["carriers"]).items():
        year = max(years, key=lambda own: years[own]["unserved_mwh"])
        unserved = years[year]["unserved_mwh"]
        if unserved <= 1e-3:
            continue
        demand = data.assets.demand[data.carriers.of_assets == carrier].clip(0).sum(axis=0)
        share = unserved / yearly(data, demand)[np.searchsorted(data.year, int(year))]
        of = f" of {carrier}" if found["carriers"] else ""
        when = year if len(data.year) > 1 else plan.a_span
        percent = f"{100 * share:.2g}%" if share >= 1e-5 else "less than 0.001%"
        sentences.append(
            f"{subject} leaves {quantity(unserved, 'MWh')}{of} unserved in "
            f"{amount(years[year]['loss_of_load_hours'])} h of {when}, "
            f"which is {percent} of the demand."
        )
    return sentences


def _supply(plan: Plan) -> list[str]:
    data, sentences = plan.data, []
    for supply in [] if plan.is_merchant else plan.supplies[:2]:
        stores = data.assets.technology[data.is_type("storage")]
        given = pd.Series(
            {n: yearly(data, mw.clip(0))[-1] for n, mw in supply.layers.items() if n not in stores}
        )
        if given.sum() > NOTICEABLE:
            shares = (given / given.sum()).nlargest(MOST_NAMED - 1)
            texts = [f"{name} ({share:.0%})" for name, share in shares[shares >= 0.005].items()]
            when = f"In {data.year[-1]}, the" if len(data.year) > 1 else "The"
            sentences.append(f"{when} supply for {supply.name} comes from {_listed(texts)}.")
    return sentences


def _emissions(plan: Plan) -> list[str]:
    tonnes, years = plan.energy["emissions"].groupby("year").sum(), plan.data.year
    if "adequacy_on_blocks" in plan.results.run:
        tonnes = pd.Series([own["emissions"] or 0.0 for own in plan.adequacy["years"].values()])
    if not (abs(tonnes) > NOTICEABLE).any():
        return []
    most = np.nanmax(np.abs([*tonnes, plan.cap[-1]]))
    first, last, cap = (quantity(own, "t", most) for own in (*tonnes.iloc[[0, -1]], plan.cap[-1]))
    text = f"Emissions are {last} in {plan.a_span}"
    if len(years) > 1:
        text = f"Emissions go from {first} in {years[0]} to {last} in {years[-1]}"
    return [f"{text}." if pd.isna(plan.cap[-1]) else f"{text}, against a cap of {cap}."]
