"""The results of `adequacy`, in memory and in their folder."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import pandas as pd

from trajrun.errors import readable, refusal
from trajrun.results import files
from trajrun.results.copies import Copies, write_tables
from trajrun.results.migrations import read_record
from trajrun.results.ownership import (
    ASSESSMENT,
    ASSESSMENT_TABLES,
    assessment_record,
    files_of_assessment,
)
from trajrun.results.record import AssessmentRecord, Verdict

MEASURES = "loss_of_load_hours", "unserved_mwh", "loss_of_load_days", "events"
WORDS = {"loss_of_load_hours": ("LOLE", "h"), "unserved_mwh": ("EENS", "MWh")}


@dataclass(frozen=True, eq=False)
class Assessment:
    """`record` is adequacy.json."""

    record: AssessmentRecord
    adequacy: pd.DataFrame
    loss_of_load: pd.DataFrame
    draws: pd.DataFrame
    credits: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"Assessment({self.record['name']!r}, {self.record['draws']} draws)"


def with_error(value: float, error: float) -> str:
    """To two digits of the error."""
    if math.isnan(value):
        return "-"
    if not error > 1e-9 * abs(value):
        return readable(value)
    digits = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:,.{digits}f} ± {error:,.{digits}f}"


def verdict_words(verdict: Verdict, has_years: bool) -> str:
    """As in: the LOLE of NL in 2030 is 3.1 ± 0.2 h, against a standard of 4."""
    name, unit = WORDS[verdict["measure"]]
    of = f" of {verdict['country']}" if verdict["country"] else ""
    when = f" in {verdict['year']}" if has_years else ""
    figure = with_error(verdict["value"], verdict["standard_error"])
    return f"the {name}{of}{when} is {figure} {unit}, against a standard of {verdict['at_most']:,g}"


def read_assessment(folder: Path) -> Assessment:
    record = cast(AssessmentRecord, read_record(folder / ASSESSMENT))
    tables = {}
    for name in ASSESSMENT_TABLES:
        path = folder / f"{name}.parquet"
        if path.exists() or name != "credits":
            with files.reading(path):
                tables[name] = pd.read_parquet(path)
    return Assessment(record, **tables)


def check_folder(folder: Path, force: bool, copies: Copies) -> None:
    """Refuse before the draws."""
    files.recover(folder)
    files.recover(folder.resolve().parent)
    if assessment_record(folder) and not force:
        mend = "Choose another --out, or replace it with --force."
        raise refusal(folder, "this holds an assessment already", mend)
    if folder.exists() and not assessment_record(folder) and not files.is_vacant(folder):
        cause = "this exists and is not an assessment's folder"
        raise refusal(folder, cause, "Choose another --out.")
    names = copies.file_names(list(ASSESSMENT_TABLES))
    files.check_free((folder / name for name in names), files_of_assessment(folder))
    files.check_writable(folder / ASSESSMENT if folder.exists() else folder.resolve())


def write_assessment(assessment: Assessment, folder: Path, copies: Copies) -> None:
    folder = folder.resolve()
    with files.whole_set(folder / ASSESSMENT, files_of_assessment(folder)) as new:
        store_assessment(assessment, new, copies)


def store_assessment(assessment: Assessment, folder: Path, copies: Copies) -> None:
    folder.mkdir(exist_ok=True)
    tables = {name: getattr(assessment, name) for name in ASSESSMENT_TABLES}
    write_tables(tables, folder, copies, assessment.record)
    (folder / ASSESSMENT).write_text(json.dumps(assessment.record, indent=1), encoding="utf-8")
