"""What the page of a run, and that of a sweep, holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from trajrun.report import (
    adequacy,
    assumptions,
    comparisons,
    markets,
    plan_figures,
    spending,
    timing,
    year_figures,
    zones,
)
from trajrun.report.along_axes import along_each_axis
from trajrun.report.blocks import chosen_blocks
from trajrun.report.dispatch import dispatch
from trajrun.report.evaluations import adequacy_facts, whole_series_facts
from trajrun.report.findings import findings, timed_out
from trajrun.report.futures import (
    holding_chart,
    holding_sentences,
    holding_table,
    ignoring_them,
    largest_shortages,
    of_cells,
    of_scenarios,
    shortage_table,
)
from trajrun.report.generator import generator_output
from trajrun.report.network_map import network_map, price_map
from trajrun.report.numbers import amount, seconds
from trajrun.report.opening import opening
from trajrun.report.plan import Plan
from trajrun.report.reserves import operating_tables, reserve_chart
from trajrun.report.shown import ShownTable, with_years_as_columns
from trajrun.report.study import Study, cells_by_name
from trajrun.report.style import Chart
from trajrun.report.tables import study_tables
from trajrun.results.assessment import Assessment
from trajrun.results.run import Results

_OF_SERIES = {
    "added": "Dates added as periods",
    "series": "On the whole series",
    "estimate": "Estimate",
}


@dataclass(frozen=True, eq=False)
class Chapter:
    """A page's first has no title, and stands above the warnings."""

    title: str
    items: Sequence[ShownTable | Chart | None]
    facts: dict[str, str] = field(default_factory=dict)
    sentences: list[str] = field(default_factory=list)
    is_folded: bool = False


def sections_of(study: Study) -> list[Chapter]:
    return _of_run(study, study.run) if study.run and study.cells else _of_sweep(study)


def sections_of_assessment(assessment: Assessment) -> list[Chapter]:
    return [Chapter("", [], sentences=adequacy.verdict(assessment)), _under_outages(assessment)]


def _under_outages(assessment: Assessment) -> Chapter:
    return Chapter("Under forced outages", adequacy.items(assessment), adequacy.facts(assessment))


def _of_run(study: Study, results: Results) -> list[Chapter]:
    plan = Plan(study.best[study.cells[0]])
    tables = {table.name: table for table in study_tables(study)}
    word, sign = plan.headline
    facts = {
        word.capitalize(): f"{amount(sign * (results.objective or 0))} {study.currency}",
        "Model": study.axes.cell_name(study.cells[0])
        + ", adaptive" * results.run.get("adaptive", False),
    }
    facts |= {_OF_SERIES[key]: text for key, text in whole_series_facts(results).items()}
    of_plan = [
        plan_figures.capacity(plan),
        plan.year_table(),
        with_years_as_columns(plan.capacity_table()),
        zones.capacity_by_zone(plan),
        network_map(plan),
        plan_figures.energy(plan),
        with_years_as_columns(plan.energy_table()),
        plan_figures.emissions(plan),
    ]
    of_operation = [
        dispatch(plan),
        year_figures.storage_levels(plan),
        year_figures.duration_curves(plan),
        generator_output(study),
        *operating_tables(plan),
        reserve_chart(plan),
        chosen_blocks(plan),
    ]
    of_grid = [
        markets.congested_lines(plan),
        markets.binding_contingencies(plan),
        *zones.trade(plan),
    ]
    of_market = [
        markets.mean_prices(plan),
        price_map(plan),
        markets.profit_chart(plan),
        markets.profit_table(plan),
    ]
    of_costs = [
        plan.cost_table(),
        spending.cost_chart(plan),
        spending.cost_table(plan),
        spending.capital_table(plan),
        markets.purchases_and_sales(plan),
        comparisons.costs_by_country(study),
        tables.pop("replay", None),
    ]
    spells = largest_shortages(results.run)
    sentences, holding, advice = opening(plan, results), [shortage_table(spells)], []
    if results.scenarios:
        table = of_scenarios(results)
        sentences += holding_sentences(table, results.case)
        holding.insert(0, holding_table(table, study.currency))
        advice = [ignoring_them(results)] * (not results.run.keys() & {"plan", "replay"})
    lead = (holding_chart(table, study.currency) if results.scenarios else None) or of_plan.pop(0)
    note = [study.scenario_note] * bool(study.scenario_note)
    assessment = results.assessment
    if assessment and assessment.record["standards"]:
        sentences = [adequacy.verdict(assessment)[0], *sentences]
    elif assessment:
        sentences.append(adequacy.verdict(assessment)[0])
    sections = [
        Chapter("", [lead], sentences=sentences),
        *([_under_outages(assessment)] if assessment else []),
        Chapter("How the plan holds", holding, adequacy_facts(results), advice),
        Chapter("The plan", of_plan, facts, note),
        Chapter("How it runs", of_operation),
        *(
            Chapter(
                f"How it runs in {year}",
                [dispatch(plan, year=rank), year_figures.duration_curves(plan, rank)],
                is_folded=True,
            )
            for rank, year in enumerate(plan.data.year[:-1])
        ),
        Chapter("The grid", of_grid),
        Chapter("What it earns" if plan.is_merchant else "What it costs", of_costs),
        Chapter("The market", of_market),
        Chapter(
            "Assumptions",
            [assumptions.system_table(plan), assumptions.technology_table(plan)],
            assumptions.facts(plan),
        ),
    ]
    times = {
        step.replace("_", " ").capitalize(): f"{seconds(time)} s"
        for step, time in results.run["seconds"].items()
        if step != "solve_cpu"
    }
    return [
        *sections,
        Chapter(
            "The solve", [replace(table, is_on_page=False) for table in tables.values()], times
        ),
    ]


