"""The case under each setting of a sweep."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from trajrun.case.dataset.scenarios import scenarios_of
from trajrun.case.dataset.standards import requirements_of
from trajrun.case.dataset.variables import time_step_of
from trajrun.case.schema.files import Sweep
from trajrun.case.settings import OPTION_PATHS, reconfigure, settings_of, variant_of
from trajrun.case.sources.finding import CaseSource
from trajrun.errors import Findings, refusal, saying_each_once
from trajrun.experiment.evaluation.rolling import check_given_plan
from trajrun.experiment.preparing import prepared
from trajrun.experiment.sweep.axes import CELL, Axes, Labels
from trajrun.files.document import Varied

Change = Callable[[xr.Dataset], xr.Dataset]


class Cases:
    """All are loaded, and so validated, when it is made."""

    def __init__(
        self,
        source: xr.Dataset | CaseSource,
        options: dict[str, Any],
        with_plan: Change | None = None,
    ) -> None:
        self.source, self.options, self.with_plan = source, _as_lists(options), with_plan
        self._loaded: dict[Labels, xr.Dataset] = {}
        self.said: set[str] = set()
        with saying_each_once(self.said):
            base = _prepared(source, self.options)
        self.name, vary = base.attrs["name"], settings_of(base).sweep.vary
        self._check_conflicts(vary)
        self.options |= {f"{key}s": vary.pop(key) for key in CELL if key in vary}
        if self.options.get("vary") is not None:
            self.options["vary"] = vary
        self.axes, findings = Axes.of(vary), Findings()
        if with_plan:
            self.options = _as_it_is(base) | {
                k: v for k, v in self.options.items() if v is not None
            }
        elif not vary and self.options == _as_lists(options):
            self._loaded[()] = base
        for labels in self.axes.labels:
            with findings.collecting():
                self.of(self.axes, labels)
        findings.raise_faults()

    def of(self, axes: Axes, labels: Labels) -> xr.Dataset:
        if labels not in self._loaded:
            varied = {key: Varied(value) for key, value in axes.values_of(labels).items()}
            overrides = dict(self.options.get("overrides") or {}) | varied
            with saying_each_once(self.said):
                case = _prepared(self.source, self.options | {"overrides": overrides})
                self._loaded[labels] = self.with_plan(case) if self.with_plan else case
        check_given_plan(self._loaded[labels])
        if requirements_of(self._loaded[labels]) and not self.with_plan:
            cause = "a sweep times single solves, and does not build to a standard"
            raise refusal(
                "system.reliability", cause, "Use solve, or --set system.reliability=null."
            )
        return self._loaded[labels]

    def _check_conflicts(self, vary: dict[str, Any]) -> None:
        given = {
            ".".join(map(str, path)): name
            for name, path in OPTION_PATHS.items()
            if self.options.get(name) is not None
        }
        for key in vary:
            if name := given.get(key) or given.get(f"sweep.{key}s"):
                raise refusal(
                    f"--vary {key}", f"--{name.replace('_', '-')} is given too", "Keep one."
                )
            if key in (self.options.get("overrides") or {}):
                raise refusal(f"--vary {key}", "--set gives it too", "Keep one.")


def _as_it_is(case: xr.Dataset) -> dict[str, Any]:
    """A given plan is operated once, on the case's own model, unless its `sweep` asks for more."""
    settings, usual = settings_of(case), Sweep()
    marks = np.flatnonzero(scenarios_of(case)[0]["flow_block_start"].values.any(axis=0))
    hours = settings.resolution or time_step_of(case).in_hours(max(np.gcd.reduce(marks), 1))
    own = {"resolutions": [hours], "variants": [variant_of(case)], "samples": 1}
    return {
        key: value for key, value in own.items() if vars(settings.sweep)[key] == vars(usual)[key]
    }


def _as_lists(options: dict[str, Any]) -> dict[str, Any]:
    """`--resolution 4` sweeps that resolution alone, and `--variant` likewise."""
    options = dict(options)
    for single in CELL:
        if (value := options.get(single)) is not None:
            if options.get(f"{single}s") is not None:
                raise refusal(f"--{single}", f"--{single}s is given too", "Keep one.")
            options |= {single: None, f"{single}s": [value]}
    return options


def _prepared(source: xr.Dataset | CaseSource, options: dict[str, Any]) -> xr.Dataset:
    """On one thread unless it says otherwise, since each run is timed."""
    case = prepared(source, options)
    return reconfigure(case, threads=settings_of(case).solver.threads or 1)
