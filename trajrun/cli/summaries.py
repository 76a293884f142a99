"""What the commands print when they are done."""

import xarray as xr

from trajrun.case.dataset.scenarios import scenarios_of
from trajrun.case.dataset.simplified import has_commitment
from trajrun.case.dataset.variables import time_step_of
from trajrun.case.settings import settings_of, variant_of
from trajrun.case.time.partitions import auto_steps
from trajrun.cli import console
from trajrun.experiment.sweep.journal import SweepResults
from trajrun.report import adequacy
from trajrun.report.evaluations import (
    adequacy_facts,
    excess_facts,
    horizon_words,
    whole_series_facts,
)
from trajrun.report.findings import findings
from trajrun.report.futures import (
    dearest_scenario,
    holding_sentences,
    holding_table,
    largest_shortages,
    of_cells,
    of_scenarios,
    shortage_table,
)
from trajrun.report.markets import binding_contingencies, profit_table
from trajrun.report.numbers import amount, seconds
from trajrun.report.plan import Plan
from trajrun.report.reserves import operating_tables
from trajrun.report.shown import ShownTable
from trajrun.report.study import Summary, cells_by_name
from trajrun.report.tables import summary_tables
from trajrun.results.assessment import Assessment
from trajrun.results.run import Results
from trajrun.solving.status import Status

TIMED_STEPS = ("load", "build", "solve", "refine", "switches", "every_step", "prices")
_COVERS = {"series": "every hour, in order", "periods": "the representative periods only"}


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.4f}%"


def _lasting(hours: float) -> str:
    return f"{60 * hours:.3g}-minute" if hours < 1 else f"{hours:g}-hour"


def heading(case: xr.Dataset) -> None:
    settings = settings_of(case)
    hours, own = settings.resolution, settings.commitment_resolution
    blocks = f"{_lasting(hours)} blocks" if hours else "its own blocks"
    longest = time_step_of(case).in_hours(auto_steps(scenarios_of(case)[0], settings).max())
    if settings.adaptive and hours:
        blocks = f"adaptive blocks, no more than {_lasting(hours)} ones"
    elif longest > (hours or 0):
        blocks += f", commitment on up to {_lasting(longest)} blocks (auto)"
    if isinstance(own, int | float) and own != hours and has_commitment(case):
        blocks += f", commitment on {_lasting(own)} blocks"
    console.say(f"{case.attrs['name']}: {variant_of(case)}, {blocks}", "bold")
    if case.attrs["description"]:
        console.say(case.attrs["description"], "dim")


def print_run(results: Results) -> None:
    run, currency = results.run, results.case.attrs["currency"]
    heading(results.case)
    word, sign = "cost", 1
    if results.costs is not None:
        plan = Plan(dearest_scenario(results))
        word, sign = plan.headline
        if results.scenarios:
            tables = [plan.capacity_table(), holding_table(of_scenarios(results), currency)]
            tables.append(plan.cost_table())
        else:
            tables = plan.tables() + operating_tables(plan)
            tables += filter(None, [profit_table(plan), binding_contingencies(plan)])
        for table in tables:
            _show(table, with_note=False)
    facts = {
        "status": results.status.replace("_", " "),
        word: f"{amount(results.objective and sign * results.objective)} {currency}",
    }
    if "rolling_horizon" in run:
        facts["foresight"] = f"{horizon_words(run['rolling_horizon'])}; nothing is proven"
    else:
        facts["bound"] = f"{amount(results.bound and sign * results.bound)} {currency}"
        facts["gap"] = percent(results.gap)
    if (tried := run.get("whole_series", {})).get("periods_objective") is not None:
        facts["bound"] = f"{amount(tried['periods_bound'])} {currency}, of the periods"
        facts["gap"] += ", of the periods"
    if "check" in run:
        facts["check"] = (
            "passed" if run["check"]["passed"] else f"FAILED, {run['check']['count']} violations"
        )
    if (replay := run.get("replay")) and results.objective is not None:
        facts["planned"] = (
            f"{amount(replay['planned_objective'])} {currency} ({replay['planned_variant']})"
        )
        facts["unserved"] = (
            f"{amount(replay['unserved_mwh'])} MWh at {replay['unserved_price']:g} {currency}/MWh"
        )
        if excess := excess_facts(replay):
            facts["limits"] = ", ".join(excess)
        facts["start-ups"] = amount(replay["start_ups"])
        facts["covers"] = _COVERS[replay["covers"]]
    facts |= whole_series_facts(results)
    facts |= {name.lower(): text for name, text in adequacy_facts(results).items()}
    _show(shortage_table(largest_shortages(run)))
    if reliability := run.get("reliability"):
        added = f"{amount(reliability['cost'])} {currency}"
        facts["standard"] = (
            f"adds {added} to the cheapest plan, found in {reliability['rounds']} solves"
        )
    if "price_kind" in run:
        facts["prices"] = run["price_kind"]
    if count := len(run["notices"]):
        facts["warnings"] = f"{count}, above; read them before you trust the plan"
    facts["method"] = f"{run['method']}, {run['solver']}"
    facts["time"] = ", ".join(
        f"{step.replace('_', ' ')} {seconds(run['seconds'][step])} s"
        for step in TIMED_STEPS
        if step in run["seconds"]
    )
    if "adapt" in run["seconds"]:
        facts["time"] += (
            f"; of the solve, choosing the blocks took {seconds(run['seconds']['adapt'])} s"
        )
    console.say("")
    for name, text in facts.items():
        console.say(f"{name:<10}{text}")
    if reliability and results.assessment:
        console.say("")
        console.say(adequacy.verdict(results.assessment)[0])
        if reliability["rounds"] > 1:
            console.say("The bound is that of the cheapest plan without it; no more is proven.")
    elif results.status == Status.FEASIBLE and results.gap is not None:
        console.say("")
        console.say(
            f"No solution is more than {percent(results.gap)} cheaper. The search ended, as more "
            "work no longer shrank that. To go on, ask for a --gap or give a --time-limit."
        )


def print_assessment(assessment: Assessment) -> None:
    console.say(f"{assessment.record['name']}: adequacy under forced outages", "bold")
    _show(adequacy.risk_table(assessment), with_note=False)
    _show(adequacy.credit_table(assessment), with_note=False)
    console.say("")
    for sentence in adequacy.verdict(assessment):
        console.say(sentence)
    console.say("")
    for name, text in adequacy.facts(assessment).items():
        console.say(f"{name.lower():<10}{text}")


def _show(table: ShownTable | None, with_note: bool = True) -> None:
    if table is not None:
        note = table.note * with_note
        console.show(console.table(table.title, list(table.shown), table.shown.to_numpy(), note))


def print_sweep(results: SweepResults) -> None:
    console.say(f"{results.case.attrs['name']}: {len(results.samples)} runs", "bold")
    summary = Summary.of_sweep(results.summary, results.sweep)
    currency = results.case.attrs["currency"]
    tables, sentences = summary_tables(summary, currency), findings(summary)
    if "plan" in results.sweep and results.best:
        holding = of_cells(cells_by_name(results.best, summary.axes))
        tables = [holding_table(holding, currency), *tables[:1] * (results.sweep["samples"] > 1)]
        sentences = holding_sentences(holding, results.case)
    for table in tables:
        _show(table)
    console.say("")
    for sentence in sentences:
        console.say(sentence)