def _of_sweep(study: Study) -> list[Chapter]:
    tables = {table.name: table for table in study_tables(study)}

    def taken(*names: str) -> list[ShownTable | None]:
        return [tables.pop(name, None) for name in names]

    times = Chapter(
        "Solve times",
        [timing.solve_times(study), timing.cost_against_time(study), *taken("solve_times")],
    )
    costs = comparisons.total_costs(study) if study.cells else None
    sentences, lead = findings(study.summary), timing.regret_against_time(study)
    answer = taken("replay", "costs", "cost_changes")
    if study.plan and study.cells:
        table = of_cells(cells_by_name(study.best, study.axes))
        sentences, lead = (
            holding_sentences(table, study.best[study.cells[0]].case),
            holding_chart(table, study.currency),
        )
        answer = [holding_table(table, study.currency)]
    sentences = [*sentences, *timed_out(study.summary)] if not study.run else _no_plan(study.run)
    sections = [
        Chapter("", [lead or costs], sentences=sentences),
        Chapter("What was found", answer),
    ]
    if study.cells:
        finest, name = study.finest_cells[-1], study.axes.cell_name
        adaptive = next(
            (cell for cell in reversed(study.cells) if study.best[cell].run.get("adaptive")), None
        )
        plans: list[ShownTable | Chart | None] = [lead and costs, comparisons.investments(study)]
        plans += [
            *taken("investments", "energy_investments", "emissions"),
            comparisons.costs_by_country(study),
            *taken("costs_by_country"),
        ]
        running = [
            comparisons.commitment(study),
            *taken("units_on", "start_ups"),
            generator_output(study),
        ]
        plan = Plan(study.best[finest])
        running += [dispatch(plan, f"Dispatch, {name(finest)}"), reserve_chart(plan)]
        running += (
            [chosen_blocks(Plan(study.best[adaptive]), f"The blocks of {name(adaptive)}")]
            if adaptive
            else []
        )
        sections += [
            Chapter("Along each axis", [*along_each_axis(study)]),
            Chapter("The plans", plans),
            Chapter(
                "How they run", running, sentences=[study.scenario_note] * bool(study.scenario_note)
            ),
        ]
    sections.append(replace(times, items=[*times.items, *tables.values()]))
    return [replace(own, is_folded=rank > 1) for rank, own in enumerate(sections)]


def _no_plan(results: Results) -> list[str]:
    ending = f"The run ended as {results.status.replace('_', ' ')}, with no plan."
    return [ending, *results.run.get("causes", [])]
