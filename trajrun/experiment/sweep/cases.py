"""The case under each setting of a sweep."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import xarray as xr

from trajrun.case.settings import OPTION_PATHS, settings_of
from trajrun.case.sources.finding import CaseSource
from trajrun.errors import Findings, log, refusal
from trajrun.experiment.running import prepared
from trajrun.experiment.sweep.axes import CELL, Axes, Labels
from trajrun.files.document import Varied


class Cases:
    """All are loaded, and so validated, when it is made."""

    def __init__(self, source: xr.Dataset | CaseSource, options: dict[str, Any]) -> None:
        self.source, self.options = source, _as_lists(options)
        self._loaded: dict[Labels, xr.Dataset] = {}
        self._said: set[str] = set()
        with self.saying_each_once():
            base = prepared(source, self.options)
        self.name, vary = base.attrs["name"], settings_of(base).sweep.vary
        self._check_conflicts(vary)
        self.options |= {f"{key}s": vary.pop(key) for key in CELL if key in vary}
        if self.options.get("vary") is not None:
            self.options["vary"] = vary
        self.axes, findings = Axes.of(vary), Findings()
        if not vary and self.options == _as_lists(options):
            self._loaded[()] = base
        for labels in self.axes.labels:
            with findings.collecting():
                self.of(self.axes, labels)
        findings.raise_faults()

    def of(self, axes: Axes, labels: Labels) -> xr.Dataset:
        if labels not in self._loaded:
            varied = {key: Varied(value) for key, value in axes.values_of(labels).items()}
            overrides = dict(self.options.get("overrides") or {}) | varied
            with self.saying_each_once():
                self._loaded[labels] = prepared(
                    self.source, self.options | {"overrides": overrides}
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

    @contextlib.contextmanager
    def saying_each_once(self) -> Iterator[None]:
        def is_new(record: logging.LogRecord) -> bool:
            known = record.getMessage() in self._said
            self._said.add(record.getMessage())
            return not known

        log.addFilter(is_new)
        try:
            yield
        finally:
            log.removeFilter(is_new)


def _as_lists(options: dict[str, Any]) -> dict[str, Any]:
    """`--resolution 4` sweeps that resolution alone, and `--variant` likewise."""
    options = dict(options)
    for single in CELL:
        if (value := options.get(single)) is not None:
            if options.get(f"{single}s") is not None:
                raise refusal(f"--{single}", f"--{single}s is given too", "Keep one.")
            options |= {single: None, f"{single}s": [value]}
    return options
