import gc
import logging
import os
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from trajrun.cli.app import app
from trajrun.report import style
from trajrun.solving import settings as tuning
from trajrun.solving.backends.highs import reset_threads

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for xdist's workers, which have a core each
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")  # likewise a solve, unless its test asks for more
if os.environ.get("TRAJRUN_REFERENCE_DATA"):  # tests change the working folder
    os.environ["TRAJRUN_REFERENCE_DATA"] = str(Path(os.environ["TRAJRUN_REFERENCE_DATA"]).resolve())


def pytest_collection_finish():
    """The collector would go through all imported modules again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setitem(style.RC, "savefig.dpi", 30)


@pytest.fixture(autouse=True)
def fresh_highs():
    """Some tests run HiGHS on this thread, which keeps the thread count of its first solve."""
    reset_threads()


@pytest.fixture
def thesis_data():
    if not os.environ.get("TRAJRUN_REFERENCE_DATA"):
        pytest.skip("TRAJRUN_REFERENCE_DATA names no copy of the thesis's data")


def reference_folder(name, what):
    folder = Path(os.environ.get("TRAJRUN_REFERENCE_DATA", "missing")) / name
    if not folder.is_dir():
        pytest.skip(f"TRAJRUN_REFERENCE_DATA holds no {name}/, {what}")
    return folder


@pytest.fixture
def tulipa_cases():
    return reference_folder("tulipa-cases", "the test cases of Tulipa")


@pytest.fixture
def pglib():
    return reference_folder("pglib-uc", "the instances of pglib-uc")


@pytest.fixture
def downloads():
    return reference_folder("time-series", "public downloads of time series")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder."""
    monkeypatch.chdir(tmp_path)
    yield lambda *words: CliRunner().invoke(
        app, [str(word) for word in words], catch_exceptions=False
    )
    logging.getLogger("trajrun").handlers.clear()


@pytest.fixture
def in_process(monkeypatch):
    """A sweep's tasks run here, which saves starting a worker."""

    def submit(_, task):
        future, level = Future(), logging.getLogger("trajrun").level
        future.set_result(task())
        logging.getLogger("trajrun").setLevel(level)
        return future

    monkeypatch.setattr("trajrun.experiment.sweep.workers.LocalWorkers.submit", submit)


@pytest.fixture
def tune(monkeypatch):
    """Changes the settings of every search from here on."""
    return lambda **keys: monkeypatch.setattr(tuning, "DEFAULT", replace(tuning.DEFAULT, **keys))


@pytest.fixture
def short_windows(tune):
    """A case of a few hours then takes the ways of a year."""
    tune(large_rows=0, window_rows=1, window_hours=5, edge_hours=5)
    tune(horizon_hours=5, horizon_rows=1, look_ahead_hours=(2, 6))
