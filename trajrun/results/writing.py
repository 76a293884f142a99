"""A run's folder: where it goes, and what it may replace."""

import contextlib
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path

from trajrun.case.dataset.scenarios import has_scenarios
from trajrun.case.dataset.storing import write_case
from trajrun.case.time.partitions import as_rules
from trajrun.errors import log, refusal
from trajrun.files.yaml_reader import dump_yaml
from trajrun.results import files
from trajrun.results.assessment import store_assessment
from trajrun.results.copies import NO_COPIES, Copies, write_tables
from trajrun.results.ownership import (
    ASSESSMENT_FOLDER,
    OPTIONAL_TABLES,
    PARTITIONS,
    SOLUTION_TABLES,
    files_of_run,
    run_record,
)
from trajrun.results.record import has_solution
from trajrun.results.run import Results


def default_folder(name: str) -> Path:
    return Path("results") / (re.sub(r"[^\w.-]+", "-", name).strip("-.")[:100] or "case")


@contextlib.contextmanager
def claimed_folder(name: str, force: bool) -> Iterator[Path]:
    """results/<name>, with a number added if that is taken and may not be replaced.

    It is made at once, or a solve that starts meanwhile would choose it too.
    """
    folder = first = default_folder(name)
    with files.writing(first):
        first.parent.mkdir(exist_ok=True)
        for number in itertools.count(2):
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
            if force:
                break
            folder = first.with_name(f"{first.name}-{number}")
    try:
        yield folder
    finally:
        with contextlib.suppress(OSError):  # it stays unless it is empty
            folder.rmdir()


def check_target(
    folder: Path, force: bool, copies: Copies = NO_COPIES, adaptive: bool = False, **optional: bool
) -> None:
    """Refuse before a long solve. `optional` says which of the optional tables are to come."""
    files.recover(folder)
    files.recover(folder.resolve().parent)
    if folder.exists() and not run_record(folder) and not files.is_vacant(folder):
        raise refusal(folder, "this exists and is not a run's folder", "Choose another --out.")
    if run_record(folder) and not force:
        mend = "Choose another --out, or replace it with --force."
        raise refusal(folder, "this holds a result already", mend)
    if folder.resolve() == Path.cwd():
        raise refusal(folder, "this is the current folder", "Give --out a folder inside it.")
    optional["economics"] = optional.get("prices", False)
    optional["periods"] = True
    tables = [*SOLUTION_TABLES, *(name for name, is_wanted in optional.items() if is_wanted)]
    names = ["case/case.json", *copies.file_names(tables)]
    if adaptive:
        names.append(PARTITIONS)
    files.check_free((folder / name for name in names), files_of_run(folder))
    files.check_writable(folder / "run.json" if folder.exists() else folder.resolve())


def write_run(
    results: Results, folder: Path, force: bool = False, copies: Copies = NO_COPIES
) -> None:
    check_target(folder, force)
    if keeps_earlier_run(folder, results):
        log.warning(f"{folder} keeps its earlier result, as this run has no valid solution.")
        return
    store_run(results, folder.resolve(), copies)


def keeps_earlier_run(folder: Path, results: Results) -> bool:
    """A solution is replaced only by another that passed its check."""
    return has_solution(run_record(folder)) and not has_solution(results.run)


def store_run(results: Results, folder: Path, copies: Copies = NO_COPIES) -> None:
    tables = {name: getattr(results, name) for name in (*SOLUTION_TABLES, *OPTIONAL_TABLES)}
    with files.whole_set(folder / "run.json", files_of_run(folder)) as new:
        write_case(results.case, new / "case")
        write_tables(tables, new, copies, results.run)
        if results.assessment:
            store_assessment(results.assessment, new / ASSESSMENT_FOLDER, copies)
        if results.run.get("adaptive") and not has_scenarios(results.case):
            (new / PARTITIONS).write_text(_partitions_text(results), encoding="utf-8")
        (new / "run.json").write_text(json.dumps(results.run, indent=1), encoding="utf-8")


def remove_run(folder: Path) -> None:
    """The head goes last, so that what a kill leaves is still known as a run's."""
    own = files_of_run(folder)
    for path in sorted(own, key=lambda path: (path.suffix in (".json", ".html"), -len(path.parts))):
        path.unlink()
    files.remove_emptied(folder.parent, own)


def _partitions_text(results: Results) -> str:
    head = (
        "# The blocks that were chosen. To use them again, add this to the case in place of "
        "'adaptive'.\n"
    )
    if results.run.get("whole_series", {}).get("added"):
        head += "# They are for the periods after refinement, which only this folder's case/ has.\n"
    return head + dump_yaml({"partitions": as_rules(results.case)})
