"""What the page of a run, and that of a sweep, holds."""

from dataclasses import dataclass, field, replace

import pandas as pd

from trajrun.report import comparisons, plan_figures, timing, year_figures
from trajrun.report.along_axes import along_each_axis
from trajrun.report.blocks import chosen_blocks
from trajrun.report.dispatch import dispatch
from trajrun.report.findings import findings
from trajrun.report.futures import (
    holding_chart,
    holding_sentences,
    holding_table,
    ignoring_them,
    of_cells,
    of_scenarios,
    shortage_table,
)
from trajrun.report.generator import generator_output
from trajrun.report.numbers import amount, seconds
from trajrun.report.plan import Plan, given_plan_facts, whole_series_facts
from trajrun.report.reserves import Reserves, operating_tables
from trajrun.report.shown import ShownTable
from trajrun.report.study import Study, cells_by_name
from trajrun.report.style import Chart
from trajrun.report.tables import study_tables
from trajrun.results.run import Results

_OF_SERIES = {
    "added": "Dates added as periods",
    "series": "On the whole series",
    "estimate": "Estimate",
}


@dataclass(frozen=True, eq=False)
class Chapter:
    title: str
    items: list[ShownTable | Chart | None]
    facts: dict[str, str] = field(default_factory=dict)
    sentences: list[str] = field(default_factory=list)


def sections_of(study: Study) -> list[Chapter]:
    return _of_run(study, study.run) if study.run and study.cells else _of_sweep(study)


def _of_run(study: Study, results: Results) -> list[Chapter]:
    plan, tables = (
        Plan(study.best[study.cells[0]]),
        {table.name: table for table in study_tables(study)},
    )
    gap = "not proven" if results.gap is None else f"proven within {results.gap:.4%} of the best"
    facts = {
        "Cost": f"{amount(results.objective)} {study.currency}, {gap}",
        "Model": study.axes.cell_name(study.cells[0])
        + ", adaptive" * results.run.get("adaptive", False),
    }
    if results.run.get("whole_series"):
        facts |= {_OF_SERIES[key]: text for key, text in whole_series_facts(results).items()}
    facts |= given_plan_facts(results)
    by_country = len(study.costs_by_country()) > 1
    sections = [
        Chapter(
            "The plan",
            [
                plan.capacity_table(),
                plan_figures.capacity(plan),
                plan.energy_table(),
                plan_figures.energy(plan),
                plan.year_table(),
            ],
            facts,
            [study.scenario_note] * bool(study.scenario_note),
        ),
        Chapter(
            "How it runs",
            [
                dispatch(plan),
                year_figures.storage_levels(plan),
                year_figures.duration_curves(plan),
                plan_figures.trade(plan),
                generator_output(study),
                *operating_tables(plan),
                Reserves(plan).chart(),
                chosen_blocks(plan),
            ],
        ),
        Chapter(
            "What it costs",
            [
                plan.cost_table(),
                comparisons.costs_by_country(study) if by_country else None,
                tables.pop("replay", None),
            ],
        ),
    ]
    shortages = shortage_table(results.run.get("adequacy", {}).get("shortages"))
    if results.scenarios:
        chapter = _holding(of_scenarios(results), study.currency)
        chapter.sentences.extend([ignoring_them(results)] * ("plan" not in results.run))
        sections.insert(0, chapter)
    sections[0].items.insert(2 * bool(results.scenarios), shortages)
    times = {
        step.capitalize(): f"{seconds(time)} s"
        for step, time in results.run["seconds"].items()
        if step != "solve_cpu"
    }
    return [
        *sections,
        Chapter(
            "The solve", [replace(table, is_on_page=False) for table in tables.values()], times
        ),
    ]


def _holding(table: pd.DataFrame, currency: str) -> Chapter:
    items = [holding_chart(table, currency), holding_table(table, currency)]
    return Chapter("How the plan holds", items, sentences=holding_sentences(table, currency))


def _of_sweep(study: Study) -> list[Chapter]:
    tables = {table.name: table for table in study_tables(study)}

    def taken(*names: str) -> list[ShownTable | None]:
        return [tables.pop(name, None) for name in names]

    found = [timing.regret_against_time(study), *taken("replay", "cost_changes")]
    times = Chapter(
        "Solve times",
        [timing.solve_times(study), timing.cost_against_time(study), *taken("solve_times")],
    )
    sections = [Chapter("What was found", found, sentences=findings(study.summary))]
    if study.plan and study.cells:
        sections.insert(
            0, _holding(of_cells(cells_by_name(study.best, study.axes)), study.currency)
        )
    if study.cells:
        finest, name = study.finest_cells[-1], study.axes.cell_name
        adaptive = next(
            (cell for cell in reversed(study.cells) if study.best[cell].run.get("adaptive")), None
        )
        plans = [comparisons.total_costs(study), *taken("costs"), comparisons.investments(study)]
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
        running += [dispatch(plan, f"Dispatch, {name(finest)}"), Reserves(plan).chart()]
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
    return [*sections, replace(times, items=[*times.items, *tables.values()])]
