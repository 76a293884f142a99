"""Investment and unit-commitment experiments with start-up and shut-down trajectories.

The names in `__all__` are the public interface; the modules behind them may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from trajrun import statistics
    from trajrun.case.loading import load_case
    from trajrun.case.sources.reference import reference_data
    from trajrun.errors import InputError
    from trajrun.experiment.adequacy.assess import adequacy
    from trajrun.experiment.replay import replay
    from trajrun.experiment.scenarios.as_model import build_model
    from trajrun.experiment.solve import solve
    from trajrun.experiment.sweep.journal import SweepResults, read_results
    from trajrun.experiment.sweep.running import sweep
    from trajrun.model.keys import keys_of, sum_by_row
    from trajrun.report.page import write_report
    from trajrun.results.assessment import Assessment
    from trajrun.results.checker.verify import check
    from trajrun.results.run import Results

__all__ = [
    "Assessment",
    "InputError",
    "Results",
    "SweepResults",
    "adequacy",
    "build_model",
    "check",
    "keys_of",
    "load_case",
    "read_results",
    "reference_data",
    "replay",
    "solve",
    "statistics",
    "sum_by_row",
    "sweep",
    "write_report",
]

# Imported on first use: linopy and pandas take over a second, and `trajrun --help` needs neither.
_MODULES = {
    "Assessment": "results.assessment",
    "InputError": "errors",
    "Results": "results.run",
    "SweepResults": "experiment.sweep.journal",
    "adequacy": "experiment.adequacy.assess",
    "build_model": "experiment.scenarios.as_model",
    "check": "results.checker.verify",
    "keys_of": "model.keys",
    "load_case": "case.loading",
    "read_results": "experiment.sweep.journal",
    "reference_data": "case.sources.reference",
    "replay": "experiment.replay",
    "solve": "experiment.solve",
    "sum_by_row": "model.keys",
    "sweep": "experiment.sweep.running",
    "write_report": "report.page",
}


def __getattr__(name: str) -> Any:
    if name == "statistics":
        return importlib.import_module("trajrun.statistics")
    if name not in _MODULES:
        raise AttributeError(f"module 'trajrun' has no attribute {name!r}")
    return getattr(importlib.import_module(f"trajrun.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
