"""report.html, and each figure and table as files of its own."""

import base64
import re
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from trajrun.experiment.sweep.journal import failed_runs, read_results
from trajrun.report import style
from trajrun.report.contents import Chapter, sections_of, sections_of_assessment
from trajrun.report.latex import as_latex
from trajrun.report.shown import ShownTable
from trajrun.report.study import Study, study_of
from trajrun.report.style import Chart
from trajrun.results import files
from trajrun.results.assessment import Assessment
from trajrun.results.copies import ENCODING, as_csv
from trajrun.results.ownership import files_of_report, report_label
from trajrun.results.run import Folder
from trajrun.solving.status import SOLVED, Status

MOST_FAILURES_SHOWN = 20
_FOLDERS = re.compile(r"^(?:[A-Za-z]:)?[^,:]*[/\\](?=[^/\\,:]+[,: ])")

Written = tuple[Chapter, list[dict[str, Any]]]  # with what the page shows of each item


def write_report(folder: Folder) -> Path:
    """Write `report.html` and `report/` into a folder of results; return the page."""
    page = Path(folder) / "report.html"
    results = read_results(page.parent)
    files.check_writable(page)
    with (
        files.whole_set(page, files_of_report(page.parent)) as new,
        matplotlib.rc_context(style.RC),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still show such names
        (new / "report").mkdir()
        if isinstance(results, Assessment):
            chapters = sections_of_assessment(results)
            frame = _frame_of_assessment(results)
        else:
            study = study_of(results, page.parent)
            chapters = sections_of(study)
            frame = _frame(study)
        sections = [_written_section(chapter, new / "report") for chapter in chapters]
        (new / page.name).write_text(_page(frame, sections), encoding="utf-8")
    return page


def _written_section(chapter: Chapter, parts: Path) -> Written:
    items = [_written(item, parts) for item in chapter.items if item]
    return chapter, [item for item in items if item]


def _frame(study: Study) -> dict[str, Any]:
    """What a page has round its chapters."""
    return {
        "name": study.case.attrs["name"],
        "description": study.case.attrs["description"],
        "facts": _facts(study),
        "failures": _failures(study),
        "notices": _notices(study),
    }


def _frame_of_assessment(assessment: Assessment) -> dict[str, Any]:
    record = assessment.record
    notices = [_FOLDERS.sub("", text) for text in record["notices"]]
    return {
        "name": record["name"],
        "description": "Resource adequacy, by a sequential Monte Carlo simulation",
        "facts": {"Version": f"trajrun {record['version']}"},
        "failures": [],
        "notices": {"the assessment": notices} if notices else {},
    }


def _page(frame: dict[str, Any], sections: list[Written]) -> str:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    filled = [(own, items) for own, items in sections if items or own.facts or own.sentences]
    return environment.get_template("page.html").render(frame, sections=filled)


def _written(item: ShownTable | Chart, parts: Path) -> dict[str, Any] | None:
    """Writes its files, and returns what the page shows of it."""
    shown = {"name": item.name, "title": item.title, "note": item.note}
    if isinstance(item, ShownTable):
        (parts / f"{item.name}.csv").write_text(as_csv(item.data), encoding=ENCODING)
        (parts / f"{item.name}.tex").write_text(as_latex(item), encoding="utf-8")
        is_text = [any(str(cell)[:1].isalpha() for cell in own) for own in item.shown.to_numpy().T]
        texts = [rank for rank, own in enumerate(is_text) if own]
        return shown | {"cells": item.shown, "texts": texts} if item.is_on_page else None
    _lay_out(item.figure)
    item.figure.savefig(parts / f"{item.name}.png")
    metadata = {"Date": None, "Creator": report_label(item.name, ".svg")}
    item.figure.savefig(parts / f"{item.name}.svg", metadata=metadata)
    return shown | {"svg": base64.b64encode((parts / f"{item.name}.svg").read_bytes()).decode()}


def _lay_out(figure: Figure) -> None:
    """Once, or matplotlib would lay it out and draw it in vain before writing each file."""
    FigureCanvasAgg(figure)
    figure.set_dpi(style.RC["savefig.dpi"])
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def _facts(study: Study) -> dict[str, str]:
    samples = study.samples
    missing = study.planned_runs - len(samples)
    runs = f"{samples['status'].isin(SOLVED).sum()} of {len(samples)} solved and checked"
    if unproven := (samples["status"] == Status.FEASIBLE).sum():
        runs += f", {unproven} of them short of the gap"
    if study.run:
        check = {None: "", True: ", and checked", False: ", and failed its check"}
        runs = (
            study.run.status.replace("_", " ") + check[study.run.run.get("check", {}).get("passed")]
        )
    facts = {
        "Status" if study.run else "Runs": runs
        + (f"; unfinished, {missing} still to run" if missing > 0 else "")
    }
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


def _notices(study: Study) -> dict[str, list[str]]:
    """A page that is handed on names files, but not the folders that they were in."""
    of_input = list(study.case.attrs.get("notices", []))
    of_runs = [n for own in study.best.values() for n in own.run["notices"] if n not in of_input]
    return {
        title: [_FOLDERS.sub("", text) for text in dict.fromkeys(texts)]
        for title, texts in (("the results", of_runs), ("the input", of_input))
        if texts
    }


def _failures(study: Study) -> list[str]:
    lines = [] if study.run else failed_runs(study.samples, study.axes)
    rest = len(lines) - MOST_FAILURES_SHOWN
    return lines[:MOST_FAILURES_SHOWN] + [f"... and {rest} more."] * (rest > 0)
