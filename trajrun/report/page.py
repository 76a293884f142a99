"""report.html, and each figure and table as files of its own."""

import base64
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib

from trajrun.experiment.sweep.journal import failed_runs
from trajrun.report import comparisons, formats, operation, style, timing
from trajrun.report.study import Study, read_study
from trajrun.report.tables import study_tables
from trajrun.results import files
from trajrun.results.run import Folder
from trajrun.solving.status import Status

OF_TIMES = (timing.solve_times, timing.cost_against_time, timing.regret_against_time)
OF_SOLUTIONS = (
    comparisons.total_costs,
    comparisons.costs_by_country,
    comparisons.investments,
    comparisons.commitment,
    operation.generator_output,
    operation.dispatch,
)
MOST_FAILURES_SHOWN = 20


def write_report(folder: Folder) -> Path:
    """Write `report.html` and `report/` into a run's or a sweep's folder; return the page."""
    folder = Path(folder)
    study, parts = read_study(folder), folder / "report"
    files.check_writable(parts / "figure")
    tables = study_tables(study)
    for table in tables:
        # The byte-order mark makes Excel read accents rightly.
        files.write_text(formats.as_csv(table), parts / f"{table.name}.csv", "utf-8-sig")
        files.write_text(formats.as_latex(table), parts / f"{table.name}.tex")
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("page.html").render(
        name=study.case.attrs["name"],
        description=study.case.attrs["description"],
        facts=_facts(study),
        failures=_failures(study),
        notices=_notices(study),
        tables=tables,
        figures=_write_figures(study, parts),
    )
    files.write_text(page, folder / "report.html")
    return folder / "report.html"


def _write_figures(study: Study, parts: Path) -> list[dict[str, Any]]:
    figures = []
    with matplotlib.rc_context(style.RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still show such names
        for draw in OF_TIMES + (OF_SOLUTIONS if study.cells else ()):
            if (chart := draw(study)) is None:
                continue
            for suffix, metadata in (("png", {}), ("svg", {"Date": None})):
                with files.whole_file(parts / f"{chart.name}.{suffix}") as scratch:
                    chart.figure.savefig(scratch, metadata=metadata)
            image = base64.b64encode((parts / f"{chart.name}.svg").read_bytes()).decode()
            figures.append(
                {"name": chart.name, "title": chart.title, "note": chart.note, "svg": image}
            )
    return figures


def _facts(study: Study) -> dict[str, str]:
    samples = study.samples
    solved, missing = (samples["status"] == Status.OPTIMAL).sum(), study.planned_runs - len(samples)
    runs = f"{solved} of {len(samples)} solved to the gap and checked"
    facts = {"Runs": runs + (f"; unfinished, {missing} still to run" if missing > 0 else "")}
    columns = {
        "Method": "method",
        "Workers": "workers",
        "Threads": "threads",
        "Hosts": "host",
        "Versions": "versions",
    }
    facts |= {
        title: "; ".join(map(str, samples[key].dropna().unique())) for title, key in columns.items()
    }
    return {title: text for title, text in facts.items() if text}


def _notices(study: Study) -> list[str]:
    of_runs = (notice for results in study.best.values() for notice in results.run["notices"])
    return list(dict.fromkeys([*study.case.attrs.get("notices", []), *of_runs]))


def _failures(study: Study) -> list[str]:
    lines = failed_runs(study.samples)
    rest = len(lines) - MOST_FAILURES_SHOWN
    return lines[:MOST_FAILURES_SHOWN] + [f"... and {rest} more."] * (rest > 0)
