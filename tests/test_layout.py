import ast
from collections import Counter

import pytest

from tests.cases import ROOT

FOLDERS = [
    "temporal",
    "files",
    "formats",
    "case",
    "model",
    "solving",
    "results",
    "statistics",
    "experiment",
    "report",
    "cli",
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("rank", range(len(FOLDERS) - 1), ids=FOLDERS.__getitem__)
def test_a_folder_imports_only_from_those_above_it(rank):
    below = tuple(f"trajrun.{folder}." for folder in FOLDERS[rank + 1 :])
    files = list((ROOT / "trajrun" / FOLDERS[rank]).rglob("*.py"))
    assert files
    assert [name for file in files for name in imports(file) if name.startswith(below)] == []


def test_only_the_solver_wrappers_know_highs():
    users = [file for file in (ROOT / "trajrun").rglob("*.py") if "highspy" in imports(file)]
    assert {file.parent.name for file in users} == {"backends"}


def test_no_class_name_means_two_things():
    """The checker has its own Fleet and Held, and each reader its own Entry."""
    names = Counter(
        node.name
        for file in (ROOT / "trajrun").rglob("*.py")
        for node in ast.parse(file.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert {name for name, count in names.items() if count > 1} == {"Fleet", "Held", "Entry"}
